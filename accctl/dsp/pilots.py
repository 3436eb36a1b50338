"""The users' pilot tones, and where each may be found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.rates import MAX_USERS
from accctl.errors import InputError

RMS = 0.5  # of what is sent, whose peaks then stay under a DAC's full scale of 1
MOST_OFFSET = 0.42  # of the spacing; a tone that is further off may be its neighbour's
_COMB_SHARE = 0.8  # of the band: front-ends roll off toward its edges
_LONGEST_PERIOD = 2**18
_SPARE_SAMPLES = 8  # beyond one a tone, to measure the noise from


@dataclass(frozen=True, eq=False)
class Pilots:
    """One tone a user, in hertz from the carrier."""

    tones_hz: Floats
    spacings_hz: Floats  # from each tone to its nearest neighbour
    sample_rate_hz: float

    @classmethod
    def at(cls, tones_hz: Sequence[float], sample_rate_hz: float) -> "Pilots":
        tones = np.array(tones_hz, np.float64)
        if not 1 <= len(tones) <= MAX_USERS:
            raise InputError(f"there must be 1 to {MAX_USERS} tones, not {len(tones)}")
        if abs(worst := max(tones, key=abs)) >= sample_rate_hz / 2:
            raise InputError(
                f"the tone at {worst:g} Hz is outside the band of +-{sample_rate_hz / 2:g} Hz; "
                "tones_hz count from the carrier"
            )
        if len(tones) == 1:
            return cls(tones, np.array([_COMB_SHARE * sample_rate_hz / 2]), sample_rate_hz)
        gaps = np.abs(tones[:, None] - tones)
        gaps = np.minimum(gaps, sample_rate_hz - gaps)
        np.fill_diagonal(gaps, np.inf)
        spacings = gaps.min(axis=1)
        if spacings.min() == 0:
            raise InputError(f"two users share the tone at {tones[spacings.argmin()]:g} Hz")
        return cls(tones, spacings, sample_rate_hz)

    @classmethod
    def comb(cls, users: int, sample_rate_hz: float, offset: bool = False) -> "Pilots":
        """Evenly spaced tones that stay off 0 Hz, where a receiver's own oscillator leaks.

        `offset` moves them up by a quarter of their spacing, which puts mirror images midway.
        """
        if users > MAX_USERS:
            raise InputError(f"{users} users are past the limit of {MAX_USERS}")
        slots = users + users % 2
        places = np.arange(users) - (slots - 1) / 2 + (0.25 if offset else 0.0)
        tones = places * _COMB_SHARE * sample_rate_hz / slots
        return cls.at(tones.tolist(), sample_rate_hz)

    def __len__(self) -> int:
        return len(self.tones_hz)

    def rows(self) -> Complexes:
        """(users, period): whole cycles of each tone, rounded where no short period has them."""
        cycles = self.tones_hz / self.sample_rate_hz
        fractions = [Fraction(one).limit_denominator(_LONGEST_PERIOD) for one in cycles]
        period = min(math.lcm(*(one.denominator for one in fractions)), _LONGEST_PERIOD)
        period *= -(-self.default_samples // period)  # a short file makes a slow loop
        turns = np.outer(np.rint(cycles * period), np.arange(period)) / period
        rows: Complexes = RMS * np.exp(2j * np.pi * turns)
        return rows

    @property
    def fewest_samples(self) -> int:
        """The shortest capture that puts the closest tones one frequency bin apart."""
        resolving = int(np.ceil(self.sample_rate_hz / self.spacings_hz.min() - 1e-9))
        return max(resolving, len(self) + _SPARE_SAMPLES)

    @property
    def default_samples(self) -> int:
        return max(256, 1 << (3 * self.fewest_samples - 1).bit_length())
