"""The channel from a front-end that measures it itself."""

from collections.abc import Iterator, Sequence

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.dsp.estimate import ChannelEstimate, ChannelEstimator
from accctl.dsp.flags import Flag, listing
from accctl.dsp.health import DeafChains
from accctl.dsp.rates import sum_rate, true_sinr
from accctl.dsp.snapshot import Snapshot
from accctl.dsp.sweep import FrequencySweep
from accctl.finding import Finding

_FEWEST_POINTS = 32  # for one sweep to show its own noise
_KAISER_BETA = 12.0  # side lobes of -90 dB, and a main lobe of 4 delays to either side
_WINDOW_COST = 3.0  # points for each independent value of the delay profile
_NEGLIGIBLE = 1e-4  # of the power; what is so small may count as noise, whatever it is
_ROUNDING = 1e-14  # of the power, in single precision
_SMALL_VARIANCE, _MOST_DOUBTFUL = 0.25, 0.04  # the second is a share of the rate

_SINGLE = Flag(
    "single-sweep",
    "one sweep cannot tell its noise from the channel's echoes, so the rate's error is in doubt; "
    "raise frontend.options.points or sweeps",
)
_STALE = Flag(
    "dead-chain",
    "other pixels gave exactly the same numbers, so no new sweep was taken; check the trigger",
)


class SweepEstimator(ChannelEstimator):
    """The mean of a dwell's sweeps. Their differences give its error.

    A single sweep's error is what it holds at delays where there is no echo. Echoes at every delay
    would look the same, so that is believed only if it is tiny, or like the noise already known.
    """

    steady = True

    def __init__(self, sweep: FrequencySweep) -> None:
        self._sweep, self.users, self.subcarriers_hz = sweep, sweep.users, sweep.offsets_hz
        self._deaf = DeafChains()
        self._known: float | None = None  # the noise of one sweep
        self._last: Snapshot | None = None

    def begin(self) -> None:
        self._deaf.forget()
        self._known = self._last = None

    def estimate(self, snapshot: Snapshot) -> ChannelEstimate:
        sweep, usable = self._sweep, np.asarray(np.isfinite(snapshot.samples).all(axis=1))
        samples = np.where(usable[:, None], snapshot.samples, 0).astype(np.complex128)
        sweeps = sweep.gain * sweep.unpack(samples)
        values = np.ascontiguousarray(sweeps.mean(axis=0))
        powers = np.mean(np.abs(values) ** 2, axis=0)
        flags = self._unusable(snapshot, usable)
        variance, heard = 1.0, np.zeros(self.users, np.bool_)
        if usable.any():
            noise, sure = self._noise(sweeps[:, :, usable])
            variance = max(noise / len(sweeps), _ROUNDING * float(powers.mean()), 1e-30)
            heard = _heard(values[:, usable], variance, len(sweeps))
            flags += [] if sure else [_SINGLE]
            flags += self._deaf.find(np.sqrt(powers) + 0j, variance, usable, snapshot.chains)
            flags += _silent(heard) or _too_noisy(values[:, usable], variance)
        return ChannelEstimate(
            values,
            variance,
            usable / sweep.gain,
            np.abs(samples).max(axis=1),
            heard,
            snapshot.pixels,
            snapshot.chains,
            snapshot.clock_s,
            snapshot.position,
            snapshot.samples.shape[1],
            flags,
            {},
            np.zeros(self.users),
            independent=len(values),
            steady=True,
        )

    def findings(self, estimates: Sequence[ChannelEstimate]) -> Iterator[Finding]:
        variance = np.median([one.variance for one in estimates])
        for user in range(self.users):
            powers = [np.mean(np.abs(e.values[..., user]) ** 2) for e in estimates if e.heard[user]]
            if powers:
                snr_db, margin_db = 10 * np.log10(np.median(powers) / np.array([1, variance]))
                detail = f"SNR {snr_db:.1f} dB a pixel, {margin_db:.0f} dB over the sweep's noise"
                yield Finding(f"user {user}", "ok", detail)
            else:
                cure = "Check its port, its cable and antenna, and that the source is on."
                yield Finding(f"user {user}", "fail", "nothing above the sweep's noise", cure)

    def _unusable(self, snapshot: Snapshot, usable: Bools) -> list[Flag]:
        last, self._last, flags = self._last, snapshot, []
        if not usable.all():
            chains = listing("chain", np.array(snapshot.chains)[~usable])
            flags.append(
                Flag("nan-samples", f"{chains}: points are missing, left out of the result")
            )
        if last and last.pixels != snapshot.pixels and snapshot.samples.any():
            shared = min(last.samples.shape[1], snapshot.samples.shape[1])
            if np.array_equal(last.samples[:, :shared], snapshot.samples[:, :shared]):
                flags.append(_STALE)
        return flags

    def _noise(self, sweeps: Complexes) -> tuple[float, bool]:
        """Its power in one point of (sweeps, points, rows, users), and whether that is sure."""
        if len(sweeps) > 1:
            self._known = float(sweeps.var(axis=0, ddof=1).mean())
            return self._known, True
        power, known = float(np.mean(np.abs(sweeps) ** 2)), self._known
        if sweeps.shape[1] < _FEWEST_POINTS:
            return known or 0.0, known is not None
        bound = _between_echoes(sweeps[0])
        if bound <= _NEGLIGIBLE * power:
            self._known = bound
        elif known is None or bound > 3 * known:
            return known or 0.0, False
        return bound, True


