"""What a calibration knows of an array."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from accctl.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Gains:
    """Complex voltage gains: pixel p on chain n is heard times `pixels[p] * chains[n]`.

    Where each path was calibrated, it is heard times `paths[p, n]` as well.
    """

    pixels: Complexes
    chains: Complexes
    noise: Floats  # each chain's noise amplitude, relative to the others
    phase_error: float = 0.0  # what the gains leave on a path, in radians rms
    shows_swap: bool = False  # whether swapped I and Q would have been seen in measuring them
    paths: Complexes | None = None  # (pixels, chains); NaN on a path that was not measured

    @cached_property
    def typical(self) -> float:
        """The median gain over the median noise. It is far from 1 in some stored calibrations."""
        pixel, chain, noise = (
            np.median(abs(one)) for one in (self.pixels, self.chains, self.noise)
        )
        return float(pixel * chain / noise)

    def of(self, pixels: Sequence[int], chains: Sequence[int]) -> Complexes:
        """What a calibrated snapshot's rows are divided by."""
        gains: Complexes = self.chains[list(chains)]
        if not len(pixels):
            return gains
        if self.paths is not None:
            gains = gains * np.nan_to_num(self.paths[list(pixels), list(chains)], nan=1.0)
        return gains * self.pixels[list(pixels)]
