"""The hall: users close to the array, twelve strong scatterers, and every path at its true length.

Places are (x, y, z) in metres from the array's origin: x ahead, y along a row, and z up.
"""

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl_sim.randomness import generator

_USERS_FROM_M, _USERS_TO_M = np.array([8.0, -8.0, -1.0]), np.array([25.0, 8.0, 0.0])
_SCATTERERS_FROM_M, _SCATTERERS_TO_M = np.array([2.0, -14.0, 0.0]), np.array([35.0, 14.0, 0.0])
_USERS_SPAN_M = _USERS_TO_M - _USERS_FROM_M
_SCATTERERS, _SCATTER_DB, _SIGHT_DB = 12, -3.0, 14.0


class Layout:
    """One draw of the hall. Other `jumps` give other users among the same scatterers."""

    def __init__(self, seed: int, jumps: int, users: int, pixels_m: Floats) -> None:
        """`pixels_m` is (pixels, 3), or a line's y."""
        self._pixels_m = pixels_m if pixels_m.ndim == 2 else np.outer(pixels_m, [0, 1, 0])
        self._scatterers = generator(seed, "hall").uniform(
            _SCATTERERS_FROM_M, _SCATTERERS_TO_M, (_SCATTERERS, 3)
        )
        draws = generator(seed, f"hall users {jumps}").random((users, 4))
        self._starts = draws[:, :3] * _USERS_SPAN_M
        turns = 2 * np.pi * draws[:, 3]
        self._headings = np.stack([np.cos(turns), np.sin(turns), np.zeros(users)], axis=1)
        normal = generator(seed, f"hall weights {jumps}").standard_normal((users, 2 * _SCATTERERS))
        share = 10 ** (_SCATTER_DB / 10) / _SCATTERERS
        self._weights = normal.view(np.complex128).T * np.sqrt(share / 2)
        self._onward: dict[float, Complexes] = {}  # from scatterers to pixels, by wavelength

    def places(self, walked_m: Floats) -> Floats:
        """(instants, users, 3). Each walks straight on, and turns at an edge as a ball would."""
        unfolded = self._starts + walked_m[:, None, None] * self._headings
        places: Floats = _USERS_TO_M - np.abs(unfolded % (2 * _USERS_SPAN_M) - _USERS_SPAN_M)
        return places

    def response(self, walked_m: Floats, pixels: Ints, wavelength_m: float) -> Complexes:
        """(instants, pixels, users). A path of length d turns by exp(-2 pi j d / wavelength).

        Levels are those at the array's origin, wherever a user stands. From there a wave's
        amplitude goes as one over the distance from the user or scatterer that it last left.
        """
        if wavelength_m not in self._onward:
            self._onward[wavelength_m] = _waves(self._pixels_m, self._scatterers, wavelength_m)
        users = self.places(walked_m)
        gaps = self._scatterers[:, None] - users[:, None]
        lit = self._weights * _turns(np.sqrt(np.einsum("tsui,tsui->tsu", gaps, gaps)), wavelength_m)
        direct = _waves(self._pixels_m[pixels], users, wavelength_m)
        paths: Complexes = direct + self._onward[wavelength_m][pixels] @ lit
        return paths

    def paths(self, walked_m: float, pixels: Ints, wavelength_m: float) -> tuple[Complexes, Floats]:
        """At one instant, as (paths, pixels, users): their amplitudes, and lengths in metres."""
        users, pixels_m = self.places(np.array([walked_m]))[0], self._pixels_m[pixels]
        sight, direct_m = _rays(pixels_m, users)
        onward, onward_m = (one.T[..., None] for one in _rays(pixels_m, self._scatterers))
        first_m = np.linalg.norm(self._scatterers[:, None] - users, axis=2)[:, None]
        lengths_m = np.concatenate([direct_m[None], first_m + onward_m])
        sizes = np.concatenate([sight[None], self._weights[:, None] * onward])
        return sizes * _turns(lengths_m, wavelength_m), lengths_m


def _waves(pixels_m: Floats, sources: Floats, wavelength_m: float) -> Complexes:
    sizes, lengths_m = _rays(pixels_m, sources)
    waves: Complexes = sizes * _turns(lengths_m, wavelength_m)
    return waves


def _rays(pixels_m: Floats, sources: Floats) -> tuple[Floats, Floats]:
    """Amplitudes and lengths as (..., pixels, sources), from places (..., sources, 3).

    Each is as strong as a line of sight.
    """
    x, y, z = (sources[..., None, :, axis] for axis in range(3))
    at_x, at_y, at_z = pixels_m.T[..., None]
    lengths_m = np.sqrt((x - at_x) ** 2 + (z - at_z) ** 2 + (y - at_y) ** 2)
    return 10 ** (_SIGHT_DB / 20) * np.sqrt(x * x + z * z + y * y) / lengths_m, lengths_m


def _turns(lengths_m: Floats, wavelength_m: float) -> Complexes:
    turns: Complexes = np.exp(lengths_m * (-2j * np.pi / wavelength_m))
    return turns
