"""MATLAB v7.3 files: HDF5, with every array's axes reversed."""

from functools import partial
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from accctl.errors import InputError
from accctl.files.arrays.checks import parsing
from accctl.files.arrays.variables import Stored, Variable, is_numeric, load

_NUMERIC_CLASSES = ("double", "single", "int", "uint")


def read_v73(file: BinaryIO, variable: str | None) -> Stored:
    variables, unread = [], []

    def visit(name: str, item: Any) -> None:
        if name == "#refs#" or "MATLAB_sparse" in item.attrs:
            unread.append(name)
        elif _is_array(item) and not name.startswith("#"):  # "#refs#" holds the insides of cells.
            name = name.replace("/", ".")
            variables.append(Variable(name, item.shape[::-1], item.dtype, partial(_values, item)))

    with parsing("MATLAB v7.3"), h5py.File(file, "r") as root:
        root.visititems(visit)  # It follows no link to another file.
        return load(variables, variable, bool(unread))


def _is_array(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None or not is_numeric(item.dtype):
        return False
    # Text, logicals, objects, empty arrays and a sparse matrix's parts are stored as numbers too.
    if "MATLAB_empty" in item.attrs or "MATLAB_sparse" in item.parent.attrs:
        return False
    kind = item.attrs.get("MATLAB_class", "double")
    return (kind.decode() if isinstance(kind, bytes) else str(kind)).startswith(_NUMERIC_CLASSES)


def _values(dataset: Any) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise InputError("the array's values lie in another file; save them in this one")
    return np.asarray(dataset[()]).T
