"""How a simulated decision fares on the true channel."""

from collections.abc import Sequence
from typing import Any

from accctl.arrays import Complexes
from accctl.dsp.kernel import sum_rates
from accctl.dsp.rates import sum_rate, true_sinr
from accctl.training.steps import Problem


def judge(problem: Problem[Any], channel: Complexes, pixels: Sequence[int]) -> dict[str, Any]:
    rates = sum_rates(channel, problem.codebook)
    rates[~problem.routable] = -1
    return {
        "sum_rate": sum_rate(true_sinr(channel[list(pixels)])),
        "best_sum_rate": float(rates.max()),
        "best_pixels": list(problem.codebook[int(rates.argmax())].pixels),
        "compact_sum_rate": sum_rate(true_sinr(channel[: len(pixels)])),
    }
