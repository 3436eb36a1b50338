"""A table with a row for each value, whose other columns say where that value belongs."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from accctl.arrays import Complexes, Floats
from accctl.errors import InputError
from accctl.files.arrays.cells import GAP
from accctl.files.arrays.columns import names_index
from accctl.files.arrays.headings import by_number, key_of, part_of, words
from accctl.files.arrays.parts import find_pairs, joined
from accctl.files.arrays.variables import Stored

# Snapshots are (places, pixels, samples), so time comes last.
_ORDER = ("places", "pixels", "users", "subcarriers", "time")
_COUNTED = ("pixels", "users")
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_VALUES = {"h", "channel", "value", "s", "csi", "iq", "x"}


def is_long(names: list[str]) -> bool:
    axes = set(map(key_of, names)) - {None}
    return "pixels" in axes and len(axes) > 1 and any(map(_holds_values, names))


def read_long(table: Complexes, names: list[str], lines: list[int]) -> Stored:
    """`table` has a row for each of `lines`, and a column for each of `names`."""
    keys: dict[str, int] = {}
    for at, axis in enumerate(map(key_of, names)):
        # Of two columns such as time and frame, one may only repeat the other.
        if axis and (axis not in keys or _distinct(table[:, at]) > _distinct(table[:, keys[axis]])):
            keys[axis] = at
    rest = [at for at, name in enumerate(names) if _holds_values(name)]
    values = _values(table[:, rest], [names[at] for at in rest], "users" in keys)
    if banded := "frequencies" in keys:
        keys["subcarriers"] = keys.pop("frequencies")
    # When each value was measured, or each user's own tone, is no axis: no rows differ only in it.
    for axis in ("time", "subcarriers"):
        others = table[:, [at for other, at in keys.items() if other != axis]].real
        if axis in keys and _distinct(table[:, keys[axis]]) > 1 and _is_whole_grid(others):
            del keys[axis]
    axes = [axis for axis in _ORDER if axis in keys]
    headings = [names[keys[axis]] for axis in axes]
    levels, indices = zip(
        *(_levels(table[:, keys[axis]], names[keys[axis]], axis, lines) for axis in axes),
        strict=True,
    )
    order = _complete(np.transpose(indices), list(levels), headings, lines)
    array = values[order].reshape(*map(len, levels), -1)
    beside = {}
    if banded and "subcarriers" in axes:
        at = axes.index("subcarriers")
        beside["frequencies_hz"] = _in_hertz(levels[at], headings[at])
    if values.shape[1] == 1:
        return Stored(array[..., 0], beside, tuple(axes))
    return Stored(array, beside, (*axes, "users"))


def _holds_values(name: str) -> bool:
    return not key_of(name) and not names_index(name)


def _distinct(column: Complexes) -> int:
    return len(np.unique(column))


def _is_whole_grid(keys: Floats) -> bool:
    combinations = math.prod(len(np.unique(column)) for column in keys.T)
    return len(keys) == combinations == len(np.unique(keys, axis=0))


def _values(table: Complexes, names: list[str], one_user: bool) -> Complexes:
    """(rows, users). Beside a pair of parts or complex values, other columns are passed over."""
    if len(found := np.flatnonzero(table.imag.any(axis=0))):
        columns = found.tolist()
        if not one_user:  # a user's values may happen to be real
            stems = [words(names[at]) for at in columns]
            columns = [at for at, name in enumerate(names) if words(name) in stems]
        values = table[:, columns]
    elif pairs := find_pairs(names):
        values = joined(table.real, names, pairs)
        columns, used = pairs.firsts, pairs.firsts + pairs.seconds
        spare = [name for at, name in enumerate(names) if at not in used]
        if not one_user and (lone := [n for n in spare if part_of(n) and re.search(r"\d", n)]):
            raise InputError(f"the column {lone[0][:40]!r} has no partner; complete or remove it")
    elif len(names) == 1 and _VALUES.issuperset(words(names[0])):
        values, columns = table, [0]
    else:
        values, columns = table[:, :0], []
    if not values.size or (one_user and values.shape[1] > 1):
        raise InputError(
            f"the columns {', '.join(names)[:80]!r} are not one complex value a row; head them "
            "re and im, or mag_dB and phase_deg, or give one column of complex numbers"
        )
    return values[:, by_number([names[at] for at in columns])]


def _levels(
    column: Complexes, name: str, axis: str, lines: list[int]
) -> tuple[Floats, NDArray[np.intp]]:
    """The column's distinct values, rising, and the place of each row's among them."""
    wrong = (column.imag != 0) | (abs(column.real) == GAP)
    if axis in _COUNTED:
        wrong |= (column.real % 1 != 0) | (column.real < 0)
    if wrong.any():
        need = "a whole number from 0 up" if axis in _COUNTED else "a real number"
        raise InputError(f"line {lines[wrong.argmax()]}: {name[:40]!r} must be {need}")
    levels, indices = np.unique(column.real, return_inverse=True)
    counted = min(levels[0], 1) + np.arange(len(levels))
    if axis in _COUNTED and (absent := levels != counted).any():
        raise InputError(
            f"{name[:40]} {counted[absent.argmax()]:g} has no row; {axis} count from 0 or 1 with "
            "none left out" + ", and a dead one's values are NaN" * (axis == "pixels")
        )
    return levels, indices


def _complete(
    indices: NDArray[np.intp], levels: list[Floats], headings: list[str], lines: list[int]
) -> NDArray[np.intp]:
    """The order that sorts the rows, if every combination has exactly one."""

    def named(index: NDArray[np.intp]) -> str:
        each = zip(headings, levels, index, strict=True)
        return ", ".join(f"{name[:40]} {values[at]:.12g}" for name, values, at in each)

    order = np.lexsort(indices.T[::-1])
    ranked, shape = indices[order], [len(values) for values in levels]
    if (twice := (ranked[1:] == ranked[:-1]).all(axis=1)).any():
        at = int(twice.argmax())
        raise InputError(
            f"line {lines[order[at + 1]]}: {named(ranked[at])} is on line {lines[order[at]]} too; "
            "keep one, or tell them apart in a column headed user, subcarrier, frequency or time"
        )
    if lacking := math.prod(shape) - len(ranked):
        counts = np.arange(len(ranked) + 1)
        steps = [min(math.prod(shape[at + 1 :]), len(counts)) for at in range(len(shape))]
        expected = counts[:, None] // steps % shape
        at = int(np.append((ranked != expected[:-1]).any(axis=1), True).argmax())
        more = f", nor for {lacking - 1:,} more" * (lacking > 1)
        raise InputError(f"there is no row for {named(expected[at])}{more}; each needs one")
    return order


def _in_hertz(frequencies: Floats, name: str) -> Floats:
    if unit := re.search(r"([kmgt]?)hz", name.lower()):
        return frequencies * _HERTZ[unit[1]]
    if len(frequencies) > 1 and np.diff(frequencies).min() < 100:
        raise InputError(
            f"the steps under {name[:40]!r} are too small for hertz; head the column with its "
            "unit, as in frequency_GHz or frequency_Hz, or as subcarrier if it holds their numbers"
        )
    return frequencies
