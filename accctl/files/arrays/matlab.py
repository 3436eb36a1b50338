"""MATLAB files up to v7, through SciPy."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from accctl.errors import InputError
from accctl.files.arrays.checks import MAX_BYTES, check_size, parsing
from accctl.files.arrays.variables import Stored, Variable, is_numeric, load

# From the MAT-file format: element types, array classes and array flags.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_STRUCT, _NUMERIC_CLASSES, _CONTAINERS = 2, range(6, 16), (1, 2, 5)  # cell, struct, sparse
_LOGICAL, _COMPLEX = 0x200, 0x800


def read_v4(file: BinaryIO, variable: str | None) -> Stored:
    with parsing("MATLAB"):
        listed = whosmat(file)
        for _, shape, _ in listed:
            check_size(shape)
        return _choose(loadmat(file), variable, any(kind == "sparse" for *_, kind in listed))


def read_v5(file: BinaryIO, variable: str | None) -> Stored:
    """Read the format of MATLAB v5, v6 and v7.

    SciPy trusts the file: a wrong tag crashes the process and a wrong length takes any amount
    of memory. So it is handed only numeric arrays and structs, checked and unpacked.
    """
    with parsing("MATLAB"):
        _check_room(MAX_BYTES - file.seek(0, 2))
        file.seek(0)
        header = file.read(128)
        order = {b"IM": "<", b"MI": ">"}.get(header[126:])
        if order is None:
            raise ValueError("incomplete header")
        kept, room, unread = [header], MAX_BYTES, False
        for kind, body in _elements(memoryview(file.read()), order):
            if kind == _COMPRESSED:
                body = _inflate(body, order, room)
            room -= len(body)
            kept.append(_checked(body, order))
            unread |= bool(body and not kept[-1] and _flags(body, order) & 0xFF in _CONTAINERS)
        return _choose(loadmat(io.BytesIO(b"".join(kept))), variable, unread)


def _check_room(room: int) -> None:
    if room < 0:
        raise InputError(
            f"above the limit of {MAX_BYTES >> 20} MiB unpacked; save the matrix on its own"
        )


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and body of each element."""
    while data:
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:  # The short form: type, size and body share eight bytes.
            yield kind & 0xFFFF, data[4:8][: kind >> 16]
            data = data[8:]
            continue
        if size > len(data) - 8:
            raise ValueError("it ends inside a variable")
        yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


def _inflate(packed: memoryview, order: str, room: int) -> memoryview:
    _, size = struct.unpack(order + "II", zlib.decompressobj().decompress(packed, 8))
    _check_room(room - size)
    stream = zlib.decompressobj()
    element = stream.decompress(packed, size + 16)
    if not stream.eof:
        raise ValueError("a compressed variable is incomplete")
    return memoryview(element)[8:]


def _checked(matrix: memoryview, order: str) -> bytes:
    """The element for a numeric array or a single struct; nothing for other variables."""
    if not matrix:
        return b""
    parts = list(_elements(matrix, order))
    flags = _flags(matrix, order)
    is_struct = flags & 0xFF == _STRUCT
    if flags & _LOGICAL or not (is_struct or flags & 0xFF in _NUMERIC_CLASSES):
        return b""
    shape = np.frombuffer(parts[1][1], order + "i4").tolist()
    if is_struct and set(shape) != {1}:
        return b""
    check_size(shape)
    count = 5 if is_struct or flags & _COMPLEX else 4
    plain, fields = parts[:count], parts[count:]
    if len(plain) < count or len(parts[0][1]) != 8 or {k for k, _ in plain} - _PLAIN_TYPES:
        raise ValueError("a variable has a wrong tag")
    # An empty matrix stands in for each field that is left out.
    body = [_element(kind, part, order) for kind, part in plain]
    body += [_checked(field, order) or _element(_MATRIX, b"", order) for _, field in fields]
    return _element(_MATRIX, b"".join(body), order)


def _flags(matrix: memoryview, order: str) -> int:
    return int(struct.unpack_from(order + "I", next(_elements(matrix, order))[1])[0])


def _element(kind: int, body: bytes | memoryview, order: str) -> bytes:
    return b"".join([struct.pack(order + "II", kind, len(body)), body, bytes(-len(body) % 8)])


def _choose(contents: dict[str, Any], variable: str | None, unread: bool) -> Stored:
    variables = [
        each
        for name, value in contents.items()
        if not name.startswith("__")
        for each in _variables(name, value)
    ]
    return load(variables, variable, unread)


def _variables(name: str, value: object) -> Iterator[Variable]:
    if not isinstance(value, np.ndarray):
        return
    if is_numeric(value.dtype):
        yield Variable(name, value.shape, value.dtype, lambda: value)
    for field in value.dtype.names or ():
        yield from _variables(f"{name}.{field}", value[field].item())
