"""How pixels hear a source at a place, and how that changes with the place.

`pixels` is (..., rows), and `places` is (K, D) for K sources.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.geometry import steering

# Pixels extend along a second and a third axis if they spread the phase by this, in radians rms.
_EXTENDED = np.array([0.15, 0.25])
_LEAST_SQUARE = 1e-4  # of a source's distance from a pixel, over that from the centre


class Manifold(Protocol):
    """The waves of all places."""

    @property
    def size(self) -> int:
        """D, the numbers in a place."""

    def waves(self, pixels: Ints, places: Floats) -> Complexes:
        """(..., rows, K): the steering vectors a."""

    def slopes(self, pixels: Ints, places: Floats) -> tuple[Complexes, Complexes]:
        """The waves, and the (..., D, rows, K) derivatives of ln a by each number of the place."""

    def reach(self, pixels: Ints) -> Floats:
        """(D,): the steps that turn these pixels' phases apart by about one radian."""

    def bounded(self, places: Floats) -> Floats:
        """The nearest places that a fit may take."""


def turning(manifold: Manifold, pixels: Ints, places: Floats) -> Floats:
    """(..., K, D, D): G, so that a small step s spreads the phases by s^T G s radians squared."""
    slopes = manifold.slopes(pixels, places)[1].imag
    slopes = np.moveaxis(slopes - slopes.mean(axis=-2, keepdims=True), -1, -3)
    metric: Floats = slopes @ slopes.mT / pixels.shape[-1]
    return metric


def centred(pixels: Ints) -> Floats:
    """(..., rows): each pixel's distance from the mean of its set, in pixels."""
    places: Floats = pixels - np.add.reduce(pixels, -1, keepdims=True) / pixels.shape[-1]
    return places


@dataclass(frozen=True)
class UniformLine:
    """Far sources on a lattice. A place is a spatial frequency, in radians a pixel."""

    size: int = 1

    def waves(self, pixels: Ints, places: Floats) -> Complexes:
        return steering(centred(pixels)[..., None], places.T)

    def slopes(self, pixels: Ints, places: Floats) -> tuple[Complexes, Complexes]:
        turns = 1j * centred(pixels)[..., None]
        return np.exp(turns * places.T), turns.repeat(len(places), -1)[..., None, :, :]

    def reach(self, pixels: Ints) -> Floats:
        return np.array([1 / max(int(pixels.max() - pixels.min()), 1)])

    def bounded(self, places: Floats) -> Floats:
        return places


def span(offsets: Floats) -> int:
    """1, 2 or 3: whether (n, 3) offsets from a mean, in wavelengths, are a line, flat or solid."""
    extents = np.sqrt(np.abs(np.linalg.eigvalsh(offsets.T @ offsets / len(offsets))))
    return 1 + int((2 * np.pi * extents[1::-1] > _EXTENDED).sum())


