"""`accctl replay`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from accctl.cli import decisions, options
from accctl.cli.output import note, print_json, say
from accctl.cli.pixels import codeword_name
from accctl.errors import AccctlError
from accctl.objectives import display_of


def replay(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder.")],
    step: Annotated[int, Option(min=0, max=2**62, help="Which step, from 0.")] = 0,
    strategy: Annotated[
        str | None, Option(help="Search the sounding with sounded, greedy, refined or random.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compute a recorded step again: its dwells from the IQ, and its choice from the sounding."""
    from accctl.records.reader import Run
    from accctl.records.replay import replay as again

    with Run(folder) as run:
        result = again(run, step, strategy)
    if result["recorded"]["simulated"]:
        note("This run was simulated.")
    if as_json:
        print_json(result)
    else:
        _show(result)
    dwells = result["dwells"] or []
    if wrong := [number for number, dwell in enumerate(dwells) if dwell["disagreement"]]:
        raise AccctlError(
            f"the IQ disagrees with the record in {len(wrong)} of {len(dwells)} dwells; "
            f"in dwell {wrong[0]}, {dwells[wrong[0]]['disagreement']}"
        )


def _show(result: dict[str, Any]) -> None:
    display = display_of(result["recorded"]["objective"])
    say(f"Recorded:  {decisions.one_line(result['recorded'])}")
    if dwells := result["dwells"]:
        same = sum(display.agrees(dwell["recorded"], dwell["again"]) for dwell in dwells)
        say(f"From IQ:   {same} of {len(dwells)} dwells give the recorded result")
        if same < len(dwells) and not any(dwell["disagreement"] for dwell in dwells):
            say("           The others are another fit to the same samples.")
    if choice := result["choice"]:
        verdict = "the recorded" if choice["pixels"] == result["recorded"]["pixels"] else "other"
        say(
            f"Sounding:  {choice['strategy']} chooses {verdict} pixels, "
            f"{codeword_name(choice)}, and predicts {display.result(choice)}"
        )
