"""`accctl report`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from accctl.cli import options
from accctl.cli.output import err, print_json, say


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The run's folder.")],
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="The page; DIR/report.html by default.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a run as one self-contained HTML page, with its plots."""
    from accctl.records.reader import Run
    from accctl.records.report import write_report

    with Run(folder) as run, err.status("Drawing the report"):
        written = write_report(run, file or folder / "report.html")
    if as_json:
        print_json(written)
    else:
        say(f"Wrote {written['file']}")
