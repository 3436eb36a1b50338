"""What is maximised: a weighted sum of the users' rates, or the worst user's rate.

Over a band, a user's rate is its mean over the subcarriers. So the worst user is the one with the
worst mean.
"""

from typing import NamedTuple

import numpy as np

from accctl.arrays import Floats
from accctl.dsp.jit import inner
from accctl.dsp.lanes import LANES, fill, load, log2, maximum, minimum, store
from accctl.dsp.rates import SMALLEST_ERROR

# A silent user makes every set's worst rate 0. This much of the sum then still ranks the sets.
TIE_BREAK = 1e-9


class Utility(NamedTuple):
    """In bit/s/Hz: the weighted sum of the users' rates, or with `worst` the lowest."""

    weights: Floats  # one a user
    worst: bool = False

    @classmethod
    def sum_rate(cls, users: int) -> "Utility":
        return cls(np.ones(users))

    @property
    def plain(self) -> bool:
        return not self.worst and bool((self.weights == 1).all())

    def of_sinr(self, sinr: Floats) -> float:
        return float(self.of_rates(np.log2(1 + sinr)))

    def of_rates(self, rates: Floats) -> Floats:
        """From (..., users) in bit/s/Hz."""
        total: Floats = rates @ self.weights
        return TIE_BREAK * total + rates.min(axis=-1) if self.worst else total


@inner
def add_rates(
    errors: Floats, weights: Floats, worst: bool, plain: bool, sums: Floats, start: int
) -> None:
    """Add one subcarrier of LANES pixel sets, from each user's error 1 / (1 + SINR).

    `errors` has LANES values a user. So has `sums`, from `start`, for the `worst`; or else it has
    only the weighted sum.
    """
    users, product = len(weights), fill(1.0)
    for k in range(users):
        product = product * minimum(maximum(load(errors, k * LANES), fill(SMALLEST_ERROR)), fill(1))
        # One logarithm can serve 16 users; the product of more errors could underflow.
        if not plain or k & 15 == 15 or k == users - 1:
            at, weight = (start + k * LANES, 1.0) if worst else (start, weights[k])
            store(sums, at, load(sums, at) - fill(weight) * log2(product))
            product = fill(1.0)
