"""`accctl replay`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from accctl.cli import decisions, options
from accctl.cli.output import note, print_json, say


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
        return
    say(f"Recorded:  {decisions.one_line(result['recorded'])}")
    if dwells := result["dwells"]:
        same = sum(_agree(dwell["recorded"], dwell["again"]) for dwell in dwells)
        say(f"From IQ:   {same} of {len(dwells)} dwells give the recorded result")
    if choice := result["choice"]:
        verdict = "the recorded" if choice["pixels"] == result["recorded"]["pixels"] else "other"
        say(
            f"Sounding:  {choice['strategy']} chooses {verdict} pixels, "
            f"{decisions.codeword_name(choice)}, and predicts {decisions.result(choice)}"
        )


def _agree(recorded: dict[str, Any], again: dict[str, Any]) -> bool:
    """To 0.1%, or 0.001 degrees: a fit starts from the one before, which may not be in the step."""
    import numpy as np

    key = "angles_deg" if "angles_deg" in again else "sum_rate"
    same_size = np.shape(recorded[key]) == np.shape(again[key])
    limits = (0, 1e-3) if key == "angles_deg" else (1e-3, 0)
    return same_size and np.allclose(recorded[key], again[key], *limits)
