"""How a simulated decision fares on the true channel."""

from collections.abc import Sequence
from typing import Any

from accctl.arrays import Complexes
from accctl.dsp.rates import sum_rate, true_sinr
from accctl.training.rate import RateObjective
from accctl.training.search import codewords
from accctl.training.steps import Problem


def judge(problem: Problem[Any], channel: Complexes, pixels: Sequence[int]) -> dict[str, Any]:
    """The best codeword is the routable one that the objective likes best."""
    assert isinstance(problem.objective, RateObjective)
    utility = problem.objective.utility
    best = codewords(problem, channel, utility)[0]
    truth: dict[str, Any] = {"best_pixels": list(best)}
    for prefix, chosen in {"": pixels, "best_": best, "compact_": range(len(pixels))}.items():
        sinr = true_sinr(channel[list(chosen)])
        truth |= {f"{prefix}sum_rate": sum_rate(sinr), f"{prefix}utility": utility.of_sinr(sinr)}
    return truth
