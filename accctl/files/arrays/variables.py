"""Choosing one array from a file that holds several variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accctl.errors import InputError, nearest
from accctl.files.arrays.checks import check_size, option, shape_text

_PART_FIELDS = {("real", "imag"), ("re", "im"), ("r", "i")}
# Variables that describe the array, and are never taken for it.
_BESIDE = ("frequencies_hz", "positions_m", "channel_format", "channel_shape")


class NoVariableError(InputError):
    """The file has no variable of the name that was asked for."""


class Stored(NamedTuple):
    """A file's array, and those of `_BESIDE` that it has."""

    array: NDArray[Any]
    beside: dict[str, NDArray[Any]]
    axes: tuple[str, ...] = ()  # where a table's header names them
    order: tuple[int, ...] = ()  # of the last axis, by the numbers in a table's header


@dataclass(frozen=True)
class Variable:
    """A numeric array in a file. A struct's field is named `struct.field`."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind in "cV"

    @property
    def is_vector(self) -> bool:
        return math.prod(self.shape) in self.shape


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """Whether `dtype` is a number, or a record of a real and an imaginary part."""
    if dtype.names in _PART_FIELDS:
        return dtype[0].kind in "iuf" and dtype[1].kind in "iuf"
    return dtype.kind in "iufc"


def load(variables: list[Variable], name: str | None, unread: bool = False) -> Stored:
    """The array called `name` or, without a name, the only one that can be meant.

    `unread` says that the file also has cells, struct arrays or sparse matrices.
    """
    chosen = _only(variables) if name is None else _named(variables, name)
    if unread and name is None and chosen.is_vector and not chosen.is_complex:
        raise InputError(
            f"its only plain array is the real vector {chosen.name}, beside a cell, struct array "
            "or sparse matrix, which is not read; save the matrix as a plain variable, or insist "
            f"with {option('variable', chosen.name)}"
        )
    struct = chosen.name[: chosen.name.rfind(".") + 1]
    known = {each.name: each for each in variables if each is not chosen}
    beside = {key: known.get(struct + key) or known.get(key) for key in _BESIDE}
    return Stored(_values(chosen), {key: _values(each) for key, each in beside.items() if each})


def _values(variable: Variable) -> NDArray[Any]:
    check_size(variable.shape)
    array = variable.load()
    if fields := array.dtype.names:
        return np.asarray(array[fields[0]] + 1j * array[fields[1]])
    return array


def _named(variables: list[Variable], name: str) -> Variable:
    exact = [each for each in variables if each.name == name]
    found = exact or [each for each in variables if each.name.lower() == name.strip().lower()]
    if len(found) == 1:
        return found[0]
    names = [each.name for each in variables]
    hint = nearest(name[:60], names) if names else "the file holds none"
    raise NoVariableError(f"no numeric variable is called {name[:60]!r}; {hint}")


def _only(variables: list[Variable]) -> Variable:
    arrays = [each for each in variables if math.prod(each.shape) > 1]
    arrays = [each for each in arrays if each.name.rpartition(".")[2] not in _BESIDE] or arrays
    if not arrays:
        raise InputError(
            "holds no numeric array (scalars, empty arrays, text, cells, sparse matrices and "
            "pickled objects do not count); save the matrix as a plain variable"
        )
    # Beside complex data, real vectors are its axes and structs are its settings.
    if any(each.is_complex and "." not in each.name for each in arrays):
        arrays = [each for each in arrays if "." not in each.name]
    if any(each.is_complex for each in arrays):
        arrays = [each for each in arrays if each.is_complex or not each.is_vector]
    if len(arrays) > 1:
        listed = ", ".join(f"{each.name} ({shape_text(each.shape)})" for each in arrays[:12])
        raise InputError(
            f"holds {len(arrays)} arrays: {listed}; name one with {option('variable', 'NAME')}"
        )
    return arrays[0]
