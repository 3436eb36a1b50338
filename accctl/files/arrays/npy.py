"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from accctl.errors import InputError
from accctl.files.arrays.checks import parsing
from accctl.files.arrays.variables import Stored, Variable, is_numeric, load


def read_npy(file: IO[bytes]) -> Stored:
    with parsing(".npy"):
        shape, dtype = _header(file)
        if dtype.hasobject:
            raise InputError(
                "holds pickled Python objects, which are never loaded; "
                "save numbers with np.save(path, np.asarray(h, complex))"
            )
        if not is_numeric(dtype):
            raise InputError(f"holds {dtype} values, not numbers; save a real or complex array")
        return load([Variable("", shape, dtype, partial(_values, file, shape, dtype))], "")


def read_npz(file: IO[bytes], variable: str | None) -> Stored:
    with parsing(".npz"), zipfile.ZipFile(file) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        variables = []
        for member in members:
            with archive.open(member) as stream:
                shape, dtype = _header(stream)
            if is_numeric(dtype):
                name = member.removesuffix(".npy")
                variables.append(Variable(name, shape, dtype, partial(_member, archive, member)))
        return load(variables, variable)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    return shape, dtype


def _values(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    needed = file.tell() + math.prod(shape) * dtype.itemsize
    size = file.seek(0, 2)
    if size < needed:
        raise InputError(f"truncated: {size:,} of {needed:,} bytes; save or copy it again")
    if size > needed:
        raise InputError("more data follows the first array; save one array a file, or use .npz")
    file.seek(0)
    return npy_format.read_array(file, allow_pickle=False)


def _member(archive: zipfile.ZipFile, member: str) -> NDArray[Any]:
    with archive.open(member) as stream:
        array = npy_format.read_array(stream, allow_pickle=False)
        if stream.read(1):  # Reading to the end also tests the checksum.
            raise ValueError(f"{member} is longer than its header says")
        return array
