"""Whether a calibration's source was where it was said to be, on an array that is not a line."""

import numpy as np
from scipy.optimize import minimize

from accctl.arrays import Complexes, Floats, Ints
from accctl.calibration.check import TOO_UNEVEN_RAD, Place, evident, line_flags, swapped
from accctl.dsp.flags import Flag
from accctl.geometry import Geometry

_MOST_STEPS = 256  # of the search, along y and along z
_BENDS_RAD = np.linspace(-12, 12, 13)  # at the pixel furthest from the middle


def shape_flags(
    gains: Complexes, groups: Ints, geometry: Geometry, said: Place
) -> list[Flag] | None:
    """A wrong place of the source leaves a slope or a bend in the (pixels,) gains' phases.

    Each of the (pixels,) `groups` has a phase of its own, and -1 marks pixels that were not
    measured. None if the pixels are too few or differ too much to tell.
    """
    if geometry.lattice is not None:
        return line_flags(gains, groups, geometry.lattice, geometry.wavelength_m, said)
    phases = _Phases(gains, groups, geometry, said)
    if phases.freedom < 4:
        return None
    ideal = geometry.response(said.angle_deg, said.elevation_deg, said.range_m)
    mirrored = _Phases((gains * ideal).conj() / ideal, groups, geometry, said)
    stated = np.append(phases.said[1:], 0.0)
    plain, other = phases.left(stated), mirrored.left(stated)
    if other < min(TOO_UNEVEN_RAD**2 * phases.freedom, plain / 4) and evident(
        plain, other, phases.count, phases.freedom
    ):
        return [swapped(said)]
    sloped, flat = phases.best([0.0])
    bent, curved = phases.best(_BENDS_RAD.tolist())
    if bent > TOO_UNEVEN_RAD**2 * phases.freedom:
        return None
    is_bent = evident(sloped, bent, phases.count, phases.freedom)
    left, seen = (bent, curved) if is_bent else (sloped, flat)
    as_said = phases.left(np.append(phases.said[1:], seen[2]))
    is_sloped = evident(as_said, left, phases.count, phases.freedom)
    off = np.hypot.reduce(seen[:2] - phases.said[1:])
    if is_bent:
        words = "the pixels' phases bend across the array, as when the source's range is wrong"
        return [Flag("poor-calibration", f"{words}; calibrate again with the right --range-m")]
    if is_sloped and off > np.deg2rad(0.3):
        x, y, z = _direction(seen)
        words = (
            f"the pixels' phases slope as if the source were at {np.rad2deg(np.arctan2(y, x)):.1f} "
            f"degrees and an elevation of {np.rad2deg(np.arctan2(z, np.hypot(x, y))):.1f}, not "
            f"{said.angle_deg:g} and {said.elevation_deg:g}; unless the cables lengthen across the "
            "array, every angle will be off. Check --angle-deg, --elevation-deg and the positions"
        )
        return [Flag("poor-calibration", words)]
    return []


def _direction(place: Floats) -> Floats:
    return np.array([np.sqrt(max(1 - place[0] ** 2 - place[1] ** 2, 0)), place[0], place[1]])


class _Phases:
    """Fits a place: the y and z of the source's direction, and a bend in radians."""

    def __init__(self, gains: Complexes, groups: Ints, geometry: Geometry, said: Place) -> None:
        azimuth, elevation = np.deg2rad([said.angle_deg, said.elevation_deg])
        self.said = _direction(np.array([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]))
        names, positions = np.unique(groups[groups >= 0]), geometry.positions_wavelengths
        self._phases = 2 * np.pi * (positions - positions.mean(axis=0))
        self._turns = (groups == names[:, None]) * gains / np.abs(gains)  # (groups, pixels)
        self._turns = self._turns * np.exp(1j * self._phases @ self.said)
        across = (self._phases**2).sum(axis=1) - (self._phases @ self.said) ** 2
        self._bend = across / max(across.max(), 1e-12)
        self.count = int((groups >= 0).sum())
        self.freedom = self.count - len(names) - 3

    def left(self, place: Floats) -> float:
        """About the sum of the squared phases that are left."""
        foretold = self._phases @ _direction(place) + place[2] * self._bend
        sums = self._turns @ np.exp(-1j * foretold)
        return max(2 * float(self.count - np.abs(sums).sum()), 1e-12)

    def best(self, bends: list[float]) -> tuple[float, Floats]:
        """What is left, and the place. A single bend is held fixed."""
        starts = [np.append(self.said[1:], 0.0)]
        starts += [self._likeliest(bend) for bend in bends]
        start = min(starts, key=self._cost)
        steps = np.diag([*(1 / np.maximum(np.ptp(self._phases, axis=0)[1:], 10)), 1.0])
        steps = steps[: 2 + (len(bends) > 1)]
        moved = minimize(lambda x: self._cost(start + x @ steps), np.zeros(len(steps))).x
        return self.left(start + moved @ steps), start + moved @ steps

    def _cost(self, place: Floats) -> float:
        """Of places that fit alike, as grating lobes do, the nearest to the stated one wins."""
        return self.left(place) + 1e-3 * self.count * float(
            ((place[:2] - self.said[1:]) ** 2).sum()
        )

    def _likeliest(self, bend: float) -> Floats:
        """On a grid of directions, which takes the array to be flat."""
        turns = self._turns * np.exp(-1j * (bend * self._bend + self._phases[:, 0] * self.said[0]))
        spans = np.clip(np.ptp(self._phases, axis=0)[1:], 2, _MOST_STEPS).astype(int)
        ys, zs = (np.linspace(-1, 1, span | 1) for span in spans)
        by_y, by_z = (np.exp(-1j * np.outer(self._phases[:, n], v)) for n, v in ((1, ys), (2, zs)))
        sums = np.zeros((len(ys), len(zs)))
        for group in turns:
            own = np.flatnonzero(group)
            sums += np.abs((by_y[own].T * group[own]) @ by_z[own])
        off = np.hypot(ys[:, None] - self.said[1], zs - self.said[2])
        y, z = np.unravel_index((sums * (1 - 0.01 * off)).argmax(), sums.shape)
        return np.array([ys[y], zs[z], bend])
