"""An analyser's source and receivers. Each point carries the pixels of its own moment."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.config.bench import BenchConfig
from accctl_sim.chains import all_but
from accctl_sim.emulator.relays import Relays
from accctl_sim.randomness import generator
from accctl_sim.receiver import Receiver

_NOISE_DBM_HZ = -150.0
_REFLECTION = 0.2
_MOST_CAUGHT_UP = 16  # sweeps; older ones have left no trace, even in an average


class Cabling(Receiver):
    """The scene as S-parameters: a user's antenna on each source port, a chain on each other."""

    def __init__(self, config: BenchConfig, budget_db: float) -> None:
        super().__init__(config, swept=True)
        #: The users in whose places the source ports' antennas stand.
        self.places: Callable[[], list[int]] = lambda: list(range(self.users))
        alive = all_but(config.sim.dead_chains, config.array.chains, "dead_chains")
        self._scale, self._began = 10 ** (-budget_db / 20) * alive[:, None], time.monotonic()

    def connect(self, sources: Sequence[int], receivers: Sequence[int]) -> None:
        self.ports = max(*sources, *receivers)
        self._sources, self._receivers = np.array(sources) - 1, np.array(receivers) - 1

    def index(self, time_s: float) -> int:
        return int((time_s - self._began) * self.sample_rate_hz)

    def scattering(self, relays: Relays, hz: Floats, times_s: Floats) -> Complexes:
        """(points, ports, ports), each point at its own frequency and moment."""
        band = self.band(self.index(times_s[0]), hz - self._array.carrier_hz)[..., self.places()]
        matrix = np.tile(_REFLECTION * np.eye(self.ports, dtype=np.complex128), (len(hz), 1, 1))
        paths = np.empty((len(hz), len(self._receivers), len(self._sources)), np.complex128)
        for since_s, route in relays.between(times_s[0], times_s[-1]):
            later = times_s >= (since_s if since_s > times_s[0] else -math.inf)
            paths[later] = self._heard(band[later], route) * self._scale
        matrix[:, self._receivers[:, None], self._sources] = paths
        matrix[:, self._sources[:, None], self._receivers] = paths.transpose(0, 2, 1)
        return matrix


@dataclass
class Settings:
    """What can be set, as a preset leaves it."""

    start_hz: float
    stop_hz: float
    points: int = 201
    if_hz: float = 10e3
    power_dbm: float = 0.0
    averaging: bool = False
    averages: int = 16


class Sweeper:
    """Sweeps one source port after another. It does its sums only when someone looks."""

    def __init__(self, cabling: Cabling, relays: Relays, carrier_hz: float, seed: int) -> None:
        self._cabling, self._relays, self._carrier_hz = cabling, relays, carrier_hz
        self._rng = generator(seed, "analyser")
        self.ports = cabling.ports
        self.preset()

    def preset(self) -> None:
        self.settings = Settings(0.99 * self._carrier_hz, 1.01 * self._carrier_hz)
        self.sources, self._continuous = [1], True
        self.restart()

    @property
    def frequencies_hz(self) -> Floats:
        return np.linspace(self.settings.start_hz, self.settings.stop_hz, self.settings.points)

    @property
    def sweep_s(self) -> float:
        return len(self.sources) * self.settings.points / self.settings.if_hz

    @property
    def continuous(self) -> bool:
        return self._continuous

    @property
    def left_s(self) -> float:
        """Until a triggered sweep ends."""
        if self._continuous or self._began_s is None:
            return 0.0
        return max(self._began_s + self.sweep_s - time.monotonic(), 0.0)

    def restart(self) -> None:
        """After a change of settings, the data are void."""
        self._data = np.zeros((self.settings.points, self.ports, self.ports), np.complex128)
        self._averaged = 0
        self._begin(time.monotonic() if self._continuous else None)

    def run_free(self, on: bool) -> None:
        """Off, it stops where it is, so its data hold parts of two sweeps."""
        self._catch_up()
        if on != self._continuous:
            self._continuous = on
            self._begin(time.monotonic() if on else None)

    def trigger(self, after_s: float = 0.0) -> None:
        self._catch_up()
        self._begin(time.monotonic() + after_s)

    def clear_average(self) -> None:
        self._catch_up()
        self._averaged = 0

    def read(self, receiver: int, source: int) -> Complexes:
        self._catch_up()
        return self._data[:, receiver - 1, source - 1].copy()

    def _begin(self, time_s: float | None) -> None:
        self._began_s, self._done = time_s, 0

    def _catch_up(self) -> None:
        now, points = time.monotonic(), self.settings.points
        if self._began_s is not None and self._continuous:
            kept = _MOST_CAUGHT_UP if self.settings.averaging else 1
            if (skipped := int((now - self._began_s) / self.sweep_s) - kept) > 0:
                self._begin(self._began_s + skipped * self.sweep_s)
        while self._began_s is not None:
            steps = np.arange(len(self.sources) * points)
            times_s = self._began_s + steps / self.settings.if_hz
            due = steps[self._done : np.searchsorted(times_s, now, "right")]
            for turn, source in enumerate(self.sources):
                if len(mine := due[due // points == turn]):
                    self._measure(source, mine % points, times_s[mine])
            self._done += len(due)
            if self._done < len(steps):
                return
            self._averaged += 1
            self._begin(self._began_s + self.sweep_s if self._continuous else None)

    def _measure(self, source: int, points: Ints, times_s: Floats) -> None:
        keys = self.settings
        new = self._cabling.scattering(self._relays, self.frequencies_hz[points], times_s)
        noise = keys.if_hz * 10 ** ((_NOISE_DBM_HZ - keys.power_dbm) / 10)
        draws = self._rng.normal(0, math.sqrt(noise / 2), (len(points), 2 * self.ports))
        weight = 1 / min(self._averaged + 1, keys.averages) if keys.averaging else 1.0
        old = self._data[points, :, source - 1]
        fresh = new[:, :, source - 1] + draws.view(np.complex128)
        self._data[points, :, source - 1] = (1 - weight) * old + weight * fresh
