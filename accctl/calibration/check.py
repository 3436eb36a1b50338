"""Whether a calibration is any good: on paths that it was not solved from, and by its shape."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.flags import Flag
from accctl.geometry import Geometry, Lattice

_POOR_DEG, _POOR_DB = 3.0, 1.0
_HARMLESS_DEG = 1.0
_EVIDENT = 30.0  # twice the log-likelihood that a slope or a bend must add
_LEAST_RAD = 0.035  # rms; a smaller slope or bend does no harm
TOO_UNEVEN_RAD = 0.9  # rms; pixels that differ more hide any slope or bend


class Place(NamedTuple):
    """Where a calibration's source is. With no range it is far."""

    angle_deg: float
    range_m: float | None = None
    elevation_deg: float = 0.0


class Residual(NamedTuple):
    """How far measurements lie from what a calibration foretold, as root mean squares."""

    phase_deg: float
    gain_db: float
    noise_deg: float  # what the noise of those measurements alone gives

    @property
    def worst_deg(self) -> float:
        """The larger part, with an error of gain as the phase that does as much harm."""
        return max(self.phase_deg, float(np.rad2deg(self.gain_db * np.log(10) / 20)))


def residual(left: Complexes, freedom: int, energies: Floats) -> Residual:
    """`left` are logarithms of amplitudes over those foretold, with so many degrees of freedom.

    `energies` are the measurements' SNRs times their snapshots.
    """
    freedom = max(freedom, 1)
    return Residual(
        float(np.rad2deg(np.sqrt((left.imag**2).sum() / freedom))),
        float(20 / np.log(10) * np.sqrt((left.real**2).sum() / freedom)),
        float(np.rad2deg(np.sqrt(np.mean(0.5 / np.maximum(energies, 1))))),
    )


def is_systematic(left: Residual) -> bool:
    """Whether a residual is large enough to show in angles, and is more than its own noise."""
    return left.worst_deg > max(_HARMLESS_DEG, 4 * left.noise_deg)


def residual_flags(left: Residual, where: str, causes: str) -> list[Flag]:
    if left.phase_deg <= _POOR_DEG and left.gain_db <= _POOR_DB:
        return []
    if left.phase_deg < 4 * left.noise_deg and left.gain_db < 0.6 * left.noise_deg:
        causes = "a faint source: raise its power, or the number of snapshots"
    words = (
        f"the calibration is off by {left.phase_deg:.1f} degrees and {left.gain_db:.1f} dB rms on "
        f"{where}, so angles may be worse with it than without; suspect {causes}"
    )
    return [Flag("poor-calibration", words)]


def line_flags(
    gains: Complexes, groups: Ints, lattice: Lattice, wavelength_m: float | None, place: Place
) -> list[Flag] | None:
    """`shape_flags` for a uniform line, whose long aperture takes a search by Fourier transform."""
    level = np.cos(np.deg2rad(place.elevation_deg))  # a line sees only the angle to its own axis
    angle_deg = float(np.rad2deg(np.arcsin(level * np.sin(np.deg2rad(place.angle_deg)))))
    phases = _Phases(gains, groups)
    if phases.freedom < 4:
        return None
    sloped, slope = phases.best_slope(0.0)
    bent, bend = min((phases.best_slope(bend)[0], bend) for bend in phases.bends())
    if bent > TOO_UNEVEN_RAD**2 * phases.freedom:
        return None
    if is_bent := evident(sloped, bent, phases.count, phases.freedom):
        sloped, slope = phases.best_slope(bend)
    said = float(lattice.frequencies(np.array(angle_deg)))
    as_said = phases.left(0.0, bend if is_bent else 0.0)
    is_sloped = evident(as_said, sloped, phases.count, phases.freedom)
    seen = lattice.angles_deg((np.array(said + slope) + np.pi) % (2 * np.pi) - np.pi)
    if is_sloped and abs(phases.best_slope(bend * is_bent, -2 * said)[1] + 2 * said) < min(
        0.06, abs(said)
    ):
        return [swapped(Place(angle_deg))]
    if is_bent:
        words = "the pixels' phases bend along the array, as when the source's range is wrong"
        if bend < 0 and wavelength_m:
            spacing = lattice.spacing_wavelengths * np.cos(np.deg2rad(angle_deg))
            range_m = -np.pi * spacing**2 * wavelength_m / bend
            words += f" (one taken to be far would be at {range_m:.3g} m)"
        return [Flag("poor-calibration", f"{words}; calibrate again with the right --range-m")]
    if is_sloped and abs(seen - angle_deg) > 0.3:
        words = (
            f"the pixels' phases slope as if the source were at {seen:.1f} degrees, not "
            f"{angle_deg:g}; unless the cables lengthen along the array, every angle will be off. "
            "Check --angle-deg and the spacing"
        )
        return [Flag("poor-calibration", words)]
    return []


