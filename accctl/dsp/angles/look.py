"""One snapshot's covariance, and the geometry that turns steps into angles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from accctl.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Look:
    covariance: Complexes  # with equal noise on every row
    pixels: Ints
    gains: Floats  # how strongly each row hears a source, about 1
    snapshots: int
    unit: float = 1.0  # the amplitude that counts as 1, where looks can be compared

    @cached_property
    def lags(self) -> Ints:
        return self.pixels[:, None] - self.pixels

    @property
    def aperture(self) -> int:
        return int(np.ptp(self.pixels))

    def in_unit(self, unit: float) -> "Look":
        return replace(self, covariance=self.covariance * (self.unit / unit) ** 2, unit=unit)

    def steering(self, steps: Floats) -> Complexes:
        return steering(self.pixels, steps) * self.gains[:, None]

    def by_lag(self, matrix: Complexes) -> Complexes:
        """The coefficients, from lag 0, of a(w)^H matrix a(w)."""
        return lag_sums(matrix * np.outer(self.gains, self.gains), self.lags)


@dataclass(frozen=True)
class Field:
    """Where sources may be."""

    spacing_wavelengths: float
    limits_deg: tuple[float, float] = (-90.0, 90.0)

    def steps(self, angles_deg: Floats) -> Floats:
        return 2 * np.pi * self.spacing_wavelengths * np.sin(np.deg2rad(angles_deg))

    def angles_deg(self, steps: Floats) -> Floats:
        sines = np.clip(steps / (2 * np.pi * self.spacing_wavelengths), -1, 1)
        angles: Floats = np.rad2deg(np.arcsin(sines))
        return angles

    def errors_deg(self, steps: Floats, errors: Floats) -> Floats:
        """Errors of steps as errors of angles. A difference, since the slope is infinite at 90."""
        return (self.angles_deg(steps + errors) - self.angles_deg(steps - errors)) / 2

    @cached_property
    def limits(self) -> tuple[float, float]:
        low, high = self.steps(np.array(self.limits_deg))
        return float(low), float(high)

    def searched(self, period: float) -> tuple[float, float]:
        """All real angles, or one `period` of them around the field where the pattern repeats.

        Sources outside the field are sought too, or their side lobes would be taken for sources.
        """
        edge = 2 * np.pi * self.spacing_wavelengths
        low = max(-edge, min(sum(self.limits) / 2 - period / 2, edge - period))
        return low, min(edge, low + period)


def steering(pixels: Ints, steps: Floats) -> Complexes:
    """(..., pixels, sources), with phases counted from the middle of the pixels."""
    return np.exp(1j * centred(pixels)[..., None] * steps)


def centred(pixels: Ints) -> Floats:
    places: Floats = pixels - pixels.mean(axis=-1, keepdims=True)
    return places


def lag_sums(matrix: Complexes, lags: Ints) -> Complexes:
    ahead = lags >= 0
    values, places = matrix[ahead], lags[ahead]
    sums: Complexes = np.bincount(places, values.real) + 1j * np.bincount(places, values.imag)
    return sums


def contiguous(pixels: Ints) -> int:
    """L, where the pixels' distances include every one from 1 to L."""
    present = np.bincount(np.abs(pixels[:, None] - pixels).ravel())
    return int(np.append(present, 0).argmin()) - 1


def hole_free(pixels: Ints) -> int:
    """`contiguous`, if that is as long as a compact array's; otherwise 0."""
    length = contiguous(pixels)
    return length if length >= len(pixels) - 1 else 0


def period(*pixel_sets: Ints) -> float:
    """The distance between steps that these pixel sets cannot tell apart."""
    distances = [int(distance) for pixels in pixel_sets for distance in np.diff(pixels)]
    return 2 * np.pi / max(math.gcd(*distances), 1)
