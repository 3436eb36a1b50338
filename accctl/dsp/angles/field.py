"""The field of view."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from accctl.errors import InputError
from accctl.geometry import Geometry, Lattice


@dataclass(frozen=True)
class Field:
    """An array, and the angles between which its sources may be."""

    geometry: Geometry
    limits_deg: tuple[float, float] = (-90.0, 90.0)

    @property
    def lattice(self) -> Lattice:
        if self.geometry.lattice is None:
            raise InputError("angles need a uniform line of pixels, not a grid or a table")
        return self.geometry.lattice

    @cached_property
    def limits(self) -> tuple[float, float]:
        """`limits_deg` as spatial frequencies, in radians a pixel."""
        low, high = self.lattice.frequencies(np.array(self.limits_deg))
        return float(low), float(high)

    def searched(self, period: float) -> tuple[float, float]:
        """The visible region, or one `period` of it around the field, in radians a pixel.

        Sources outside the field are sought too, or their side lobes would be taken for sources.
        """
        edge = self.lattice.endfire
        low = max(-edge, min(sum(self.limits) / 2 - period / 2, edge - period))
        return low, min(edge, low + period)