def swapped(said: Place) -> Flag:
    mirrored, wanted = f"{-said.angle_deg:g} degrees", f"{said.angle_deg:g}"
    if said.elevation_deg:
        mirrored += f" and an elevation of {-said.elevation_deg:g}"
        wanted += f" and {said.elevation_deg:g}"
    words = (
        f"the calibration's source appears at {mirrored}, not {wanted}, so every angle will be "
        "wrong: I and Q are swapped, the pixels are numbered from the other end, or --angle-deg "
        "has the wrong sign. Correct that and calibrate again"
    )
    return Flag("iq-swapped", words)


def evident(before: float, after: float, pixels: int, freedom: int) -> bool:
    """Whether a slope or a bend matters, given the sums of squared phases without and with it."""
    large = before - after > _LEAST_RAD**2 * pixels
    return bool(large and freedom * np.log(before / after) > _EVIDENT)


def unchecked(shape: list[Flag] | None, said: Place, geometry: Geometry) -> list[str]:
    """What a calibration had to take on trust, given what `shape_flags` returned."""
    order = ["the order of I and Q"]
    if shape is None:
        return ["the source's angle", "its range", *order]
    off_deg = np.hypot(said.angle_deg, 0 if geometry.lattice else said.elevation_deg)
    return order if off_deg < 1 else []


class _Phases:
    """Fits slope * x + bend * x^2, in radians, where x counts pixels from the middle."""

    def __init__(self, gains: Complexes, groups: Ints) -> None:
        names = np.unique(groups[groups >= 0])
        self._turns = (groups == names[:, None]) * gains / np.abs(gains)  # (groups, pixels)
        self._places = np.arange(len(gains)) - (len(gains) - 1) / 2
        self.count = int((groups >= 0).sum())
        self.freedom = self.count - len(names) - 2
        self._size = scipy.fft.next_fast_len(16 * len(gains))

    def left(self, slope: float, bend: float) -> float:
        """About the sum of the squared phases that are left."""
        sums = self._turns @ np.exp(-1j * (slope * self._places + bend * self._places**2))
        return max(2 * float(self.count - np.abs(sums).sum()), 1e-12)

    def best_slope(self, bend: float, near: float = 0.0) -> tuple[float, float]:
        """What is left, and the slope. Of slopes that fit alike, the one nearest to `near`."""
        turns = self._turns * np.exp(-1j * (near * self._places + bend * self._places**2))
        sums = np.abs(scipy.fft.fft(turns, self._size)).sum(axis=0)
        slopes = 2 * np.pi * np.fft.fftfreq(self._size)
        top = int((sums * (1 - 0.01 * np.abs(slopes))).argmax())
        below, at, above = sums.take([top - 1, top, top + 1], mode="wrap")
        shift = np.clip((above - below) / max(4 * at - 2 * (above + below), 1e-12), -1, 1)
        slope = near + float(slopes[top] + shift * slopes[1])
        return self.left(slope, bend), slope

    def bends(self) -> Floats:
        """Those worth trying: around none, and around what neighbours' differences show."""
        used = np.abs(self._turns)
        step = max(range(1, len(used.T)), key=lambda n: (used[:, n:] * used[:, :-n]).sum().round())
        differences = (self._turns[:, step:] * self._turns[:, :-step].conj()).sum(axis=0)
        top = np.abs(scipy.fft.fft(differences, self._size)).argmax()
        rough = np.pi * np.fft.fftfreq(self._size)[top] / step
        around = np.linspace(-4, 4, 41) / self._places[-1] ** 2
        return np.concatenate([around / 4, around, rough + around])
