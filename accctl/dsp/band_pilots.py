"""Wideband pilots: each user sends a comb of lines across the band, between the others' lines.

A user's lines are one pitch apart, so but for a frequency shift its pilot repeats every
`repeat` = sample rate / pitch samples. That is also the longest delay spread that it can show. The
pitch is divided into a slot for each user and a spare one, wide enough that transmitters which are
off frequency keep their order. The spare slot holds 0 Hz, and one weak check line of each user.

Frequencies here are in pitches. Transmitters play stored copies of `rows`, so never change them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.pilots import RMS
from accctl.dsp.rates import MAX_USERS
from accctl.errors import InputError

_NARROWEST_SLOT, _WIDEST_SLOT = 2.5, 5.0  # in a transmitter's largest frequency offsets
_WANTED_LINES, _MOST_LINES = 31, 255
_FEWEST_CHECKED = 9  # lines; among fewer, a check line would raise the peaks too far
_CHECK_AMPLITUDE = 0.1
_WANTED_SUBCARRIERS, _MOST_A_PITCH = 120, 4


@dataclass(frozen=True, eq=False)
class BandPilots:
    """The pilots of a bench."""

    users: int
    bandwidth_hz: float
    sample_rate_hz: float
    repeat: int  # samples

    @classmethod
    def over(
        cls, users: int, bandwidth_hz: float, sample_rate_hz: float, most_offset_hz: float
    ) -> "BandPilots":
        if users > MAX_USERS:
            raise InputError(f"{users} users are past the limit of {MAX_USERS}")
        if bandwidth_hz > sample_rate_hz:
            raise InputError(
                f"pilots.bandwidth_hz is {bandwidth_hz:g}, which is more than "
                f"frontend.sample_rate_hz = {sample_rate_hz:g} can hold"
            )
        room_hz = (users + 1) * most_offset_hz
        pitch_hz = min(bandwidth_hz / _WANTED_LINES, _WIDEST_SLOT * room_hz)
        pitch_hz = max(pitch_hz, _NARROWEST_SLOT * room_hz, bandwidth_hz / _MOST_LINES)
        pilots = cls(users, bandwidth_hz, sample_rate_hz, int(sample_rate_hz / pitch_hz + 1e-9))
        if pilots.repeat * bandwidth_hz < sample_rate_hz:
            raise InputError(
                f"{users} transmitters that may be {most_offset_hz:g} Hz off frequency need a band "
                f"of at least {pitch_hz:.3g} Hz, and several times that to show its shape; raise "
                "pilots.bandwidth_hz, or lower pilots.offset_ppm if they are that accurate"
            )
        return pilots

    @property
    def slots(self) -> int:
        return self.users + 1

    @property
    def pitch_hz(self) -> float:
        return self.sample_rate_hz / self.repeat

    @property
    def period(self) -> int:
        """Of the whole pilot, in samples."""
        return 4 * self.slots * self.repeat

    @property
    def fewest_samples(self) -> int:
        return 2 * (self.slots + 2) * self.repeat

    @property
    def default_samples(self) -> int:
        return max(64, 3 * self.slots, 1024 // self.repeat) * self.repeat

    @cached_property
    def bins(self) -> Ints:
        """(lines,): whole pitches. A user's lines lie at these plus its shift."""
        reach = int((self.bandwidth_hz / self.pitch_hz + 1e-9 - 1) // 2)
        return np.arange(-reach, reach + 1)

    @cached_property
    def subcarriers(self) -> Floats:
        """Where the channel is read: on the bins, and between them where they are few.

        A rate has narrower fades than its channel, and a search would fit pixels to a coarse grid.
        """
        each = min(-(-_WANTED_SUBCARRIERS // len(self.bins)), _MOST_A_PITCH)
        reach = each * self.bins[-1] + min((each - 1) // 2, self.bins[-1])
        return np.arange(-reach, reach + 1) / each

    @cached_property
    def shifts(self) -> Floats:
        """(users,), within +-1/2. The quarter slot puts mirror images midway between users."""
        return ((np.arange(self.users) + 0.75) / self.slots + 0.5) % 1 - 0.5

    @cached_property
    def check_bins(self) -> Ints:
        """Of the first users, as far as there is room. They lie on a bin, unshifted."""
        free = self.bins[1:-1][self.bins[1:-1] != 0]
        count = min(self.users, len(free)) if len(self.bins) >= _FEWEST_CHECKED else 0
        chosen: Ints = free[(2 * np.arange(count) + 1) * len(free) // max(2 * count, 1)]
        return chosen

    @cached_property
    def check_amplitudes(self) -> Floats:
        """(users,), of a pilot of unit power."""
        return _CHECK_AMPLITUDE * (np.arange(self.users) < len(self.check_bins))

    @cached_property
    def symbols(self) -> Complexes:
        """(users, lines), likewise. Chirps keep the peaks low; neighbours chirp opposite ways."""
        lines, signs = len(self.bins), (-1) ** np.arange(self.users)
        sizes = np.sqrt((1 - self.check_amplitudes**2) / lines)
        symbols: Complexes = np.exp(1j * np.pi * np.outer(signs, self.bins**2) / lines)
        return symbols * sizes[:, None]

    def rows(self) -> Complexes:
        """(users, period): what each user sends in a loop."""
        spectra, steps = np.zeros((self.users, self.period), np.complex128), 4 * self.slots
        places = np.rint(steps * (self.bins + self.shifts[:, None])).astype(np.intp)
        np.put_along_axis(spectra, places % self.period, self.symbols, axis=1)
        spectra[np.arange(len(self.check_bins)), steps * self.check_bins] = _CHECK_AMPLITUDE
        return RMS * np.fft.ifft(spectra, norm="forward")
