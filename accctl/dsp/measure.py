"""From one snapshot of the users' pilots to the channel, SINRs and sum rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.dsp.flags import Flag, listing
from accctl.dsp.health import screen
from accctl.dsp.jit import compiled
from accctl.dsp.pilots import Pilots
from accctl.dsp.rates import mmse, sum_rate
from accctl.dsp.tones import ToneFit, fit_tones
from accctl.errors import InputError

SINR_FLOOR_DB = -60.0  # stands for "not heard" where minus infinity cannot be written
_CHANCE = 1e-6  # of a fade that is taken for a dead chain


@dataclass(frozen=True, eq=False)
class RateMeasurement:
    """Rows follow the snapshot's; a row that could not be used holds zeros."""

    channel: Complexes  # (chains, users), over the noise: |h|^2 is the SNR of a sample
    variance: float  # of the error in an entry of `channel`
    noise: Floats  # each chain's noise amplitude, in the front-end's units
    peaks: Floats  # each chain's largest I or Q value, likewise
    tones_hz: Floats  # where each user was found
    heard: Bools
    sinr: Floats
    weights: Complexes  # MMSE combiners for `channel`
    flags: list[Flag]

    @cached_property
    def sum_rate(self) -> float:
        return sum_rate(self.sinr)

    @property
    def rate_error(self) -> float:
        """The standard deviation of `sum_rate`, from the errors of the channel and of the noise."""
        # The rate's gradient in H is H Q D Q, where D = diag(1 + SINR) and Q = I - H^H W.
        scaled = self.weights * (1 + self.sinr)
        gradient = scaled - (scaled @ self.channel.conj().T) @ self.weights
        by_noise = (self.channel.conj() * gradient).real.sum(axis=1)
        spread = 2 * np.linalg.norm(gradient) ** 2 + np.linalg.norm(by_noise) ** 2
        return float(np.sqrt(self.variance * spread) / np.log(2))

    @property
    def sinr_db(self) -> Floats:
        return 10 * np.log10(np.maximum(self.sinr, 10 ** (SINR_FLOOR_DB / 10)))

    @property
    def combiners(self) -> Complexes:
        """(chains, users), of unit norm, for raw samples y: user k's signal is v_k^H y."""
        usable = self.noise > 0
        raw = np.zeros_like(self.weights)
        raw[usable] = self.weights[usable] * (self.noise.max() / self.noise[usable, None])
        norms = np.linalg.norm(raw, axis=0)
        return raw / np.where(norms > 0, norms, 1)


class RateMeter:
    """Measures snapshots. Each fit starts from the last one's frequencies, which saves time."""

    def __init__(self, pilots: Pilots, full_scale: float | None = None) -> None:
        self.pilots = pilots
        self._full_scale = full_scale
        self._length = 0
        self._frequencies: Floats | None = None
        self._deaf_for: dict[int, int] = {}  # by chain: snapshots in a row

    def measure(self, samples: Complexes, chains: Sequence[int] | None = None) -> RateMeasurement:
        """Measure (chains, samples). `chains` names the chain behind each row, for the flags."""
        rows, length = samples.shape
        users, chains = len(self.pilots), chains or range(rows)
        if length != self._length:
            self._prepare(length)
        clean = screen(samples, self._full_scale, chains)
        if len(clean.samples):
            fit = fit_tones(clean.samples, self._centres, self._widths, self._frequencies)
            self._frequencies = fit.frequencies
        else:
            nothing = np.zeros(users)
            fit = ToneFit(self._centres, np.zeros((0, users), complex), nothing, nothing, nothing)
        channel, noise, heard = (
            np.zeros((rows, users), complex),
            np.zeros(rows),
            np.empty(users, bool),
        )
        variance, doubtful = _whiten(*fit[1:], clean.usable, clean.peaks, channel, noise, heard)
        sinr, weights = mmse(channel, variance * len(clean.samples) / rows)
        flags = clean.flags
        if doubtful:
            flags = flags + self._deaf(channel, variance, clean.usable, chains) + _silent(heard)
        elif self._deaf_for:
            self._deaf_for = {}
        tones_hz = fit.frequencies[:users] * (self.pilots.sample_rate_hz / (2 * np.pi))
        return RateMeasurement(
            channel, variance, noise, clean.peaks, tones_hz, heard, sinr, weights, flags
        )

    def _deaf(
        self, channel: Complexes, variance: float, usable: Bools, chains: Sequence[int]
    ) -> list[Flag]:
        """Chains with nothing but noise, while the median chain hears the users 30 dB better."""
        energies, users = (np.abs(channel) ** 2).sum(axis=1), channel.shape[1]
        level, usual = variance * _above_noise(users), float(np.median(energies))
        rows = np.flatnonzero(usable & (energies <= level) & (usual >= 1000 * variance * users))
        self._deaf_for = {chains[r]: self._deaf_for.get(chains[r], 0) + 1 for r in rows.tolist()}
        # Few users can all fade on one pixel, but hardly in one snapshot after another.
        deaf = [
            c for c, run in self._deaf_for.items() if (level / usual) ** (users * run) < _CHANCE
        ]
        words = "noise but no pilot; the chain, its cable or the pixel on it is dead"
        return [Flag("dead-chain", f"{listing('chain', deaf)}: {words}")] if deaf else []

    def _prepare(self, length: int) -> None:
        if length < self.pilots.fewest_samples:
            raise InputError(
                f"{length} samples cannot tell these tones apart; "
                f"take at least {self.pilots.fewest_samples}"
            )
        self._centres, self._widths = self.pilots.windows(length)
        self._frequencies = None
        self._length = length


@compiled
def _whiten(
    fitted: Complexes,
    powers: Floats,
    variances: Floats,
    energies: Floats,
    usable: Bools,
    peaks: Floats,
    channel: Complexes,
    noise: Floats,
    heard: Bools,
) -> tuple[float, bool]:
    """Fill the last three from a fit. Returns the variance, and whether anything is too faint."""
    users, doubtful = len(heard), False
    variance = variances[:users].sum() / users
    for k in range(users):
        heard[k] = energies[k] > _above_noise(len(fitted))
        doubtful |= not heard[k]
    for source, row in enumerate(np.flatnonzero(usable)):
        amplitude, energy = np.sqrt(powers[source]), 0.0
        noise[row] = amplitude * peaks[row]
        for k in range(users):
            channel[row, k] = fitted[source, k] / amplitude
            energy += channel[row, k].real ** 2 + channel[row, k].imag ** 2
        doubtful |= energy <= variance * _above_noise(users)
    return variance, doubtful


def _silent(heard: Bools) -> list[Flag]:
    words = f"{listing('user', np.flatnonzero(~heard))}: no pilot tone above the noise"
    return [] if heard.all() else [Flag("silent-user", words)]


@compiled
def _above_noise(terms: int) -> float:
    """A level that a sum of `terms` unit exponentials passes less than once in 100,000 times."""
    return float(terms + 4.5 * terms**0.5 + 8)