def _delay_profile(values: Complexes, window: Floats) -> Floats:
    """(delays, paths) of power, from (points, ...). White noise keeps its power at every delay."""
    weights = window[:, None] / np.linalg.norm(window)
    return np.abs(np.fft.fft(values.reshape(len(values), -1) * weights, axis=0)) ** 2


def _between_echoes(values: Complexes) -> float:
    """The mean power of (points, rows, users) at the delays that no echo is near."""
    profile = _delay_profile(values, np.kaiser(len(values), _KAISER_BETA))
    echoes = profile > 8 * np.median(profile, axis=0) / np.log(2)
    near = np.any([np.roll(echoes, shift, axis=0) for shift in range(-2, 3)], axis=0)
    return float(profile.mean() if near.all() else profile[~near].mean())


def _heard(values: Complexes, variance: float, sweeps: int) -> Bools:
    """By user: its power over the band, or at one delay, is past what noise could give."""
    points, rows, _ = values.shape
    profile = _delay_profile(values, np.ones(points)).reshape(values.shape) / variance
    doubt = (1 / (sweeps - 1) if sweeps > 1 else _WINDOW_COST) / values.size  # of the variance
    spread = profile.mean(axis=(0, 1)) > np.exp(4 * np.sqrt(1 / (points * rows) + doubt))
    peaked = profile.max(axis=(0, 1)) > (np.log(points * rows) + 10) * np.exp(3 * np.sqrt(doubt))
    heard: Bools = spread | peaked
    return heard


def _silent(heard: Bools) -> list[Flag]:
    words = f"{listing('user', np.flatnonzero(~heard))}: nothing above the sweep's noise"
    return [] if heard.all() else [Flag("silent-user", words)]


def _too_noisy(values: Complexes, variance: float) -> list[Flag]:
    """Scoring takes off the bias of a small error. A larger one fills the channel's fades.

    So this finds the bits that rest on what noise alone would give a stream, or a user.
    """
    if variance < _SMALL_VARIANCE:
        return []
    streams = np.linalg.svd(values, compute_uv=False) ** 2
    by_noise, doubtful = variance * max(values.shape[1:]), 0.0
    for snr in (streams, np.sum(np.abs(values) ** 2, axis=1)):
        bits = np.log2((1 + snr) / (1 + np.maximum(snr - by_noise, 0))).sum(axis=1).mean()
        doubtful = max(doubtful, float(bits))
    if doubtful <= _MOST_DOUBTFUL * max(sum_rate(true_sinr(values, variance)), 1.0):
        return []
    words = (
        f"the sweep's noise is {10 * np.log10(variance):+.0f} dB against the link's, and passes "
        "for channel, so the rate may be too high; lower frontend.options.if_bandwidth_hz, or "
        "raise power_dbm or sweeps"
    )
    return [Flag("noisy-sweep", words)]