@dataclass(frozen=True, eq=False)
class Space:
    """Sources in any direction from any positions, and at any range if `nearest` is not 0.

    A place is a direction and then a curvature, 1 / range in wavelengths, both from the pixels'
    centre. The curvature passes smoothly through 0, which is a plane wave. On a line the direction
    is its cosine along the line, and it is taken to be level. On a plane it is its two cosines in
    the plane. Otherwise it is the arc from the third axis, in radians along the other two.
    """

    positions: Floats  # (pixels, 3) along `axes`, in wavelengths from `centre`
    centre: Floats  # (3,): x, y, z in wavelengths
    axes: Floats  # (3, 3): x, y, z of each; a line or a plane faces along the last
    span: int
    nearest: float = 0.0  # the greatest curvature that is sought
    spreading: bool = True  # whether a spherical wave's amplitude falls with distance

    @classmethod
    def of(cls, positions: Floats, ahead: Floats, nearest: float = 0.0) -> "Space":
        """(pixels, 3) positions in wavelengths. A line or a plane faces `ahead`, if it can."""
        centre, (x, y, z) = positions.mean(axis=0), np.eye(3)
        offsets = positions - centre
        values, vectors = np.linalg.eigh(offsets.T @ offsets)
        spanned, facing = span(offsets), vectors[:, 0]
        if spanned == 1:
            facing = np.cross(vectors[:, 2], z) if abs(vectors[2, 2]) < 0.99 else x
        elif spanned == 3 and values[0] > values[1] / 4:
            facing = x
        facing = facing / np.linalg.norm(facing)
        side = facing @ ahead if abs(facing @ ahead) > 0.5 else facing[np.abs(facing).argmax()]
        facing = facing * np.sign(side)
        across = np.cross(z, facing) if abs(facing[2]) < 0.9 else np.cross(y, facing)
        across = across / np.linalg.norm(across)
        axes = np.array([across, np.cross(facing, across), facing])
        return cls(offsets @ axes.T, centre, axes, spanned, nearest)

    @cached_property
    def bearings(self) -> int:
        """The numbers in a direction."""
        return min(self.span, 2)

    @cached_property
    def size(self) -> int:
        return self.bearings + (self.nearest > 0)

    @property
    def horizon(self) -> float:
        """The length of the longest direction that exists."""
        return np.pi if self.span == 3 else 1.0

    @cached_property
    def _squares(self) -> Floats:
        squares: Floats = (self.positions**2).sum(axis=1, keepdims=True)
        return squares

    def directions(self, places: Floats) -> Floats:
        """(K, 3) along `axes`. They are longer than 1 beyond the horizon."""
        along, vectors = places[:, : self.bearings], np.zeros((len(places), 3), places.dtype)
        squares = np.vecdot(along, along)
        if self.span == 3:
            arcs = np.sqrt(squares)
            vectors[:, :2], vectors[:, 2] = along * np.sinc(arcs / np.pi)[:, None], np.cos(arcs)
        else:
            vectors[:, : self.bearings], vectors[:, 2] = along, np.sqrt(np.maximum(1 - squares, 0))
        return vectors

    def places(self, directions: Floats, curvatures: Floats) -> Floats:
        """The inverse of `directions`, with the (K,) curvatures."""
        along = directions[:, : self.bearings]
        if self.span == 3:
            along = along / np.sinc(np.arccos(directions[:, 2:].clip(-1 + 1e-12, 1)) / np.pi)
        return np.column_stack([along, curvatures])[:, : self.size]

    def paths(self, pixels: Ints, places: Floats) -> tuple[Floats, Floats | float]:
        """(..., rows, K): wavelengths by which a pixel is further than the centre, and the ratio.

        They have the precision of `places`.
        """
        return self._paths(pixels, places, self.directions(places))

    def _paths(
        self, pixels: Ints, places: Floats, directions: Floats
    ) -> tuple[Floats, Floats | float]:
        along = self.positions[pixels].astype(places.dtype, copy=False) @ directions.T
        if not self.nearest:
            return -along, 1.0
        bends = places[:, -1] * self._squares[pixels].astype(places.dtype, copy=False) - 2 * along
        ratios = np.sqrt(np.maximum(1 + places[:, -1] * bends, _LEAST_SQUARE))
        return bends / (ratios + 1), ratios

    def waves(self, pixels: Ints, places: Floats) -> Complexes:
        return self._waves(*self.paths(pixels, places))

    def _waves(self, paths: Floats, ratios: Floats | float) -> Complexes:
        phases, sizes = -2 * np.pi * paths, 1 / ratios if self.spreading else 1.0
        waves = np.empty(paths.shape, np.result_type(paths, np.complex64))
        waves.real, waves.imag = sizes * np.cos(phases), sizes * np.sin(phases)
        return waves

    def slopes(self, pixels: Ints, places: Floats) -> tuple[Complexes, Complexes]:
        directions = self.directions(places)
        paths, ratios = self._paths(pixels, places, directions)
        spreading = self.nearest and self.spreading
        shorter = (2j * np.pi + (places[:, -1] / ratios if spreading else 0)) / ratios
        slopes = np.empty((*paths.shape[:-2], self.size, *paths.shape[-2:]), np.complex128)
        positions = self.positions[pixels]
        for number, tangent in enumerate(self._tangents(places, directions)):
            slopes[..., number, :, :] = shorter * (positions @ tangent)
        if self.nearest:
            slopes[..., -1, :, :] = shorter * ((paths**2 - self._squares[pixels]) / 2)
            slopes[..., -1, :, :] -= paths / ratios if spreading else 0
        return self._waves(paths, ratios), slopes

    def _tangents(self, places: Floats, directions: Floats) -> Floats:
        """(bearings, 3, K): the derivatives of the directions."""
        along, tangents = places.T[: self.bearings], np.zeros((self.bearings, 3, len(places)))
        if self.span < 3:
            tangents[0, 0] = tangents[-1, self.bearings - 1] = 1
            tangents[:, 2] = -along / np.maximum(directions[:, 2], 0.05)  # infinite at the horizon
            return tangents
        squares = np.maximum((along**2).sum(axis=0), 1e-12)
        shrink = np.sinc(np.sqrt(squares) / np.pi)
        tangents[:, :2] = along[:, None] * along * (directions[:, 2] - shrink) / squares
        tangents[:, :2] += np.eye(2)[..., None] * shrink
        tangents[:, 2] = -along * shrink
        return tangents

    def spreads(self, pixels: Ints) -> Floats:
        """(D,): about the most that each number spreads these pixels' phases, in radians rms."""
        positions = self.positions[pixels]
        widths = 2 * np.pi * positions.std(axis=0)
        if self.span == 3:
            widths[:] = np.sqrt(widths @ widths - widths.min() ** 2)
        bending = np.pi * (self._squares[pixels] - positions**2).std(axis=0).max()
        spreads: Floats = np.append(widths[: self.bearings], bending)[: self.size] + 1e-9
        return spreads

    def reach(self, pixels: Ints) -> Floats:
        most = np.append(np.full(self.bearings, 0.3), self.nearest)[: self.size]
        steps: Floats = np.minimum(1 / (12**0.5 * self.spreads(pixels)), most)
        return steps

    def bounded(self, places: Floats) -> Floats:
        """Far nearer than it was sought, a source could stand for one pixel's noise."""
        if not self.nearest:
            return places
        places = places.copy()
        places[:, -1] = places[:, -1].clip(-2 * self.nearest, 2 * self.nearest)
        return places
