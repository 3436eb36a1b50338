"""From a scene to samples: transmitters, the switch's leakage, and imperfect chains."""

import numpy as np

from accctl.arrays import Bools, Complexes
from accctl.bench.config import BenchConfig
from accctl.bench.objectives import make_pilots
from accctl.codebook.wiring import Route
from accctl.errors import InputError
from accctl_sim import weather
from accctl_sim.randomness import generator
from accctl_sim.scenes import make_scene


class Receiver:
    def __init__(self, config: BenchConfig) -> None:
        sim, (pixels, chains) = config.sim, (config.array.pixels, config.array.chains)
        self.scene = make_scene(config)
        self.users = self.scene.channel(0.0).shape[1]
        self.sample_rate_hz = config.frontend.sample_rate_hz
        self._sim = sim
        self._noise = generator(sim.seed, "noise")

        rng = generator(sim.seed, "transmitters")
        offsets_hz = sim.frequency_offset_hz * rng.uniform(-1, 1, self.users)
        self._cycles = (make_pilots(config, self.users).tones_hz + offsets_hz) / self.sample_rate_hz
        self._phases = rng.random(self.users)
        self._sending = _all_but(sim.silent_users, self.users, "silent_users")
        self._sending = self._sending & _all_but(sim.dead_pixels, pixels, "dead_pixels")[:, None]
        self._tones = np.empty((self.users, 0), np.complex128)

        rng = generator(sim.seed, "chains")
        gains_db = sim.noise_dbfs + sim.chain_gain_db * rng.uniform(-1, 1, chains)
        phases = np.deg2rad(sim.chain_phase_deg) * rng.uniform(-1, 1, chains)
        self._gains = 10 ** (gains_db / 20) * np.exp(1j * phases)
        self._gains *= _all_but(sim.dead_chains, chains, "dead_chains")

        self._leaks: Complexes | None = None
        if sim.leakage_db is not None:
            turns = generator(sim.seed, "leakage").random((chains, pixels))
            self._leaks = 10 ** (sim.leakage_db / 20) * np.exp(2j * np.pi * turns)

    def channel(self, index: int) -> Complexes:
        """The true (pixels, users) channel at a sample index."""
        time_s = index / self.sample_rate_hz
        channel: Complexes = self.scene.channel(time_s) * self._sending
        if self._sim.blockage_s or self._sim.churn_s:
            channel *= weather.gains(self._sim, channel.shape, time_s)
        return channel

    def render(self, route: Route, index: int, count: int) -> Complexes:
        """(chains, count) of complex64 from sample `index` on, with `route` closed."""
        channel, pixels, chains = self.channel(index), list(route.pixels), list(route.chains)
        heard = np.zeros((len(self._gains), self.users), np.complex128)
        np.add.at(heard, chains, channel[pixels])
        if self._leaks is not None:
            leaks = self._leaks.copy()
            leaks[chains, pixels] = 0
            heard += leaks @ channel
        noise = self._noise.standard_normal((len(heard), 2 * count)).view(np.complex128)
        samples = (self._signal(heard, index, count) + noise * np.sqrt(0.5)) * self._gains[:, None]
        output: Complexes = samples.astype(np.complex64)
        if self._sim.clipping:
            np.clip(output.view(np.float32), -1, 1, out=output.view(np.float32))
        return output

    def _signal(self, heard: Complexes, index: int, count: int) -> Complexes:
        if self._tones.shape[1] < count:
            self._tones = np.exp(2j * np.pi * self._cycles[:, None] * np.arange(count))
        start = np.exp(2j * np.pi * (self._phases + self._cycles * index % 1))
        signal: Complexes = (heard * start) @ self._tones[:, :count]
        return signal


def _all_but(numbers: tuple[int, ...], count: int, key: str) -> Bools:
    if numbers and max(numbers) >= count:
        raise InputError(f"sim.{key} lists {max(numbers)}, but they run from 0 to {count - 1}")
    return ~np.isin(np.arange(count), numbers)
