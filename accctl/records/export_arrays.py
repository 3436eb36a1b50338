"""A table as named arrays, for MATLAB and NumPy."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accctl.records.export_tables import Kind, Row
from accctl.records.reader import Run

Array = NDArray[Any]

_CHUNK_ROWS = 4096  # rows as Python objects take many times the room of arrays


def table_arrays(columns: dict[str, Kind], rows: Iterator[Row]) -> dict[str, Array]:
    """One array a column, rows first. Whole numbers stay integers unless some are missing."""
    chunks: dict[str, list[Array]] = {name: [] for name in columns}
    while some := list(islice(rows, _CHUNK_ROWS)):
        for name, kind in columns.items():
            chunks[name].append(_column([row.get(name) for row in some], kind))
    return {
        re.sub(r"\W", "_", name, flags=re.ASCII): _joined(chunks.pop(name) or [_column([], kind)])
        for name, kind in columns.items()
    }


class Soundings:
    """A run's (sounding, pixels, users) array, with NaN where one is smaller than the rest.

    If any has subcarriers, it is (sounding, subcarriers, pixels, users), and a flat one has one.
    Minutes of tracking make gigabytes of it, so it is read one sounding at a time.
    """

    def __init__(self, run: Run) -> None:
        self._run, shapes = run, run.sounding_shapes()
        self._steps = np.array(list(shapes), np.int64)
        self.wide = any(len(shape) == 3 for shape in shapes.values())
        axes = 3 if self.wide else 2
        sizes = {(1, *shape)[-axes:] for shape in shapes.values()}
        self.shape = (len(shapes), *map(max, zip((0,) * axes, *sizes, strict=True)))
        self.nbytes = 16 * math.prod(self.shape)

    def labels(self) -> dict[str, Array]:
        """The arrays that say what each sounding is of."""
        if not self.wide:
            return {"sounding_steps": self._steps}
        bands = [self._run.subcarriers_hz(step) for step in self._steps.tolist()]
        rows = [np.zeros((1, 1)) if band is None else band[None] for band in bands]
        return {"sounding_steps": self._steps, "sounding_subcarriers_hz": _joined(rows)}

    def __iter__(self) -> Iterator[Array]:
        for _, channel in self._run.soundings():
            padded = np.full(self.shape[1:], np.nan, "<c16")
            padded[tuple(map(slice, (1, *channel.shape)[-padded.ndim :]))] = channel
            yield padded

    def whole(self) -> Array:
        whole = np.empty(self.shape, complex)
        for place, channel in zip(whole, self, strict=True):
            place[:] = channel
        return whole


def _column(values: list[Any], kind: Kind) -> Array:
    if kind == "text":
        return np.array([_text(value) for value in values], str)
    if kind == "list":
        width = max((len(value or ()) for value in values), default=0)
        values = [[*(value or ()), *[None] * (width - len(value or ()))] for value in values]
    array = np.array(values)
    if array.dtype == object:
        array = array.astype(float)  # None becomes NaN
    return array.reshape(len(values), width) if kind == "list" else array


def _text(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False)


def _joined(parts: Sequence[Array]) -> Array:
    """One after the other, with NaN where a part is smaller than the rest."""
    shapes = {part.shape[1:] for part in parts}
    if len(shapes) == 1:
        return np.concatenate(parts)
    shape = (sum(map(len, parts)), *map(max, zip(*shapes, strict=True)))
    whole = np.full(shape, np.nan, np.result_type(float, *{part.dtype for part in parts}))
    start = 0
    for part in parts:
        whole[start:][tuple(map(slice, part.shape))] = part
        start += len(part)
    return whole
