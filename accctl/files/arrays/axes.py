"""Which axis of a channel's array is which."""

import re
from typing import NamedTuple

from accctl.errors import InputError, choose
from accctl.files.arrays.checks import option, shape_text

AXES = ("time", "subcarriers", "pixels", "users")
_SPELLINGS = {"times": "time", "pixel": "pixels", "user": "users"} | dict.fromkeys(
    ("subcarrier", "frequency", "frequencies"), "subcarriers"
)
_FLAT = ["time", "pixels", "users"]


class Layout(NamedTuple):
    """An array's shape, and the bench that it must fit; `pixels` is None without a bench file."""

    shape: tuple[int, ...]
    chains: int
    pixels: int | None

    def fits(self, axis: int) -> bool:
        length = self.shape[axis]
        return length >= self.chains if self.pixels is None else length == self.pixels


def stated(axes: str, layout: Layout) -> list[str]:
    shape = _checked(layout.shape)
    words = re.findall(r"\w+", axes.lower())
    names = [choose(_SPELLINGS.get(word, word), AXES, "axis") for word in words]
    if "pixels" not in names or len(set(names)) < len(names):
        raise InputError(
            f"axes {axes[:60]!r} must name pixels, and no axis twice, "
            f"as in {option('axes', 'users,pixels')}"
        )
    if len(shape) == 1:
        names = ["pixels"]
    if len(names) != len(shape):
        raise InputError(
            f"the array is {shape_text(shape)}, but axes {axes[:60]!r} names {len(names)}; "
            f"name each of its {len(shape)} axes in --axes (or axes under [sim])"
        )
    return _fitted(names, layout)


def guessed(
    layout: Layout, frequencies: int, positions: tuple[int, ...]
) -> tuple[list[str], str | None]:
    """The axes' names, and the rest of a warning if they could be others.

    `frequencies` is the size of the file's frequencies_hz, and `positions` its positions_m's shape.
    """
    shape = _checked(layout.shape)
    banded = [axis for axis, length in enumerate(shape) if length == frequencies > 1]
    names = _with_subcarriers(len(shape), banded[0]) if len(banded) == 1 < len(shape) else []
    if names and layout.fits(names.index("pixels")):
        pixels = shape[names.index("pixels")]
        rivals = [n for at, n in enumerate(shape) if layout.fits(at) and names[at] != "subcarriers"]
        placed = positions in ((pixels, 3), (3, pixels))
        sure = layout.pixels is not None or len(rivals) == 1 or placed
        # Before files had subcarriers, some of these were read in another way.
        if sure and not (len(shape) < 4 and layout.fits(_flat(layout).index("pixels"))):
            return names, None
        return names, f"{_reading(names, shape)}, by its frequencies_hz. {_confirm(names)}"
    if len(shape) == 4:
        raise InputError(
            f"the array is {shape_text(shape)}; name its axes in their order, such as "
            + option("axes", ",".join(_suggested(layout, frequencies, "subcarriers")))
        )
    names = _fitted(_flat(layout), layout, frequencies)
    *_, pixels, users = (shape[names.index(name)] if name in names else 1 for name in _FLAT)
    if (len(shape) == 3 and shape[0] > 1) or frequencies > 1:
        return names, (
            f"{_reading(names, shape)}. {_confirm(names)}. If it has subcarriers, the rates are "
            "wrong until --axes names them, as in pixels,users,subcarriers or "
            "subcarriers,pixels,users"
        )
    if users > pixels and layout.pixels is None:
        return names, (
            f"is read as {pixels} pixels and {users} users. If its axes are in another order, "
            "name them with --axes"
        )
    return names, None


def _checked(shape: tuple[int, ...]) -> tuple[int, ...]:
    if not 1 <= len(shape) <= len(AXES):
        raise InputError(
            f"the array is {shape_text(shape)}; save a channel as (pixels, users), "
            "with at most an axis of time and one of subcarriers besides"
        )
    return shape


def _flat(layout: Layout) -> list[str]:
    shape, pixels = layout.shape, layout.pixels
    if len(shape) == 2 and shape[0] != pixels and (shape[0] == 1 or shape[1] == pixels):
        return ["users", "pixels"]
    return ["pixels"] if len(shape) == 1 else _FLAT[-len(shape) :]


def _with_subcarriers(count: int, axis: int) -> list[str]:
    names = ["pixels"] if count == 2 else _FLAT[1 - count :]
    return [*names[:axis], "subcarriers", *names[axis:]]


def _reading(names: list[str], shape: tuple[int, ...]) -> str:
    counts = " x ".join(f"{length} {name}" for length, name in zip(shape, names, strict=True))
    return f"is read as {counts.replace('time', 'instants')}"


def _confirm(names: list[str]) -> str:
    return f"Confirm or change that with {option('axes', ','.join(names))}"


def _suggested(layout: Layout, frequencies: int, third: str) -> list[str]:
    """An order that fits if any does, with `third` as the axis that is no pixel or user."""
    shape = layout.shape
    axes = list(range(len(shape)))
    named = {at: "subcarriers" for at in axes if shape[at] == frequencies > 1}
    named = dict(list(named.items())[-1:]) if third == "subcarriers" else {}
    fitting = [at for at in axes if layout.fits(at) and at not in named] or axes
    # First is MATLAB's habit.
    pixels = 0 if 0 in fitting and len(shape) < 4 else max(fitting, key=lambda at: shape[at])
    named[pixels] = "pixels"
    if len(shape) > 2 and pixels and 0 not in named:
        named[0] = "time" if len(shape) == 4 or "subcarriers" in named.values() else third
    rest = iter(name for name in ("users", third, "time") if name not in named.values())
    return [named.get(at) or next(rest) for at in axes]


def _fitted(names: list[str], layout: Layout, frequencies: int = 0) -> list[str]:
    shape, chains, pixels = layout
    if layout.fits(axis := names.index("pixels")):
        return names
    need = f"fewer than the {chains} chains" if pixels is None else f"not the array's {pixels}"
    if any(map(layout.fits, range(len(shape)))):
        timed, banded = (
            ",".join(_suggested(layout, frequencies, third)) for third in ("time", "subcarriers")
        )
        fix = f"name the file's axes in their order, such as {option('axes', timed)}"
        fix += f" or --axes {banded}" if banded != timed else ""
    else:
        setting = "chains" if pixels is None else "pixels"
        fix = f"no order of axes (--axes) fits, so check the file and the number of {setting}"
    raise InputError(
        f"the array is {shape_text(shape)}; read as ({', '.join(names)}) it has "
        f"{shape[axis]} pixels, {need}; {fix}"
    )
