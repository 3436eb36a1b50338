"""Where the pixels are, and how each hears a source.

x points ahead, y along a row toward higher pixel numbers, and z up. The origin is the array's
centre, or a table's own. A direction is (cos el cos az, cos el sin az, sin el), so a line's angle
from broadside is the azimuth. A pixel that is nearer the source leads in phase.
"""

from dataclasses import dataclass

import numpy as np

from accctl.arrays import Complexes, Floats

# A table is a uniform line if no pixel strays further than this: a third of a degree of phase.
_STRAY_WAVELENGTHS = 1e-3


def steering(positions: Floats, wavevectors: Floats) -> Complexes:
    """Plane waves, exp(+j position . wavevector), as (..., pixels, sources).

    `positions` is (..., pixels, axes), in any unit of length. `wavevectors` is (axes, sources), in
    radians per that unit, and points toward each source.
    """
    vectors: Complexes = np.exp(1j * (positions @ wavevectors))
    return vectors


@dataclass(frozen=True)
class Lattice:
    """Equally spaced points along y, on which pixel p is point p.

    A far source's phase rises from each point to the next by its spatial frequency,
    w = 2 pi d sin(angle) radians, where d is the spacing in wavelengths.
    """

    spacing_wavelengths: float

    @property
    def endfire(self) -> float:
        """The spatial frequency at +90 degrees. The visible region is from -endfire to endfire."""
        return 2 * np.pi * self.spacing_wavelengths

    def frequencies(self, angles_deg: Floats) -> Floats:
        """The spatial frequency of each angle, in radians a pixel."""
        return self.endfire * np.sin(np.deg2rad(angles_deg))

    def angles_deg(self, frequencies: Floats) -> Floats:
        """The inverse of `frequencies`; -90 or 90 outside the visible region."""
        angles: Floats = np.rad2deg(np.arcsin(np.clip(frequencies / self.endfire, -1, 1)))
        return angles

    def errors_deg(self, frequencies: Floats, errors: Floats) -> Floats:
        """Errors of spatial frequencies as errors of angles.

        It is a central difference, since the derivative is infinite at endfire.
        """
        return (self.angles_deg(frequencies + errors) - self.angles_deg(frequencies - errors)) / 2


@dataclass(frozen=True, eq=False)
class Geometry:
    """An array's pixel positions, and its ideal response to a source."""

    positions_wavelengths: Floats  # (pixels, 3): x, y, z
    lattice: Lattice | None  # only of a uniform line along y, in the order of its pixels
    wavelength_m: float | None  # a recording's carrier may be unknown
    # Pixel r * columns + c. A line has one row, even if a table gave it. Other tables have None.
    rows: int | None = None
    columns: int | None = None
    spacing_wavelengths: float | None = None

    @classmethod
    def line(
        cls, pixels: int, spacing_wavelengths: float, wavelength_m: float | None = None
    ) -> "Geometry":
        """A uniform line along y."""
        return cls.grid(1, pixels, spacing_wavelengths, wavelength_m)

    @classmethod
    def grid(
        cls, rows: int, columns: int, spacing_wavelengths: float, wavelength_m: float | None = None
    ) -> "Geometry":
        """A plane that faces x. Pixel r * columns + c; y rises with c, and z with r."""
        row, column = np.divmod(np.arange(rows * columns), columns)
        positions = np.zeros((rows * columns, 3))
        positions[:, 1] = (column - (columns - 1) / 2) * spacing_wavelengths
        positions[:, 2] = (row - (rows - 1) / 2) * spacing_wavelengths
        lattice = Lattice(spacing_wavelengths) if rows == 1 else None
        return cls(positions, lattice, wavelength_m, rows, columns, spacing_wavelengths)

    @classmethod
    def table(cls, positions_m: Floats, wavelength_m: float) -> "Geometry":
        """Any positions, (pixels, 3), about their own origin."""
        positions = np.array(positions_m, float) / wavelength_m
        if (spacing := _line_spacing(positions)) is None:
            return cls(positions, None, wavelength_m)
        return cls(positions, Lattice(spacing), wavelength_m, 1, len(positions), spacing)

    def response(
        self, azimuth_deg: float, elevation_deg: float = 0.0, range_m: float | None = None
    ) -> Complexes:
        """(pixels,): the field of one source at each pixel, over its field at the origin.

        Without a range it is a plane wave. With one it is (r / r_m) exp(-2 pi j (r_m - r)), where
        r and r_m are the source's distances from the origin and from pixel m, in wavelengths.
        """
        azimuth, elevation = np.deg2rad([azimuth_deg, elevation_deg])
        level = np.cos(elevation)
        direction = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
        positions = self.positions_wavelengths
        plane = steering(positions, 2 * np.pi * direction[:, None])[:, 0]
        if range_m is None:
            return plane
        if self.wavelength_m is None:
            raise ValueError("a range in metres needs the wavelength")
        distance = range_m / self.wavelength_m
        distances = np.hypot.reduce(distance * direction - positions, axis=1)
        curvature = distances - distance + positions @ direction  # the path beyond a plane wave's
        spherical: Complexes = plane * distance / distances * np.exp(-2j * np.pi * curvature)
        return spherical


def _line_spacing(positions: Floats) -> float | None:
    """The spacing, if (pixels, 3) in wavelengths are a uniform line toward +y."""
    if len(positions) < 2:
        return None
    steps = np.arange(len(positions)) - (len(positions) - 1) / 2
    centred = positions - positions.mean(axis=0)

    def stray(spacing: float) -> float:
        return float(np.abs(centred - np.outer(steps, [0, spacing, 0])).max())

    fitted = float(steps @ centred[:, 1] / (steps @ steps))
    if fitted < _STRAY_WAVELENGTHS or stray(fitted) > _STRAY_WAVELENGTHS:
        return None
    # The roundest that fits as well: rounded metres must not make 0.5 into 0.50001, which aliases.
    rounded = (round(fitted, digits) for digits in range(1, 13))
    return next((one for one in rounded if stray(one) <= 2 * stray(fitted) + 1e-9), fitted)
