"""From a channel estimate to SINRs, combiners and the sum rate."""

from functools import cached_property

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.estimate import ChannelEstimate
from accctl.dsp.rates import equal_rate, mmse, sum_rate

NO_SIGNAL_DB = -60.0  # stands for "not heard" where minus infinity cannot be written
_MOST_FOR_ERROR = 16  # subcarriers


def decibels(sinr: Floats) -> Floats:
    return 10 * np.log10(np.maximum(sinr, 10 ** (NO_SIGNAL_DB / 10)))


class RateMeasurement:
    """What MMSE combining achieves on an estimate, in bit/s/Hz. It is worked out on first use."""

    def __init__(self, estimate: ChannelEstimate) -> None:
        self.estimate = estimate

    @cached_property
    def _solved(self) -> list[tuple[Complexes, Floats, Complexes]]:
        """For each subcarrier: the channel of the users and then the interference, as (rows,
        signals), with its SINRs and its combiners."""
        estimate, found = self.estimate, []
        usable = np.count_nonzero(estimate.noise) / len(estimate.noise)
        for values in estimate.values:
            if estimate.interference is not None:
                values = np.hstack([values, estimate.interference])
            found.append((values, *mmse(values, estimate.variance * usable)))
        return found

    @property
    def sinr_by_subcarrier(self) -> Floats:
        """(subcarriers, users)"""
        return np.array([sinr[: len(self.estimate.heard)] for _, sinr, _ in self._solved])

    @cached_property
    def sinr(self) -> Floats:
        """For each user, the one whose rate is its mean rate over the subcarriers."""
        if len(self._solved) == 1:
            return self._solved[0][1][: len(self.estimate.heard)]
        return equal_rate(self.sinr_by_subcarrier)

    @cached_property
    def sum_rate(self) -> float:
        return sum_rate(self.sinr)

    @cached_property
    def rate_error(self) -> float:
        """The standard deviation of `sum_rate`, from the errors of the channel and of the noise."""
        some, spread = self._solved[:: 1 + len(self._solved) // _MOST_FOR_ERROR], 0.0
        for channel, sinr, weights in some:
            # The rate's gradient in H is H Q D Q, where D = diag(1 + SINR) and Q = I - H^H W.
            scaled = weights * (1 + sinr) * (np.arange(len(sinr)) < len(self.sinr))
            gradient = scaled - (scaled @ channel.conj().T) @ weights
            by_noise = (channel.conj() * gradient).real.sum(axis=1) * (not self.estimate.steady)
            spread += float(2 * np.linalg.norm(gradient) ** 2 + np.linalg.norm(by_noise) ** 2)
        variance = self.estimate.variance / self.estimate.independent
        return float(np.sqrt(variance * spread / len(some)) / np.log(2))

    @property
    def sinr_db(self) -> Floats:
        return decibels(self.sinr)

    @property
    def combiners(self) -> Complexes:
        """(rows, users), of unit norm, on the middle subcarrier: user k's signal is v_k^H y."""
        noise, weights = (
            self.estimate.noise,
            self._solved[len(self._solved) // 2][2][:, : len(self.sinr)],
        )
        usable, raw = noise > 0, np.zeros_like(weights)
        raw[usable] = weights[usable] * (noise.max() / noise[usable, None])
        norms = np.linalg.norm(raw, axis=0)
        return raw / np.where(norms > 0, norms, 1)
