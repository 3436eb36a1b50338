"""How few subcarriers can stand for a band, when pixel sets are compared.

A few random sets are scored on every subcarrier, and evenly spaced subcarriers will do if they
give those sets the same differences as the whole band. Only rates are compared, so a phase on any
row or column of any subcarrier changes nothing, and noise asks for more subcarriers as fades do.
"""

from functools import cached_property

import numpy as np

from accctl.arrays import Bools, Complexes, Floats, Ints
from accctl.dsp.rates import as_band
from accctl.dsp.selection import user_rates
from accctl.dsp.utility import Utility

MOST_SUBCARRIERS = 128  # that a choice is made on, which bounds its time and memory
_COUNTS = (96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)
_SETS = 12


class Thinning:
    """Of (subcarriers, pixels, users) or (pixels, users). `allowed` is (pixels, chains)."""

    def __init__(self, channel: Complexes, allowed: Bools, utility: Utility) -> None:
        self.band, self.utility, self._allowed = as_band(channel), utility, allowed

    def within(self, tolerance: float) -> Complexes:
        """The fewest subcarriers that misjudge sets by no more than this share of the utility."""
        if len(self.band) == 1:
            return self.band
        chosen = self._tried
        # From many to few, so that a few cannot pass by luck where more have failed.
        for count in (count for count in _COUNTS if count < len(self._tried)):
            some = _evenly(count, len(self._tried))
            misjudged = self.utility.of_rates(self._rates[some].mean(axis=0)) - self._utilities
            if misjudged.std() > tolerance * self._utilities.mean():
                break
            chosen = self._tried[some]
        return self.band if len(chosen) == len(self.band) else self.band[chosen]

    @cached_property
    def _tried(self) -> Ints:
        return _evenly(min(len(self.band), MOST_SUBCARRIERS), len(self.band))

    @cached_property
    def _rates(self) -> Floats:
        """(subcarriers tried, sets, users)"""
        usable, chains = np.flatnonzero(self._allowed.any(axis=1)), self._allowed.shape[1]
        rng = np.random.default_rng(0)
        sets = np.array([rng.permutation(usable)[:chains] for _ in range(_SETS)])
        return np.array([user_rates(self.band[number], sets) for number in self._tried])

    @cached_property
    def _utilities(self) -> Floats:
        return self.utility.of_rates(self._rates.mean(axis=0))


def _evenly(count: int, among: int) -> Ints:
    """The middles of `count` equal parts."""
    return (2 * np.arange(count) + 1) * among // (2 * count)
