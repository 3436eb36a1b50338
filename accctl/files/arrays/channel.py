"""A channel file, with its axes put in order."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.errors import InputError, choose
from accctl.files.arrays.checks import option, shape_text
from accctl.files.arrays.reader import read_array

AXES = ("time", "pixels", "users")
_SPELLINGS = {"times": "time", "pixel": "pixels", "user": "users"}


class Channel(NamedTuple):
    """What a channel file holds."""

    values: Complexes  # (time, subcarriers, pixels, users)
    frequencies_hz: Floats | None = None  # of the subcarriers, if the file gives them


def read_channel(
    path: Path,
    *,
    chains: int,
    pixels: int | None = None,
    variable: str | None = None,
    axes: str | None = None,
    decimal: str | None = None,
) -> Channel:
    """The channel in `path`.

    `axes` names the file's axes, as in "users,pixels". Without it they are (pixels, users) or
    (time, pixels, users), and a vector is one user. The pixel axis must be `pixels` long or,
    where that is not known, at least `chains`. See `read_array` for the other options.
    """
    array = read_array(path, variable=variable, decimal=decimal)
    try:
        if not 1 <= array.ndim <= 3:
            raise InputError(
                f"the array is {shape_text(array.shape)}; "
                "save a channel as (pixels, users) or (time, pixels, users)"
            )
        names = _usual(array.shape, pixels) if axes is None else _stated(axes, array.shape)
        _check_fit(array.shape, names, chains, pixels)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    names += [name for name in AXES if name not in names]
    array = array.reshape(array.shape + (1,) * (3 - array.ndim))
    ordered = array.transpose([names.index(name) for name in AXES])
    return Channel(np.ascontiguousarray(ordered[:, None]))


def _usual(shape: tuple[int, ...], pixels: int | None) -> list[str]:
    if len(shape) == 1:
        return ["pixels"]
    if len(shape) == 3:
        return list(AXES)
    if shape[0] != pixels and (shape[0] == 1 or shape[1] == pixels):
        return ["users", "pixels"]
    return ["pixels", "users"]


def _stated(axes: str, shape: tuple[int, ...]) -> list[str]:
    words = re.findall(r"\w+", axes.lower())
    names = [choose(_SPELLINGS.get(word, word), AXES, "axis") for word in words]
    if "pixels" not in names or len(set(names)) < len(names):
        raise InputError(
            f"axes {axes[:60]!r} must name pixels, and no axis twice, "
            f"as in {option('axes', 'users,pixels')}"
        )
    if len(shape) == 1:
        return ["pixels"]
    if len(names) != len(shape):
        raise InputError(
            f"the array is {shape_text(shape)}, but axes {axes[:60]!r} names {len(names)}; "
            f"name each of its {len(shape)} axes in --axes (or axes under [sim])"
        )
    return names


def _check_fit(shape: tuple[int, ...], names: list[str], chains: int, pixels: int | None) -> None:
    fitting = [
        axis
        for axis, length in enumerate(shape)
        if (length >= chains if pixels is None else length == pixels)
    ]
    axis = names.index("pixels")
    if axis in fitting:
        return
    need = f"fewer than the {chains} chains" if pixels is None else f"not the array's {pixels}"
    if fitting:
        order = ["users", "time"][: len(shape) - 1]
        longest = max(fitting, key=lambda each: shape[each])
        order.insert(0 if 0 in fitting else longest, "pixels")  # first is MATLAB's habit
        fix = f"name the file's axes in their order, such as {option('axes', ','.join(order))}"
    else:
        setting = "chains" if pixels is None else "pixels"
        fix = f"no order of axes (--axes) fits, so check the file and the number of {setting}"
    raise InputError(
        f"the array is {shape_text(shape)}; read as ({', '.join(names)}) it has "
        f"{shape[axis]} pixels, {need}; {fix}"
    )
