"""What a front-end gives that measures the channel itself, as a network analyser does."""

from dataclasses import dataclass

import numpy as np

from accctl.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class FrequencySweep:
    """Each row of a capture holds sweep after sweep, and each sweep user after user."""

    offsets_hz: Floats  # of its points, from the carrier
    users: int
    gain: float = 1.0  # |gain * value|^2 is the SNR
    repeats: int = 2  # sweeps in a usual dwell
    seconds: float = 0.0  # about how long one takes

    @property
    def samples(self) -> int:
        """Of one sweep."""
        return self.users * len(self.offsets_hz)

    def pack(self, sweeps: Complexes) -> Complexes:
        """(rows, samples), from (sweeps, points, rows, users)."""
        return sweeps.transpose(2, 0, 3, 1).reshape(sweeps.shape[2], -1)

    def unpack(self, samples: Complexes) -> Complexes:
        """The inverse of `pack`. A sweep that is cut short is left out."""
        whole = samples[:, : samples.shape[1] // self.samples * self.samples]
        shape = (len(samples), -1, self.users, len(self.offsets_hz))
        return np.reshape(whole, shape).transpose(1, 3, 0, 2)
