"""One numeric array from a file of any supported format, known by its first bytes."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from accctl.errors import InputError, choose
from accctl.files.arrays.checks import MAX_MAGNITUDE, shape_text, warn_once
from accctl.files.arrays.npy import read_npy, read_npz
from accctl.files.arrays.text_array import parse_array
from accctl.files.arrays.variables import Stored
from accctl.files.kinds import DAMAGED_ZIP, NPZ, SPREADSHEET, kind_of
from accctl.files.tables.sheets import table_text
from accctl.files.text import opened, refuse_other_kinds, split_sheet

_HDF5 = b"\x89HDF\r\n\x1a\n"


def read_array(
    path: Path, *, variable: str | None = None, decimal: str | None = None
) -> NDArray[np.complex128]:
    """The numeric array in a .npy, .npz, .mat, text or spreadsheet file, as its author saw it.

    `variable` names one of several arrays in a .npz or .mat file, or a sheet. `decimal` is
    "point" or "comma", for text that can be read both ways. The result is finite and not all zero.
    """
    stored = read_stored(path, variable, decimal)
    # An option such as --pixels may list what the columns are, so they are not moved.
    if list(stored.order) != sorted(stored.order):
        warn_once(
            f"{path}: its columns are taken as they stand, not by the numbers in their headings"
        )
    return stored.array


def read_stored(
    path: Path, variable: str | None, decimal: str | None, missing: bool = False
) -> Stored:
    """`read_array`, with the variables that describe it. `missing` lets NaN through."""
    with opened(path) as file:
        if decimal is not None:
            decimal = choose(decimal, ("point", "comma"), "decimal mark")
        stored = read_binary(file, path.suffix.lower(), variable)
        if stored is None:
            sheet = split_sheet(path)[1] or variable
            stored = parse_array(table_text(file, sheet, decimal), decimal, missing)
        with np.errstate(all="ignore"):
            array = np.asarray(stored.array, np.complex128, order="C")
            _check_values(array, missing)
        return stored._replace(array=array)


def read_binary(file: BinaryIO, suffix: str, variable: str | None) -> Stored | None:
    """None if the file may be text, or is a spreadsheet."""
    file.seek(0)
    head = file.read(520)
    file.seek(0)
    if not head:
        raise InputError("the file is empty; save or copy it again")
    if head.startswith(b"\x93NUMPY"):
        return read_npy(file)
    if (kind := kind_of(file)) == SPREADSHEET:
        return None
    if kind == NPZ or (kind == DAMAGED_ZIP and suffix == ".npz"):
        return read_npz(file, variable)
    # SciPy and h5py are slow to import.
    if head[512:] == _HDF5 or (head.startswith(_HDF5) and suffix == ".mat"):
        from accctl.files.arrays.hdf5 import read_v73

        return read_v73(file, variable)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from accctl.files.arrays.matlab import read_v5

        return read_v5(file, variable)
    if suffix == ".mat" and b"\0\0" in head[:4] and not kind:
        from accctl.files.arrays.matlab import read_v4

        return read_v4(file, variable)
    if not head.startswith(b"MATLAB"):
        refuse_other_kinds(file)
    # `save -ascii` writes text under the name .mat.
    if suffix in (".npy", ".npz") or (head.startswith(b"MATLAB") and (kind or suffix == ".mat")):
        raise InputError(f"truncated, damaged or not a {suffix} file; save or copy it again")
    return None


def _check_values(array: NDArray[np.complex128], missing: bool) -> None:
    if array.size == 0:
        raise InputError(f"the array is empty ({shape_text(array.shape)}); save it with its values")
    usable = np.abs(array) <= MAX_MAGNITUDE
    if missing:
        usable |= np.isnan(array)
    if not usable.all():
        index = [int(each) for each in np.unravel_index(usable.argmin(), array.shape)]
        raise InputError(
            f"the value at {index} (counting from 0) is {array[tuple(index)]}; "
            f"replace NaN, infinity and magnitudes above {MAX_MAGNITUDE:g}"
        )
    if not array.any():
        raise InputError("every value is zero; check that the right array was saved")
