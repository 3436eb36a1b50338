"""Scenes: the true channel of every pixel, over time. |h|^2 is the SNR of a sample."""

from typing import Protocol

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.config.bench import BenchConfig
from accctl.dsp.rates import MAX_USERS, check_channel
from accctl.errors import InputError
from accctl.objectives import kind_of
from accctl_sim.hall import Layout
from accctl_sim.randomness import generator
from accctl_sim.recorded import Recorded, scaled
from accctl_sim.sources import FarField
from accctl_sim.waves import distances_m, near_field, pixel_places_m
from accctl_sim.weather import epoch

_USERS = 10
_CENTRE_M, _RADIUS_M, _WALK_RADIUS_M = 200.0, 50.0, 10.0
_SCATTERERS, _SCATTER_DB, _CLEARANCE_M = 3, -20.0, 1.0
_LIGHT_M_S = 299_792_458.0
_NOISE_DBM = -174.0 + 70.0  # over 10 MHz
# A chord across this much of a path's phase strays from the arc by 0.03^2 / 8, or -79 dB.
_KNOT_RAD = 0.03


class Scene(Protocol):
    """Transmitters, and how each pixel hears them."""

    description: str

    def channel(self, time_s: float) -> Complexes:
        """(pixels, users) at the carrier. While nothing changes, it is the same object."""

    def band(self, time_s: float, offsets_hz: Floats, pixels: Ints) -> Complexes:
        """(subcarriers, pixels, users). `offsets_hz` is (subcarriers, users or 1)."""


def make_scene(config: BenchConfig) -> Scene:
    if config.sim.scene == "hall":
        return Hall(config)
    if config.sim.channel is not None:
        return Recorded(config)
    return Uplink(config) if kind_of(config.training.objective).pilots else FarField(config)


class Uplink:
    """The paper's near-field uplink: users in a level disc, each with three weak scatterers.

    A moving user goes round a circle of its own. Its Doppler shift is left to the frequency offset.
    """

    def __init__(self, config: BenchConfig) -> None:
        self._users, self._array, self._sim = _user_count(config), config.array, config.sim
        self._gain = 10 ** ((config.sim.power_dbm - _NOISE_DBM) / 20)
        self._place(0)
        still = self._at(0.0)
        self._gain *= np.linalg.norm(scaled(still, config.sim.snr_db)) / np.linalg.norm(still)
        self._still = check_channel(self._at(0.0), config.array.pixels)
        self.description = f"the paper's uplink, {self._users} users, seed {config.sim.seed}"

    def channel(self, time_s: float) -> Complexes:
        if (jumps := epoch(time_s, self._sim.jump_s)) != self._jumps:
            self._place(jumps)
            self._still = self._at(0.0)
        return self._at(time_s) if self._sim.speed_m_s else self._still

    def band(self, time_s: float, offsets_hz: Floats, pixels: Ints) -> Complexes:
        self.channel(time_s)
        places, loss = self._walked(time_s)
        gains = [near_field(self._array, places) * self._direct, *(one for _, one in self._echoes)]
        turning = [places, *(at for at, _ in self._echoes)]
        lengths_m = np.array(
            [np.abs(places - at) + distances_m(self._array, at)[pixels] for at in turning]
        )
        scale = loss * self._gain
        return _over_band(np.array([one[pixels] * scale for one in gains]), lengths_m, offsets_hz)

    def _place(self, jumps: int) -> None:
        users, self._jumps = self._users, jumps
        rng = generator(self._sim.seed, f"scene {jumps}" if jumps else "scene")
        self._places = _CENTRE_M + _RADIUS_M * np.sqrt(rng.random(users)) * _phases(rng, users)
        self._direct = _phases(rng, users)
        self._echoes: list[tuple[Complexes, Complexes]] = []  # places, and (pixels, users)
        for _ in range(_SCATTERERS):
            gains = np.sqrt(10 ** (_SCATTER_DB / 10) / _SCATTERERS) * _phases(rng, users)
            places = _scatterers(rng, users)
            self._echoes.append((places, near_field(self._array, places) * gains))
        self._scattered = np.sum([echo for _, echo in self._echoes], axis=0)
        self._headings = _phases(rng, users)

    def _walked(self, time_s: float) -> tuple[Complexes, Floats]:
        """Where the users are, and each one's amplitude after the loss of free space."""
        turned = np.exp(1j * self._sim.speed_m_s * time_s / _WALK_RADIUS_M) - 1
        places = self._places + _WALK_RADIUS_M * self._headings * turned
        return places, self._array.wavelength_m / (4 * np.pi * np.abs(places))

    def _at(self, time_s: float) -> Complexes:
        places, loss = self._walked(time_s)
        paths = near_field(self._array, places) * self._direct + self._scattered
        channel: Complexes = paths * loss * self._gain
        return channel


