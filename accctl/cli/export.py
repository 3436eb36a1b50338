"""`accctl export`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from accctl.cli import options
from accctl.cli.output import print_json, say


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="The run's folder.")],
    file: Annotated[Path, Argument(metavar="FILE", help="The .csv, .mat or .npz to write.")],
    table: Annotated[str, Option(help="decisions, dwells, faults or subcarriers.")] = "decisions",
    bom: Annotated[
        bool, Option("--bom", help="Mark a CSV as UTF-8, for opening in Excel by double click.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write a run as CSV, .mat or .npz."""
    from accctl.records.export import export as write
    from accctl.records.reader import Run

    with Run(folder) as run:
        written = write(run, file, table, bom)
    if as_json:
        print_json(written)
    else:
        count = written["rows"]
        say(f"Wrote {count} row{'s' * (count != 1)} of {written['table']} to {file}")
