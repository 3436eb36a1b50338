"""What is sent. `signal` turns a (chains, senders) channel into (chains, count) samples.

`delays` holds how late each chain is, in samples.
"""

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.config.bench import BenchConfig
from accctl.dsp.band_pilots import BandPilots
from accctl.objectives.rate.estimators import make_pilots
from accctl_sim.randomness import generator


class Tones:
    """Tones of unit power from free-running transmitters."""

    def __init__(self, cycles: Floats, rng: np.random.Generator, linewidth: float = 0.0) -> None:
        """`cycles` and `linewidth` are in cycles a sample."""
        self._cycles, self._phases = cycles, rng.random(len(cycles))
        self._rng, self._linewidth, self._next = rng, linewidth, 0
        self._tones = np.empty((len(cycles), 0), np.complex128)
        self._waves = np.empty((len(cycles), 0), np.complex64)

    def signal(self, heard: Complexes, index: int, count: int, delays: Floats | None) -> Complexes:
        if self._tones.shape[1] < count:
            self._tones = np.exp(2j * np.pi * self._cycles[:, None] * np.arange(count))
        tones = self._tones[:, :count]
        if self._linewidth:
            tones = tones * self._wander(index, count)
        if delays is not None:
            heard = heard * np.exp(-2j * np.pi * np.outer(delays, self._cycles))
        signal: Complexes = (
            heard * np.exp(2j * np.pi * (self._phases + self._cycles * index % 1))
        ) @ tones
        return signal

    def waves(self, index: int, count: int) -> Complexes:
        """(senders, count) of complex64: the tones as they are sent."""
        if self._waves.shape[1] < count:
            turns = self._cycles[:, None] * np.arange(count)
            self._waves = np.exp(2j * np.pi * turns).astype(np.complex64)
        waves = self._waves[:, :count]
        if self._linewidth:
            waves = waves * self._wander(index, count).astype(np.complex64)
        starts = np.exp(2j * np.pi * (self._phases + self._cycles * index % 1))
        sent: Complexes = waves * starts.astype(np.complex64)[:, None]
        return sent

    def _wander(self, index: int, count: int) -> Complexes:
        """Phase noise: a random walk, which has also gone on since the last call."""
        walks = self._rng.normal(
            0, np.sqrt(2 * np.pi * self._linewidth), (len(self._cycles), count)
        )
        walks[:, :1] *= np.sqrt(1 + abs(index - self._next))
        self._phases, self._next = self._phases + walks.sum(axis=1) / (2 * np.pi), index + count
        turns: Complexes = np.exp(1j * (walks.cumsum(axis=1) - walks.sum(axis=1, keepdims=True)))
        return turns


class Combs:
    """Wideband pilots from free-running transmitters, each with a delay and a clock of its own.

    Their density is that of unit power over the sample rate, so |h|^2 is a subcarrier's SNR.
    """

    def __init__(
        self, pilots: BandPilots, offsets_hz: Floats, config: BenchConfig, rng: np.random.Generator
    ) -> None:
        self._repeat, rate_hz = pilots.repeat, pilots.sample_rate_hz
        self._offsets, self._slips = offsets_hz / rate_hz, offsets_hz / config.array.carrier_hz
        self._carriers = Tones(
            offsets_hz / pilots.pitch_hz, rng, config.sim.linewidth_hz / pilots.pitch_hz
        )
        self._delays = pilots.period * rng.random(pilots.users)
        checks = np.pad(pilots.check_bins, (0, pilots.users - len(pilots.check_bins)))
        self._cycles = np.vstack([pilots.bins[:, None] + pilots.shifts, checks]) / self._repeat
        #: (lines, users): the comb, and then the check line.
        self.lines_hz = self._cycles * rate_hz
        amplitudes = np.vstack([pilots.symbols.T, pilots.check_amplitudes])
        self._amplitudes = amplitudes * np.sqrt(pilots.bandwidth_hz / rate_hz)
        within = (self._cycles + self._offsets).T[..., None] * np.arange(self._repeat)
        self._waves = np.exp(2j * np.pi * within)

    def signal(self, heard: Complexes, index: int, count: int, delays: Floats | None) -> Complexes:
        """`heard` is (lines, chains, users)."""
        first, skip = divmod(index, self._repeat)
        repeats, start = -(-(skip + count) // self._repeat), first * self._repeat
        times = start * (1 + self._slips) - self._delays
        lines = (
            heard * (self._amplitudes * np.exp(2j * np.pi * (self._cycles * times % 1)))[:, None]
        )
        if delays is not None:
            lines *= np.exp(-2j * np.pi * delays[:, None] * self._cycles[:, None])
        lines = lines.transpose(2, 1, 0)
        shapes = [lines[..., :-1] @ self._waves[:, :-1], lines[..., -1:] @ self._waves[:, -1:]]
        # From repeat to repeat, a comb turns by its shift, and a check line only by the offset.
        carriers = self._carriers.waves(first, repeats)
        shifts = np.exp(2j * np.pi * self._repeat * np.outer(self._cycles[0], np.arange(repeats)))
        folded = np.vstack([carriers * shifts, carriers]).T @ np.vstack(shapes).transpose(1, 0, 2)
        signal: Complexes = folded.reshape(len(folded), -1)[:, skip : skip + count]
        return signal


def pilot_senders(config: BenchConfig, users: int) -> Tones | Combs:
    sim, rng = config.sim, generator(config.sim.seed, "transmitters")
    offsets_hz = sim.common_offset_hz + sim.frequency_offset_hz * rng.uniform(-1, 1, users)
    pilots, rate_hz = make_pilots(config, users), config.frontend.sample_rate_hz
    if isinstance(pilots, BandPilots):
        return Combs(pilots, offsets_hz, config, rng)
    return Tones((pilots.tones_hz + offsets_hz) / rate_hz, rng, sim.linewidth_hz / rate_hz)


class NoiseLike:
    """Uncorrelated Gaussian sources of unit power."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def signal(self, heard: Complexes, index: int, count: int, delays: Floats | None) -> Complexes:
        symbols = self.rng.standard_normal((heard.shape[1], 2 * count)).view(np.complex128)
        signal: Complexes = (heard * np.sqrt(0.5)) @ symbols
        if delays is not None and count:
            turns = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(count)))
            signal = np.fft.ifft(np.fft.fft(signal) * turns)
        return signal
