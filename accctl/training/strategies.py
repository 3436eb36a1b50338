"""The strategies by name."""

from functools import partial

from accctl.training import scan, search, sounded
from accctl.training.steps import Strategy

_FOR_RATES = {
    "two-stage": Strategy(scan.two_stage, scan.two_stage_dwells),
    "exhaustive": Strategy(scan.exhaustive, scan.exhaustive_dwells),
    "sounded": Strategy(partial(sounded.steps, search.codewords), sounded.dwells),
    "greedy": Strategy(partial(sounded.steps, search.greedy), sounded.dwells),
    "refined": Strategy(partial(sounded.steps, search.refined), sounded.dwells),
    "random": Strategy(partial(sounded.steps, search.random), sounded.dwells),
}


def strategies_for(objective: str) -> dict[str, Strategy]:
    return _FOR_RATES
