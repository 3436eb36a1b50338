"""The field of view, and a place as an azimuth, an elevation and a range."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from accctl.arrays import Bools, Floats
from accctl.dsp.angles.manifold import Manifold, Space, UniformLine
from accctl.errors import InputError
from accctl.geometry import Geometry, Lattice

_WHOLE = (-90.0, 90.0)
_SLACK = 4  # standard deviations, by which a source may seem to lie outside the field
_NEAREST = 4.0  # no source is sought nearer to the centre than the array's radius over this


class Located(NamedTuple):
    """Each is (K, 3): azimuth and elevation in degrees, and 1 / range in metres from the origin."""

    values: Floats
    errors: Floats


@dataclass(frozen=True)
class Field:
    """An array, and the azimuths, elevations and ranges between which its sources may be."""

    geometry: Geometry
    limits_deg: tuple[float, float] = _WHOLE
    elevation_deg: tuple[float, float] = _WHOLE
    range_m: tuple[float, float] | None = None
    spreading: bool = True  # whether a near source's amplitude differs between pixels

    @property
    def on_lattice(self) -> bool:
        """Whether places are the spatial frequencies of a uniform line."""
        return self.geometry.lattice is not None and self.range_m is None

    @property
    def lattice(self) -> Lattice:
        assert self.geometry.lattice is not None, "only a uniform line has spatial frequencies"
        return self.geometry.lattice

    @cached_property
    def manifold(self) -> Manifold:
        return UniformLine() if self.on_lattice else self.space

    @cached_property
    def space(self) -> Space:
        positions = self.geometry.positions_wavelengths
        space = Space.of(positions, self._middle)
        if space.span == 1 and np.ptp(space.positions[:, 1]) > np.ptp(space.positions[:, 0]):
            raise InputError(
                "these pixels lie on an upright line, which cannot tell azimuths; describe it as "
                "a line along y, and read its angles as elevations"
            )
        if self.range_m is None:
            return space
        radius = float(np.linalg.norm(space.positions, axis=1).max())
        least = self.range_m[0] / self._wavelength_m - float(np.linalg.norm(space.centre))
        return replace(space, nearest=1 / max(least, radius / _NEAREST), spreading=self.spreading)

    @cached_property
    def at_any_range(self) -> "Field":
        """For dwells that were scaled as if their sources were far, so only phases count."""
        radius = np.linalg.norm(self.space.positions, axis=1).max()
        least_m = float(radius / 2 + np.linalg.norm(self.space.centre)) * self._wavelength_m
        return replace(self, range_m=(least_m, np.inf), spreading=False)

    @property
    def has_elevations(self) -> bool:
        return not self.on_lattice and self.space.span > 1

    @cached_property
    def azimuths_deg(self) -> tuple[float, float]:
        """`limits_deg`; the whole of it is all round, for pixels that tell ahead from behind."""
        if self.on_lattice or self.limits_deg != _WHOLE:
            return self.limits_deg
        all_round = self.space.span == 3 or abs(self.space.axes[2, 0]) < 0.45
        return (-180.0, 180.0) if all_round else _WHOLE

    @property
    def _wavelength_m(self) -> float:
        return self.geometry.wavelength_m or 1.0  # unknown only where no range is given

    @cached_property
    def _middle(self) -> Floats:
        middle: Floats = _vectors(np.array([[sum(self.limits_deg), sum(self.elevation_deg)]]) / 2)[
            0
        ]
        return middle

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

    def places(self, values: Floats) -> Floats:
        """(K, D), from (K, 3) values as `Located` has them."""
        if self.on_lattice:
            return self.lattice.frequencies(values[:, :1])
        curvatures = values[:, 2] * self._wavelength_m * (self.range_m is not None)
        vectors = _vectors(values) - np.outer(curvatures, self.space.centre)
        lengths = np.maximum(np.linalg.norm(vectors, axis=1), 1e-12)
        directions = vectors @ self.space.axes.T / lengths[:, None]
        return self.space.places(directions, curvatures / lengths)

    def located(self, places: Floats, doubts: Floats | None = None) -> Located:
        """`doubts` are the places' (K, D, D) covariances."""
        count, size = places.shape
        if doubts is None:
            doubts = np.zeros((count, size, size))
        if self.on_lattice:
            line = Located(*np.zeros((2, count, 3)))
            line.values[:, 0] = self.lattice.angles_deg(places[:, 0])
            line.errors[:, 0] = self.lattice.errors_deg(places[:, 0], np.sqrt(doubts[:, 0, 0]))
            return line
        places = places.copy()
        places[:, : self.space.bearings] /= np.maximum(self._heights(places), 1)[:, None]
        sides = np.where(~self._within(self._values(places, 1)) & self._mirrored(places), -1, 1)
        # Central differences along each ellipse's axes: derivatives are infinite at the horizon.
        scales = np.sqrt(doubts.diagonal(axis1=1, axis2=2)) + 1e-150
        sizes, axes = np.linalg.eigh(doubts / (scales[:, :, None] * scales[:, None]))
        steps = (scales[:, :, None] * axes * np.sqrt(np.abs(sizes))[:, None]).transpose(2, 0, 1)
        ends = self._values(
            np.concatenate([places + steps, places - steps]).reshape(-1, size),
            np.tile(sides, 2 * size),
        ).reshape(2, size, count, 3)
        values = self._values(places, sides)
        ends -= values
        ends[..., 0] = (ends[..., 0] + 180) % 360 - 180
        return Located(values, np.linalg.norm(ends[0] - ends[1], axis=0) / 2)

    def outside(self, places: Floats, doubts: Floats) -> Bools:
        """(K,): whether each surely lies outside the field's directions, or in none at all."""
        values, errors = self.located(places, doubts)
        slack = _SLACK * np.sqrt(doubts.diagonal(axis1=1, axis2=2)[:, : self.space.bearings].max(1))
        unreal = (self._heights(places) > 1 + slack) & (self.space.span < 3)
        outside: Bools = unreal | ~self._within(values, _SLACK * errors[:, :2])
        return outside

    def two_sided(self, places: Floats) -> Bools:
        """(K,): whether each and its mirror image in a line or a plane both lie in the field."""
        off_plane = self.space.directions(places)[:, 2] > 0.02
        both: Bools = off_plane & self._mirrored(places) & self._within(self._values(places, 1))
        return both

    def off_middle(self, places: Floats) -> Floats:
        """(K,): rises with the angle from the middle of the field."""
        return -_vectors(self.located(places).values) @ self._middle

    def _heights(self, places: Floats) -> Floats:
        """(K,): 1 on the horizon."""
        lengths: Floats = np.linalg.norm(places[:, : self.space.bearings], axis=1)
        return lengths / self.space.horizon

    def _mirrored(self, places: Floats) -> Bools:
        return self._within(self._values(places, -1)) & (self.space.span < 3)

    def _values(self, places: Floats, sides: Floats | float) -> Floats:
        space = self.space
        directions = space.directions(places.astype(np.float64))
        directions[:, 2] *= sides
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        curvatures = places[:, -1] * (space.nearest > 0)
        x, y, z = vectors = (directions @ space.axes + np.outer(curvatures, space.centre)).T
        angles = np.rad2deg([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        lengths = np.maximum(np.linalg.norm(vectors, axis=0), 1e-12)
        return np.column_stack([*angles, curvatures / lengths / self._wavelength_m])

    def _within(self, values: Floats, slack_deg: Floats | float = 0.0) -> Bools:
        low, high = np.array([self.azimuths_deg, self.elevation_deg]).T
        slack_deg = slack_deg + 1e-9
        inside = (values[:, :2] + slack_deg >= low) & (values[:, :2] - slack_deg <= high)
        return np.asarray(inside[:, : self.space.bearings].all(axis=1))


def _vectors(values: Floats) -> Floats:
    """(K, 3): x, y and z of the directions."""
    azimuths, elevations = np.deg2rad(values[:, :2]).T
    level = np.cos(elevations)
    return np.column_stack([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)])
