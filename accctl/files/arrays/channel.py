"""A channel as an array in a file, with what may stand beside it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accctl.arrays import Complexes, Floats
from accctl.errors import InputError
from accctl.files.arrays.axes import AXES, Layout, guessed, stated
from accctl.files.arrays.checks import warn_once
from accctl.files.arrays.reader import read_stored
from accctl.files.arrays.variables import Stored
from accctl.files.text import naming

FORMAT = 1
_WRITTEN = ("time", "pixels", "users", "subcarriers")


class Channel(NamedTuple):
    """What a channel file holds."""

    values: Complexes  # (time, subcarriers, pixels, users)
    frequencies_hz: Floats | None = None  # of the subcarriers, rising, if the file gives them


def read_file(
    path: Path,
    chains: int,
    pixels: int | None,
    variable: str | None,
    axes: str | None,
    decimal: str | None,
) -> Channel:
    stored = read_stored(path, variable, decimal, missing=True)
    array, frequencies = stored.array, stored.beside.get("frequencies_hz")
    if stored.order:
        array = array[..., stored.order]
    with naming(path):
        if stored.axes:
            names = ["time" if name == "places" else name for name in stored.axes]
            if axes is not None or len(set(names)) < len(names):
                cure = "leave out --axes" if axes else "keep only one of place and time"
                raise InputError(f"its header names the axes {', '.join(stored.axes)}; {cure}")
            _check_pixels(array.shape[names.index("pixels")], chains, pixels)
        elif (shape := _stamped_shape(stored)) and axes is None:
            array, names = array.reshape(shape), list(_WRITTEN)
            _check_pixels(shape[1], chains, pixels)
        elif axes is not None:
            names = stated(axes, Layout(array.shape, chains, pixels))
        else:
            count = 0 if frequencies is None else frequencies.size
            placed = stored.beside.get("positions_m", np.empty(0)).shape
            names, doubt = guessed(Layout(array.shape, chains, pixels), count, placed)
            if doubt:
                warn_once(f"{path} {doubt}")
        wide = "subcarriers" in names
        names += [name for name in AXES if name not in names]
        array = array.reshape(array.shape + (1,) * (len(AXES) - array.ndim))
        values = array.transpose([names.index(name) for name in AXES])
        if not wide or frequencies is None:
            return Channel(np.ascontiguousarray(values))
        return _by_frequency(values, frequencies)


def stamped(channel: Channel) -> dict[str, Any]:
    """The variables of a .npz or .mat file that `read_file` takes with no options."""
    whole = channel.values.transpose([AXES.index(name) for name in _WRITTEN])
    lone = tuple(axis for axis in (0, 3) if whole.shape[axis] == 1)
    variables = {
        "channel": np.ascontiguousarray(whole.squeeze(lone), np.complex128),
        "channel_format": np.int64(FORMAT),
        "channel_shape": np.array(whole.shape, np.int64),
    }
    if channel.frequencies_hz is not None:
        variables["frequencies_hz"] = np.asarray(channel.frequencies_hz, np.float64)
    return variables


def _check_pixels(count: int, chains: int, pixels: int | None) -> None:
    if count < chains or pixels not in (None, count):
        need = f"fewer than the {chains} chains" if pixels is None else f"not {pixels}"
        raise InputError(f"the channel has {count} pixels, {need}")


def _stamped_shape(stored: Stored) -> tuple[int, ...] | None:
    """The lengths of `_WRITTEN`, if we wrote the file and its array has not been changed."""
    if not {"channel_format", "channel_shape"} <= stored.beside.keys():
        return None
    if (version := stored.beside["channel_format"].max(initial=0)) > FORMAT:
        raise InputError(f"channel format {version:g} is newer than this; upgrade accctl")
    shape = stored.beside["channel_shape"].ravel().tolist()
    # MATLAB drops and adds axes of length 1.
    same = [n for n in shape if n != 1] == [n for n in stored.array.shape if n != 1]
    return tuple(map(int, shape)) if same and len(shape) == len(_WRITTEN) else None


def _by_frequency(values: Complexes, given: NDArray[Any]) -> Channel:
    frequencies_hz, count = given.real.astype(np.float64).ravel(), values.shape[1]
    if given.size != count or given.size not in (1, *given.shape):
        raise InputError(
            f"frequencies_hz has {given.size} values, but the channel is read with {count} "
            "subcarriers; it must be a vector with one for each (see --axes)"
        )
    if given.imag.any() or not np.isfinite(frequencies_hz).all():
        raise InputError("frequencies_hz must hold real, finite numbers")
    order = np.argsort(frequencies_hz)
    if (twice := np.diff(frequencies_hz[order]) == 0).any():
        raise InputError(
            f"frequencies_hz has {frequencies_hz[order][twice.argmax()]:,.12g} Hz twice; "
            "save each frequency once, as 64-bit numbers"
        )
    return Channel(np.ascontiguousarray(values[:, order]), frequencies_hz[order])
