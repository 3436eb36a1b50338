"""Positions from a file of any format, checked against the array."""

from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from accctl.arrays import Floats
from accctl.errors import InputError
from accctl.files.arrays.checks import option, shape_text, warn_once
from accctl.files.arrays.reader import read_binary
from accctl.files.arrays.variables import NoVariableError
from accctl.files.tables.position_text import Table, parse_table
from accctl.files.tables.position_units import check_scale, metres
from accctl.files.tables.sheets import table_text
from accctl.files.text import opened, split_sheet

_VARIABLES = {"positions_m": "m", "positions_mm": "mm", "positions_cm": "cm", "positions": None}
_UNHEADED = {1: "y", 2: "yz", 3: "xyz"}
_MOST_M = 1e9


def read_positions(path: Path, pixels: int | None, wavelength_m: float) -> Floats:
    """(pixels, 3): x, y and z in metres, from text, a sheet, .npy, .npz or .mat.

    An axis that is left out is 0. Without a header, two columns are y and z, and one is y.
    """
    path = Path(path)
    with opened(path) as file:
        stored = _stored(file, path.suffix.lower())
        values, axes, units = stored or parse_table(table_text(file, split_sheet(path)[1]))
        if not axes:
            values = _a_row_a_pixel(values, pixels)
        named = axes or _UNHEADED[values.shape[1]]
        if pixels not in (None, count := len(values)):
            raise InputError(
                f"too {'few' if count < (pixels or 0) else 'many'} positions: {count} for "
                f"{pixels} pixels; give every pixel one row, dead ones too"
            )
        if not (usable := (np.abs(values) < _MOST_M).all(axis=1)).all():
            raise InputError(
                f"the position of pixel {usable.argmin()} is NaN, infinite or above {_MOST_M:g}"
            )
        positions = np.zeros((count, 3))
        for axis, column in zip(named, values.T, strict=True):
            positions[:, "xyz".index(axis)] = column * metres(units.get(axis, "m"), wavelength_m)
        if count > 1 and (
            doubt := check_scale(_gaps_m(positions), units.get(named[-1]), wavelength_m)
        ):
            warn_once(f"{path}: {doubt}")
    if "z" not in named and np.ptp(positions[:, 0]):
        warn_once(
            f"{path} has no z, and x points ahead, so the array is taken to lie level and edge-on. "
            "If it faces the sources, head its columns y and z; if not, add a column z"
        )
    return positions


def _stored(file: BinaryIO, suffix: str) -> Table | None:
    """None if the file is text."""
    alone = file.read(6) == b"\x93NUMPY"
    for name, unit in ({} if alone else _VARIABLES).items():
        with suppress(NoVariableError):
            return _table(file, suffix, name, unit)
    try:
        return _table(file, suffix, None, None)
    except InputError as error:
        advice = f"name one with {option('variable', 'NAME')}"
        raise InputError(str(error).replace(advice, "call the table positions_m")) from None


def _table(file: BinaryIO, suffix: str, name: str | None, unit: str | None) -> Table | None:
    if (stored := read_binary(file, suffix, name)) is None:
        return None
    if np.iscomplexobj(stored.array) and stored.array.imag.any():
        raise InputError("holds complex numbers, not positions")
    values = np.array(stored.array.real, float)
    return Table(values, "", dict.fromkeys("xyz", unit) if unit else {})


def _a_row_a_pixel(values: Floats, pixels: int | None) -> Floats:
    """MATLAB's toolboxes keep a column a pixel."""
    table = values[:, None] if values.ndim == 1 else values
    if table.ndim == 2 and (table.shape[1] > 3 or len(table) != pixels == table.shape[1]):
        table = table.T
    if table.ndim != 2 or table.shape[1] not in _UNHEADED or not table.size:
        raise InputError(
            f"the table is {shape_text(values.shape)}; save x, y and z in metres, a row a pixel"
        )
    return table


def _gaps_m(positions: Floats) -> Floats:
    """From each pixel to its nearest neighbour."""
    from scipy.spatial import KDTree

    gaps, nearest = KDTree(positions).query(positions, 2)
    if (same := gaps[:, 1] <= 1e-9 * np.ptp(positions, axis=0).max()).any():
        first = int(same.argmax())
        second = next(int(other) for other in nearest[first] if other != first)
        raise InputError(
            f"pixels {first} and {second} (counting from 0) have the same position; look for a "
            "row that is there twice, a missing column, or numbers rounded too far"
        )
    return np.array(gaps[:, 1])
