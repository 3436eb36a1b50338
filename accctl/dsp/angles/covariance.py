"""The sample covariance of one dwell, and the steering vectors of its pixels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.angles.manifold import Manifold, UniformLine

_LINE = UniformLine()


@dataclass(frozen=True, eq=False)
class SampleCovariance:
    """The mean of y y^H over one dwell's snapshots y, and the pixels that gave them."""

    matrix: Complexes  # (rows, rows), with equal noise on every row
    pixels: Ints  # (rows,), ascending
    gains: Floats  # (rows,): the amplitude with which each row hears a source, about 1
    snapshots: int
    unit: float = 1.0  # the amplitude that counts as 1, where dwells can be compared
    phase_error: float = 0.0  # that the calibration leaves on each row, in radians rms
    manifold: Manifold = _LINE
    levelled: Floats | None = None  # (rows,): factors that have made unequal powers equal

    @cached_property
    def lags(self) -> Ints:
        """(rows, rows): the pixel of the row less the pixel of the column."""
        return self.pixels[:, None] - self.pixels

    @cached_property
    def aperture(self) -> int:
        """The longest lag, in pixels."""
        return int(np.ptp(self.pixels))

    @cached_property
    def packed(self) -> Complexes:
        """The matrix in one layout and type, since compiled code is compiled anew for each."""
        return np.array(self.matrix, np.complex128, order="C")

    @cached_property
    def reach(self) -> Floats:
        return self.manifold.reach(self.pixels)

    def with_matrix(self, matrix: Complexes | Floats) -> "SampleCovariance":
        return replace(self, matrix=np.asarray(matrix, np.complex128))

    def in_unit(self, unit: float) -> "SampleCovariance":
        """Rescaled, so that this amplitude counts as 1."""
        return replace(self, matrix=self.matrix * (self.unit / unit) ** 2, unit=unit)

    def steering(self, places: Floats) -> Complexes:
        """(rows, sources): the steering vectors of (sources, D) places, with the rows' gains."""
        return self.manifold.waves(self.pixels, places) * self.gains[:, None]

    def by_lag(self, matrix: Complexes) -> Complexes:
        """(aperture + 1,): the coefficients, from lag 0, of the spectrum a(w)^H matrix a(w)."""
        ahead, weights, places = self._pairs
        return np.bincount(places, (matrix.take(ahead) * weights).view(np.float64)).view(complex)

    @cached_property
    def _pairs(self) -> tuple[Ints, Complexes, Ints]:
        """The flat places with a lag from 0, their gains, and bins for their two parts."""
        ahead = np.flatnonzero(self.lags >= 0)
        weights = np.outer(self.gains, self.gains).take(ahead).astype(np.complex128)
        return ahead, weights, (2 * self.lags.take(ahead)[:, None] + np.arange(2)).ravel()
