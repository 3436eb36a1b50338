"""From a scene to samples: transmitters, an interferer, and the switch's paths and leakage."""

from itertools import pairwise

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.codebook.wiring import Route
from accctl.config.bench import BenchConfig
from accctl.dsp.sweep import FrequencySweep
from accctl.objectives import kind_of
from accctl_sim import weather
from accctl_sim.chains import Chains, all_but
from accctl_sim.randomness import generator, random_gains
from accctl_sim.recorded import Recorded
from accctl_sim.scenes import Hall, make_scene
from accctl_sim.senders import Combs, NoiseLike, Tones, pilot_senders
from accctl_sim.sources import FarField
from accctl_sim.waves import arrivals, far_field

_BEACON_SNR_DB = 20.0
_TRACE_NOISE = 1 / 16  # in I and in Q; two sweeps are then as good as 256 samples of a tone
_BURST_PERIOD = 701  # samples; a prime, so that bursts fall anywhere in the dwells


class Receiver:
    """Renders the chains' samples of a scene, with the impairments under `[sim]`."""

    def __init__(self, config: BenchConfig, swept: bool = False) -> None:
        """`swept` is for a network analyser, which needs no pilots."""
        sim, (pixels, chains) = config.sim, (config.array.pixels, config.array.chains)
        self.scene = make_scene(config)
        self.users = self.scene.channel(0.0).shape[1]
        self.sample_rate_hz = config.frontend.sample_rate_hz
        #: Of a channel file that has subcarriers, unless wideband pilots are to go through it.
        self.own_subcarriers_hz: Floats | None = None
        if isinstance(self.scene, Recorded) and config.pilots.bandwidth_hz is None:
            self.own_subcarriers_hz = self.scene.offsets_hz
        self._array, self._sim = config.array, sim
        self._chains = Chains(config)
        self._every = np.arange(pixels)

        #: While set, this (pixels, 1) channel stands in for the scene.
        self.beacon: Complexes | None = None
        self._noise_like = NoiseLike(generator(sim.seed, "symbols"))
        self._senders: Tones | Combs | NoiseLike = self._noise_like
        if kind_of(config.training.objective).pilots and not swept:
            self._senders = pilot_senders(config, self.users)
        self._bands: dict[bytes, tuple[Complexes, Complexes]] = {}
        if sim.source_hz and isinstance(self.scene, FarField):
            cycles = np.array(sim.source_hz) / self.sample_rate_hz
            self._senders = Tones(cycles, generator(sim.seed, "transmitters"))
        self._sending = all_but(sim.silent_users, self.users, "silent_users")

        errors = random_gains(
            generator(sim.seed, "pixels"), pixels, sim.pixel_gain_db, sim.pixel_phase_deg
        )
        self._pixel_gains = (errors * all_but(sim.dead_pixels, pixels, "dead_pixels"))[:, None]
        turns = generator(sim.seed, "paths").normal(0, sim.path_phase_deg, (pixels, chains))
        self._paths = np.exp(1j * np.deg2rad(turns))

        #: The (pixels, 1) channel of a foreign transmitter, if there is one.
        self.interferer: Complexes | None = None
        self._foreign: Tones | NoiseLike = self._noise_like
        if sim.interferer_db is not None:
            response = far_field(
                config.array, np.array([sim.interferer_deg]), sim.interferer_elevation_deg
            )
            self.interferer = 10 ** (sim.interferer_db / 20) * response * self._pixel_gains
        if sim.interferer_hz is not None:
            cycles = np.array([sim.interferer_hz / self.sample_rate_hz])
            self._foreign = Tones(cycles, generator(sim.seed, "interferer"))

        self._leaks: Complexes | None = None
        if sim.leakage_db is not None:
            turns = generator(sim.seed, "leakage").random((chains, pixels))
            self._leaks = 10 ** (sim.leakage_db / 20) * np.exp(2j * np.pi * turns)

    def reseed(self, stream: int) -> None:
        self._chains.rng = generator(self._sim.seed, f"noise {stream}")
        self._noise_like.rng = generator(self._sim.seed, f"symbols {stream}")

    def place_beacon(
        self, angle_deg: float, range_m: float | None, elevation_deg: float = 0.0
    ) -> None:
        """Put a calibration's source in this direction, and far away if there is no range."""
        place = np.array([[angle_deg], [elevation_deg], [np.inf if range_m is None else range_m]])
        self.beacon = arrivals(self._array, *place) * 10 ** (_BEACON_SNR_DB / 20)

    def channel(self, index: int) -> Complexes:
        """The true (pixels, users) channel at a sample index."""
        if self.beacon is not None:
            beacon: Complexes = self.beacon * self._pixel_gains
            return beacon
        return self._flawed(self.scene.channel(self._time_s(index)), self._every, index)

    def band(self, index: int, offsets_hz: Floats, pixels: Ints | None = None) -> Complexes:
        """The same as (subcarriers, pixels, users), at (subcarriers,) or (subcarriers, users)."""
        pixels, time_s = self._every if pixels is None else pixels, self._time_s(index)
        offsets_hz = offsets_hz.reshape(len(offsets_hz), -1)
        if self.beacon is not None or not offsets_hz.any():
            return np.repeat(self.channel(index)[None, pixels], len(offsets_hz), axis=0)
        if self._sim.speed_m_s:
            return self._flawed(self.scene.band(time_s, offsets_hz, pixels), pixels, index)
        key, now = offsets_hz.tobytes(), self.scene.channel(time_s)
        if key not in self._bands or self._bands[key][0] is not now:
            self._bands = dict(list(self._bands.items())[-1:])
            self._bands[key] = now, self.scene.band(time_s, offsets_hz, self._every)
        return self._flawed(self._bands[key][1][:, pixels], pixels, index)

    def through(self, route: Route, index: int, offsets_hz: Floats) -> Complexes:
        """(subcarriers, chains, users): the `band` at the chains' inputs, with `route` closed."""
        if self._leaks is not None:
            return self._heard(self.band(index, offsets_hz), route)
        return self._routed(self.band(index, offsets_hz, np.array(route.pixels, np.intp)), route)

    def sweeps(self, route: Route, index: int, count: int, sweep: FrequencySweep) -> Complexes:
        """(chains, count) of complex64, from an ideal network analyser with a little noise."""
        heard = self.through(route, index, sweep.offsets_hz) * self._chains.live[:, None]
        shape = (-(-count // sweep.samples), *heard.shape, 2)
        noise = self._chains.rng.normal(0, _TRACE_NOISE, shape).view(np.complex128)[..., 0]
        return sweep.pack(heard + noise)[:, :count].astype(np.complex64)

    def render(self, route: Route, index: int, count: int) -> Complexes:
        """(chains, count) of complex64 from sample `index` on, with `route` closed."""
        senders = self._senders if self.beacon is None else self._noise_like
        scene, delays = self.scene, self._chains.delays
        if isinstance(senders, Combs):
            signal = self._wide(senders, route, index, count)
        elif isinstance(scene, Hall) and scene.knot_s and self.beacon is None and count:
            signal = self._moving(scene, scene.knot_s, route, index, count)
        else:
            signal = senders.signal(self._heard(self.channel(index), route), index, count, delays)
        if self.interferer is not None:
            on = (
                index + np.arange(count)
            ) % _BURST_PERIOD < self._sim.interferer_duty * _BURST_PERIOD
            signal += on * self._foreign.signal(
                self._heard(self.interferer, route), index, count, delays
            )
        return self._chains.sample(signal, index)

    def _wide(self, combs: Combs, route: Route, index: int, count: int) -> Complexes:
        """A moving hall stands still for short stretches."""
        knot_s = self.scene.knot_s if isinstance(self.scene, Hall) else None
        step = max(int(knot_s * self.sample_rate_hz) if knot_s else count, 1)
        signal: Complexes = np.empty((self._array.chains, count), np.complex128)
        for first, end in pairwise([*range(0, count, step), count]):
            heard = self.through(route, index + (first + end) // 2 * bool(knot_s), combs.lines_hz)
            signal[:, first:end] = combs.signal(
                heard, index + first, end - first, self._chains.delays
            )
        return signal

    def _moving(self, hall: Hall, knot_s: float, route: Route, index: int, count: int) -> Complexes:
        """The users' signal, through a channel that is exact at knots and straight between them."""
        step = max(int(min(knot_s * self.sample_rate_hz, count)), 1)
        knots = [*range(0, count, step), count]
        pixels = np.array(route.pixels, np.intp) if self._leaks is None else self._every
        course = hall.course((index + np.array(knots)) / self.sample_rate_hz, pixels)
        course = self._flawed(course, pixels, index)
        heard = self._routed(course, route) if self._leaks is None else self._heard(course, route)

        # A stretch's start and slope pass as two sets of chains, so that both get the same signal.
        chains, delays = self._array.chains, self._chains.delays
        slopes = np.diff(heard, axis=0) / np.diff(knots)[:, None, None]
        lines = np.concatenate([heard[:-1], slopes], axis=1)
        delays = None if delays is None else np.tile(delays, 2)
        signal: Complexes = np.empty((chains, count), np.complex64)
        ramp = np.arange(step, dtype=np.complex64)
        for line, (first, end) in zip(lines, pairwise(knots), strict=True):
            both = self._senders.signal(line, index + first, end - first, delays)
            both = both.astype(np.complex64, copy=False)
            both[chains:] *= ramp[: end - first]
            np.add(both[:chains], both[chains:], out=signal[:, first:end])
        return signal

    def _time_s(self, index: int) -> float:
        return max(index, 0) / self.sample_rate_hz  # a recording may begin before the clock

    def _flawed(self, channel: Complexes, pixels: Ints, index: int) -> Complexes:
        """The scene's (..., pixels, users) on these pixels, with their errors and the weather."""
        channel = channel * self._sending * self._pixel_gains[pixels]
        if self._sim.blockage_s or self._sim.churn_s:
            shape = (self._array.pixels, self.users)
            channel *= weather.gains(self._sim, shape, self._time_s(index))[pixels]
        return channel

    def _heard(self, channel: Complexes, route: Route) -> Complexes:
        """(..., chains, senders), from (..., pixels, senders)."""
        pixels, chains = list(route.pixels), list(route.chains)
        heard = self._routed(channel[..., pixels, :], route)
        if self._leaks is not None:
            leaks = self._leaks.copy()
            leaks[chains, pixels] = 0
            heard += leaks @ channel
        return heard

    def _routed(self, closed: Complexes, route: Route) -> Complexes:
        """(..., chains, senders), from (..., the route's pixels, senders)."""
        pixels, chains = list(route.pixels), list(route.chains)
        paths = np.zeros((self._array.chains, len(pixels)), np.complex128)
        paths[chains, np.arange(len(pixels))] = self._paths[pixels, chains]
        return paths @ closed
