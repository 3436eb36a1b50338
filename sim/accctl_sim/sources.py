"""The scene of the angle objective: sources in given or drawn directions, and their echoes."""

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.config.bench import BenchConfig
from accctl.errors import InputError
from accctl_sim.randomness import generator
from accctl_sim.waves import arrivals, pixel_places_m
from accctl_sim.weather import epoch

_SOURCES, _SOURCE_SNR_DB, _SECTOR_DEG, _LEAST_GAP_DEG = 8, -15.0, 45.0, 1.0
_DRAWS = 100  # to find sources that a plane can tell apart


class FarField:
    """The paper's localization scene: far sources of equal power, unless `[sim]` says otherwise.

    A source's echoes carry its signal, so they add to its column of the channel.
    """

    def __init__(self, config: BenchConfig) -> None:
        self._array, self._sim, sim = config.array, config.sim, config.sim
        listed = len(sim.angles_deg) or len(sim.elevations_deg)
        self._count = count = listed or config.angles.count or _SOURCES
        if sim.speed_m_s:
            raise InputError("far sources have no speed_m_s; sim.jump_s moves them")
        snr_db = _SOURCE_SNR_DB if sim.snr_db is None else sim.snr_db
        for key in ("elevations_deg", "source_snr_db", "source_range_m", "source_hz"):
            if len(given := getattr(sim, key)) not in (0, count):
                raise InputError(f"sim.{key} lists {len(given)}, but there are {count} sources")
        if (last := max((echo.source for echo in sim.echoes), default=0)) >= count:
            raise InputError(
                f"sim.echoes names source {last}, but the sources count from 0 to {count - 1}"
            )
        self._amplitude = 10 ** (np.array(sim.source_snr_db or snr_db) / 20)
        self._heights_deg = _free_elevations_deg(config)
        self.ranges_m: Floats = np.array(sim.source_range_m or [np.inf] * count)
        self._place(0)
        kind = "sources" if sim.source_range_m else "far sources"
        levels = ", ".join(f"{level:g}" for level in sim.source_snr_db or [snr_db])
        echoes = f", {len(sim.echoes)} echo{'es' * (len(sim.echoes) > 1)}" * bool(sim.echoes)
        self.description = f"{count} {kind} at {levels} dB{echoes}, seed {sim.seed}"

    def channel(self, time_s: float) -> Complexes:
        if (jumps := epoch(time_s, self._sim.jump_s)) != self._jumps:
            self._place(jumps)
        return self._channel

    def band(self, time_s: float, offsets_hz: Floats, pixels: Ints) -> Complexes:
        return np.repeat(self.channel(time_s)[None, pixels], len(offsets_hz), axis=0)

    @property
    def echoes(self) -> Floats:
        """(echoes, 4): each one's source, azimuth, elevation and range."""
        rows = [
            (
                one.source,
                one.angle_deg,
                self.elevations_deg[one.source] if one.elevation_deg is None else one.elevation_deg,
                one.range_m or self.ranges_m[one.source],
            )
            for one in self._sim.echoes
        ]
        return np.array(rows, float).reshape(-1, 4)

    def _place(self, jumps: int) -> None:
        self._jumps, sim = jumps, self._sim
        drawn = jumps or (sim.random_angles and not sim.angles_deg)
        self.angles_deg, self.elevations_deg = self._drawn() if drawn else self._even()
        response = arrivals(self._array, self.angles_deg, self.elevations_deg, self.ranges_m)
        for echo, wave in zip(sim.echoes, arrivals(self._array, *self.echoes.T[1:]).T, strict=True):
            gain = 10 ** (echo.level_db / 20) * np.exp(1j * np.deg2rad(echo.phase_deg))
            response[:, echo.source] += gain * wave
        self._channel: Complexes = self._amplitude * response

    def _even(self) -> tuple[Floats, Floats]:
        count, sim = self._count, self._sim
        even = np.linspace(-_SECTOR_DEG, _SECTOR_DEG, count) * (count > 1)
        elevations = np.array(sim.elevations_deg or [0.0] * count)
        if self._heights_deg:
            # Steps of the golden ratio, so that neighbours in azimuth differ in elevation.
            shares = (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1
            elevations = np.interp(shares, (0, 1), self._heights_deg)
        return np.array(sim.angles_deg or even), elevations

    def _drawn(self) -> tuple[Floats, Floats]:
        count, rng = self._count, generator(self._sim.seed, f"angles {self._jumps}")
        gap = min(_LEAST_GAP_DEG, _SECTOR_DEG / count)
        draws = []
        for _ in range(_DRAWS):
            loose = np.sort(rng.uniform(-_SECTOR_DEG, _SECTOR_DEG - gap * (count - 1), count))
            angles = loose + gap * np.arange(count)
            if not self._heights_deg:
                return angles, self._even()[1]
            elevations = rng.uniform(*self._heights_deg, count)
            draws.append((self._least_gap(angles, elevations), angles, elevations))
            if draws[-1][0] >= 1:
                break
        return max(draws, key=lambda draw: draw[0])[1:]

    def _least_gap(self, angles_deg: Floats, elevations_deg: Floats) -> float:
        """Between any two of these directions, in the array's beam widths."""
        azimuths, elevations = np.deg2rad([angles_deg, elevations_deg])
        level = np.cos(elevations)
        toward = np.array([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)])
        spots = toward.T * np.ptp(pixel_places_m(self._array), axis=0) / self._array.wavelength_m
        first, second = np.triu_indices(len(spots), 1)
        return float(np.linalg.norm(spots[first] - spots[second], axis=1).min(initial=np.inf))


def _free_elevations_deg(config: BenchConfig) -> tuple[float, float] | None:
    """Where the scene may choose elevations: the middle third of the field, if the array sees them.

    Sources and beacons that are given by azimuth alone are level.
    """
    array, sim, (low, high) = config.array, config.sim, config.angles.elevation_deg
    if sim.angles_deg or sim.elevations_deg or config.angles.beacons_deg:
        return None
    deep, _, tall = np.ptp(pixel_places_m(array), axis=0) > array.wavelength_m / 10
    if tall or (deep and low * high >= 0):  # a level plane cannot tell up from down
        return (2 * low + high) / 3, (low + 2 * high) / 3
    return None