class Hall:
    """Users who walk in a hall. Their paths have true lengths, so Doppler shifts are in them."""

    def __init__(self, config: BenchConfig) -> None:
        self._users, self._array, self._sim = _user_count(config), config.array, config.sim
        if config.sim.channel is not None:
            raise InputError('sim.scene = "hall" and a channel file are two scenes; give only one')
        if not kind_of(config.training.objective).pilots:
            raise InputError(
                f'sim.scene = "hall" has users who send pilots, and the objective '
                f"'{config.training.objective}' takes none"
            )
        self._every, self._gain = np.arange(config.array.pixels), 1.0
        self._place(0)
        still = self._at(np.zeros(1), self._every)[0]
        self._still: Complexes = check_channel(scaled(still, config.sim.snr_db), len(still))
        self._gain = float(np.linalg.norm(self._still) / np.linalg.norm(still))
        #: For this long the channel moves in a straight line, near enough. None if it stands still.
        self.knot_s: float | None = None
        if speed_m_s := config.sim.speed_m_s:
            self.knot_s = _KNOT_RAD * config.array.wavelength_m / (2 * np.pi * speed_m_s)
        self.description = f"the hall, {self._users} users, seed {config.sim.seed}"

    def channel(self, time_s: float) -> Complexes:
        self._jump(time_s)
        return self._at(np.array([time_s]), self._every)[0] if self.knot_s else self._still

    def band(self, time_s: float, offsets_hz: Floats, pixels: Ints) -> Complexes:
        self._jump(time_s)
        walked_m = self._sim.speed_m_s * time_s
        gains, lengths_m = self._layout.paths(walked_m, pixels, self._array.wavelength_m)
        return _over_band(self._gain * gains, lengths_m, offsets_hz)

    def course(self, times_s: Floats, pixels: Ints) -> Complexes:
        """(times, pixels, users), with no jump after the first of the times."""
        self._jump(times_s[0])
        return self._at(times_s, pixels)

    def _jump(self, time_s: float) -> None:
        if (jumps := epoch(max(time_s, 0.0), self._sim.jump_s)) != self._jumps:
            self._place(jumps)

    def _place(self, jumps: int) -> None:
        self._jumps = jumps
        self._layout = Layout(self._sim.seed, jumps, self._users, pixel_places_m(self._array))
        self._still = self._at(np.zeros(1), self._every)[0]

    def _at(self, times_s: Floats, pixels: Ints) -> Complexes:
        walked_m = self._sim.speed_m_s * times_s
        return self._gain * self._layout.response(walked_m, pixels, self._array.wavelength_m)


def _over_band(gains: Complexes, lengths_m: Floats, offsets_hz: Floats) -> Complexes:
    """From (paths, pixels, users) of amplitudes at the carrier, and their lengths."""
    turns = -2j * np.pi / _LIGHT_M_S * offsets_hz
    return np.array([(gains * np.exp(turn * lengths_m)).sum(axis=0) for turn in turns])


def _user_count(config: BenchConfig) -> int:
    if (users := config.pilots.count or _USERS) > MAX_USERS:
        raise InputError(f"{users} users are past the limit of {MAX_USERS}")
    return users


def _phases(rng: np.random.Generator, count: int) -> Complexes:
    phases: Complexes = np.exp(2j * np.pi * rng.random(count))
    return phases


def _scatterers(rng: np.random.Generator, count: int) -> Complexes:
    places = np.zeros(count, np.complex128)
    while (close := places.real < _CLEARANCE_M).any():
        angles = rng.uniform(-np.pi / 2, np.pi / 2, close.sum())
        places[close] = rng.uniform(0, _CENTRE_M, close.sum()) * np.exp(1j * angles)
    return places
