"""The simulator as a switch and a front-end, on a clock that counts samples."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.codebook.wiring import Route
from accctl.config.abilities import FrontendAbilities, SwitchAbilities
from accctl.config.bench import BenchConfig
from accctl.dsp.sweep import FrequencySweep
from accctl.errors import DeviceError
from accctl.objectives import kind_of
from accctl_sim.latches import Latches
from accctl_sim.receiver import Receiver
from accctl_sim.sources import FarField

_SWEPT_SAMPLES = 256


class SimSwitch:
    """Switches at once. Settling and leakage show in the samples, so the front-end has them."""

    abilities = SwitchAbilities(simulator=True)
    settle_s = 0.0
    reads_back = True

    def __init__(self, config: BenchConfig) -> None:
        self.route = Route()
        self.table_size = config.sim.sequence_slots
        self.abilities = SwitchAbilities(simulator=True, sequences=self.table_size > 0)
        self._loaded = 0

    def connect(self) -> str:
        return "simulated"

    def set(self, route: Route) -> None:
        self.route = route

    def load(self, routes: Sequence[Route]) -> None:
        if len(routes) > self.table_size:
            raise DeviceError(
                f"{len(routes)} routes do not fit a table of {self.table_size}", "refused"
            )
        self._loaded = max(self._loaded, len(routes))

    def start(self, count: int, slot_us: int) -> None:
        if not 1 <= count <= self._loaded or slot_us < 1:
            raise DeviceError(
                f"cannot run {count} slots of {slot_us} us with {self._loaded} loaded", "refused"
            )

    def finish(self) -> None:
        pass

    def verify(self, read_back: bool) -> None:
        pass

    def close(self) -> None:
        pass


class SimRecording:
    """Renders samples when they are first read. `fetch` takes a range of them."""

    def __init__(self, fetch: Callable[[int, int], Complexes], chains: int, most: int) -> None:
        self._fetch, self._read = fetch, 0
        self._samples: Complexes = np.empty((chains, most), np.complex64)

    def read(self, samples: int) -> Complexes:
        if samples > (most := self._samples.shape[1]):
            raise ValueError(f"{samples} samples were asked of a recording of {most}")
        if samples > self._read:
            self._samples[:, self._read : samples] = self._fetch(self._read, samples)
            self._read = samples
        return self._samples[:, :samples]

    def close(self) -> None:
        pass


class SimFrontend:
    """Renders the scene through the pixels that the bench says are closed.

    A channel file with subcarriers is measured on just those, as a network analyser would.
    """

    abilities = FrontendAbilities(simulator=True, streams=True)

    def __init__(self, config: BenchConfig) -> None:
        self._receiver = Receiver(config)
        self.users = self._receiver.users
        offsets_hz = self._receiver.own_subcarriers_hz
        if offsets_hz is not None and kind_of(config.training.objective).pilots:
            sweep = FrequencySweep(offsets_hz, self.users)
            self.abilities = FrontendAbilities(simulator=True, sweep=sweep)
        self.full_scale = 1.0 if config.sim.clipping else None
        self._duty = config.sim.interferer_duty
        self._sim, self._chains = config.sim, config.array.chains
        self._latches = Latches(self._samples(config.sim.settle_s))
        self._now = self._captured_at = 0

    def connect(self) -> str:
        return f"simulated ({self._receiver.scene.description})"

    def close(self) -> None:
        pass

    @property
    def now_s(self) -> float:
        return self._now / self._receiver.sample_rate_hz

    def follow(self, route: Route) -> None:
        self.advance(self._sim.wire_s)
        self._latches.add(route, self._now)

    def play(self, routes: Sequence[Route], slot_us: int) -> float:
        """The clock goes on to the end of the run, which the bench waits for."""
        self.advance(self._sim.wire_s)
        first = self._now
        slot = slot_us * (1 + self._sim.clock_error) * self._receiver.sample_rate_hz / 1e6
        for number, route in enumerate([*routes, self._latches.route]):
            self._now = first + math.ceil(round(number * slot, 6))
            self._latches.add(route, self._now)
        return first / self._receiver.sample_rate_hz

    def computed(self) -> None:
        self.advance(self._sim.compute_s)

    def advance(self, seconds: float) -> None:
        self._now += self._samples(seconds)

    def restart(self, stream: int, time_s: float) -> None:
        self._receiver.reseed(stream)
        self._now = self._samples(time_s)
        self._latches.restart(self._now)

    def capture(self, samples: int, wait_s: float) -> Complexes:
        self.advance(wait_s)
        start = self._captured_at = self._now
        self._now += samples + self._samples(self._sim.pipeline_s)
        if sweep := self.abilities.sweep:
            self._now = start + _SWEPT_SAMPLES  # or a wide file would pass its instants faster
            return self._receiver.sweeps(self._latches.route, start, samples, sweep)
        return self._render(start, start + samples)

    def record(self, most_samples: int) -> SimRecording:
        pipeline = self._samples(self._sim.pipeline_s)
        start = self._now - pipeline

        def fetch(first: int, end: int) -> Complexes:
            self._captured_at = start + end - 1
            self._now = max(self._now, start + end + pipeline)
            return self._render(start + first, start + end)

        return SimRecording(fetch, self._chains, most_samples)

    def latched(self) -> list[tuple[float, Route]]:
        """The time in seconds of each change of route, slots included: the latest 16,384."""
        rate_hz = self._receiver.sample_rate_hz
        return [(latch.at / rate_hz, latch.route) for latch in self._latches.kept]

    def channel_at(self, time_s: float) -> Complexes:
        """The true (pixels, users) channel at any time. Asking changes nothing."""
        return self._receiver.channel(round(time_s * self._receiver.sample_rate_hz))

    def true_channel(self) -> Complexes:
        return self._receiver.channel(self._captured_at)

    def true_band(self, offsets_hz: Floats) -> Complexes:
        return self._receiver.band(self._captured_at, offsets_hz)

    def true_interference(self) -> Complexes:
        interferer = self._receiver.interferer
        return self.true_channel()[:, :0] if interferer is None else interferer * self._duty**0.5

    def true_angles_deg(self) -> Floats | None:
        scene = self._receiver.scene
        return scene.angles_deg if isinstance(scene, FarField) else None

    def true_elevations_deg(self) -> Floats | None:
        scene = self._receiver.scene
        return scene.elevations_deg if isinstance(scene, FarField) else None

    def true_ranges_m(self) -> Floats | None:
        scene = self._receiver.scene
        return scene.ranges_m if isinstance(scene, FarField) else None

    def true_echoes(self) -> Floats:
        scene = self._receiver.scene
        return scene.echoes if isinstance(scene, FarField) else np.empty((0, 4))

    @contextmanager
    def only_source(
        self, angle_deg: float, range_m: float | None, elevation_deg: float = 0.0
    ) -> Iterator[None]:
        self._receiver.place_beacon(angle_deg, range_m, elevation_deg)
        try:
            yield
        finally:
            self._receiver.beacon = None

    def _render(self, start: int, end: int) -> Complexes:
        # In the order of time, so that phase noise runs on from slot to slot.
        parts = [self._receiver.render(*part) for part in reversed(self._latches.heard(start, end))]
        samples: Complexes = parts[0] if len(parts) == 1 else np.hstack(parts)
        ringing = self._samples(self._sim.ringing_s)
        for latch in reversed(self._latches.kept) if ringing else ():
            if (first := latch.heard_at - start) + ringing <= 0:
                break
            times = np.arange(max(first, 0), min(first + ringing, end - start))
            samples[:, times] *= np.exp(
                1j * np.outer(1 + np.arange(self._chains), times - first + 1)
            )
        return samples

    def _samples(self, seconds: float) -> int:
        return math.ceil(seconds * self._receiver.sample_rate_hz)
