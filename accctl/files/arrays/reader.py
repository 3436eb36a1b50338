"""One numeric array from a file of any supported format, known by its first bytes."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from accctl.errors import InputError, choose
from accctl.files.arrays.checks import MAX_MAGNITUDE, shape_text
from accctl.files.arrays.npy import read_npy, read_npz
from accctl.files.arrays.text_array import parse_array
from accctl.files.arrays.variables import Stored
from accctl.files.text import decode, opened

_HDF5 = b"\x89HDF\r\n\x1a\n"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which is never loaded; save the array with np.save"
    ),
    (b"\x1f\x8b",): "a gzip archive; unpack it first",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook; save the sheet as CSV",
    (_HDF5,): "an HDF5 file that is not from MATLAB; save the array as .npy or .mat",
}


def read_array(
    path: Path, *, variable: str | None = None, decimal: str | None = None
) -> NDArray[np.complex128]:
    """The numeric array in a .npy, .npz, .mat or text file, in the shape that its author saw.

    `variable` names one of several arrays in a .npz or .mat file. `decimal` is "point" or
    "comma", for text that can be read both ways. The result is finite and not all zero.
    """
    return read_stored(path, variable, decimal).array


def read_stored(
    path: Path, variable: str | None, decimal: str | None, missing: bool = False
) -> Stored:
    """`read_array`, with the variables that describe it. `missing` lets NaN through."""
    with opened(path) as file:
        if decimal is not None:
            decimal = choose(decimal, ("point", "comma"), "decimal mark")
        stored = read_binary(file, path.suffix.lower(), variable)
        stored = stored or Stored(parse_array(decode(file), decimal, missing), {})
        with np.errstate(all="ignore"):
            array = np.asarray(stored.array, np.complex128, order="C")
            _check_values(array, missing)
        return Stored(array, stored.beside)


def read_binary(file: BinaryIO, suffix: str, variable: str | None) -> Stored | None:
    """None if the file may be text."""
    file.seek(0)
    head = file.read(520)
    file.seek(0)
    if not head:
        raise InputError("the file is empty; save or copy it again")
    if head.startswith(b"\x93NUMPY"):
        return read_npy(file)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(file, variable)
    # SciPy and h5py are slow to import.
    if head[512:] == _HDF5 or (head.startswith(_HDF5) and suffix == ".mat"):
        from accctl.files.arrays.hdf5 import read_v73

        return read_v73(file, variable)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from accctl.files.arrays.matlab import read_v5

        return read_v5(file, variable)
    if suffix == ".mat" and b"\0\0" in head[:4]:
        from accctl.files.arrays.matlab import read_v4

        return read_v4(file, variable)
    for starts, cause in _REFUSED.items():
        if head.startswith(starts):
            raise InputError(cause)
    # `save -ascii` writes text under the name .mat.
    if suffix in (".npy", ".npz") or (suffix == ".mat" and head.startswith(b"MATLAB")):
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
