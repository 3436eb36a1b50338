"""The codebook: every shape of the chosen families at every offset."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from operator import index as as_index

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from accctl.codebook.families import (
    FAMILIES,
    OWN,
    PAPER_FAMILIES,
    NoShapeError,
    Shape,
    family_shapes,
)
from accctl.codebook.grids import Size, grid_shapes
from accctl.codebook.masks import check_pixels, mask_bytes, pack
from accctl.errors import InputError, choose

MAX_PIXELS = 8192
MAX_CHAINS = 256
MAX_CODEWORDS = 20_000_000
MAX_TABLE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Codeword:
    """One shape at one offset: its pixels in ascending order, and the same as a bitmask."""

    family: str
    parameter: int
    offset: int
    pixels: tuple[int, ...]
    mask: bytes


class Codebook:
    """A sequence of codewords, ordered by family, parameter and offset. No mask appears twice.

    An offset is the number of a codeword's first pixel. A line is a grid of one row.
    """

    def __init__(
        self,
        pixels: int,
        chains: int,
        shapes: Sequence[Shape],
        families: dict[str, str | None],
        rows: int = 1,
    ) -> None:
        self.pixels = pixels
        self.chains = chains
        self.rows, self.columns = rows, pixels // rows
        self.shapes = tuple(shapes)
        #: Each family asked for, with the reason why it is empty, or None.
        self.families = families
        self._rooms = [self.room(shape) for shape in shapes]
        self._firsts = [0, *accumulate(high * wide for high, wide in self._rooms)]
        if len(self) > MAX_CODEWORDS:
            raise InputError(
                f"{len(self):,} codewords are past the limit of {MAX_CODEWORDS:,}; "
                "use fewer pixels or families"
            )
        #: The index of each run's first codeword, then the size of the codebook. A run is a shape
        #: at consecutive offsets: all of them on a line, and one row of them on a grid.
        self.starts = [0, *accumulate(wide for high, wide in self._rooms for _ in range(high))]

    @classmethod
    def build(
        cls,
        pixels: int,
        chains: int,
        modules: int = 4,
        families: Iterable[str] = PAPER_FAMILIES,
        rows: int = 1,
    ) -> "Codebook":
        """The codebook for `chains` active pixels out of `pixels`, which lie in `rows` rows.

        MoA has `modules` modules, on a grid in each direction.
        """
        pixels = _size("pixels", pixels, MAX_PIXELS)
        chains = _size("chains", chains, MAX_CHAINS)
        modules = _size("modules", modules, MAX_CHAINS)
        rows = _size("rows", rows, MAX_PIXELS)
        if chains > pixels:
            raise InputError(f"{chains} chains are more than the {pixels} pixels")
        if pixels % rows:
            raise InputError(f"{pixels} pixels do not divide into {rows} rows")
        wanted = {choose(name, FAMILIES, "family") for name in families}
        shapes: dict[tuple[int, ...], Shape] = {}
        reasons: dict[str, str | None] = {}
        for family in filter(wanted.__contains__, FAMILIES):
            try:
                if rows == 1:
                    members = family_shapes(family, pixels, chains, modules)
                else:
                    members = grid_shapes(family, (rows, pixels // rows), chains, modules)
            except NoShapeError as error:
                reasons[family] = str(error)
                continue
            earlier, owners = len(shapes), set()
            for shape in members:
                numbered = shape if rows == 1 else replace(shape, parameter=len(shapes) - earlier)
                owners.add(shapes.setdefault(shape.positions, numbered).family)
            repeats = f"its shapes are already in {' and '.join(sorted(owners))}"
            reasons[family] = None if family in owners else repeats
        return cls(pixels, chains, list(shapes.values()), reasons, rows)

    def with_own(self, codewords: Iterable[Sequence[int]]) -> "Codebook":
        """This codebook and a user's pixel sets. Each one's parameter is its place among them."""
        own: dict[tuple[int, ...], Shape] = {}
        for number, pixels in enumerate(codewords):
            active = check_pixels(pixels, self.pixels, self.chains)
            if self.shape_of(active) is None:
                own.setdefault(active, Shape(OWN, number, active))
        families = self.families | {OWN: None if own else "its codewords are already in the others"}
        shapes = [*self.shapes, *own.values()]
        return Codebook(self.pixels, self.chains, shapes, families, self.rows)

    def __len__(self) -> int:
        return self._firsts[-1]

    def __iter__(self) -> Iterator[Codeword]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Codeword:
        index = range(len(self))[index]
        number, offset = self._place(index)
        shape = self.shapes[number]
        if self._table is None:
            mask = (self._first_masks[number] >> offset).to_bytes(mask_bytes(self.pixels))
        else:
            mask = self._table[index].tobytes()
        active = self.pixels_of(index)
        return Codeword(shape.family, shape.parameter, active[0], active, mask)

    def pixels_of(self, index: int) -> tuple[int, ...]:
        """A codeword's pixels, without the work of its mask. `index` counts from 0."""
        number, offset = self._place(index)
        return tuple([position + offset for position in self.shapes[number].positions])

    def _place(self, index: int) -> tuple[int, int]:
        """The number of a codeword's shape, and what it adds to the shape's positions."""
        number = bisect_right(self._firsts, index) - 1
        row, column = divmod(index - self._firsts[number], self._rooms[number][1])
        return number, row * self.columns + column

    def extent(self, shape: Shape) -> Size:
        """The rows and columns that a shape spans."""
        if self.rows == 1:
            return 1, shape.span
        last_column = max(position % self.columns for position in shape.positions)
        return shape.positions[-1] // self.columns + 1, last_column + 1

    def room(self, shape: Shape) -> Size:
        """How many offsets a shape takes up the rows, and along them."""
        if shape.family == OWN:
            return 1, 1
        high, wide = self.extent(shape)
        return self.rows - high + 1, self.columns - wide + 1

    def shifts(self, shape: Shape) -> NDArray[np.intp]:
        """(codewords of the shape,): what each adds to the shape's positions."""
        high, wide = self.room(shape)
        return (np.arange(high)[:, None] * self.columns + np.arange(wide)).ravel()

    def locate(self, index: int) -> tuple[Shape, range]:
        """A codeword's shape, and that shape's indices in order of offset."""
        number = bisect_right(self._firsts, index) - 1
        return self.shapes[number], range(self._firsts[number], self._firsts[number + 1])

    def shape_of(self, active: Sequence[int]) -> Shape | None:
        """The shape that these ascending pixels form, if it is one of the codebook's."""
        shape = self._by_positions.get(tuple([pixel - active[0] for pixel in active]))
        # On a grid, the same differences may wrap round the edge into the next row.
        if shape and shape.family != OWN and active[0] % self.columns < self.room(shape)[1]:
            return shape
        own = self._by_positions.get(tuple(active))
        return own if own and own.family == OWN else None

    def indices(self, family: str | None = None) -> Iterator[tuple[Shape, range]]:
        """Each shape, or each of `family`, with its codewords' indices in order of offset."""
        for number, shape in enumerate(self.shapes):
            if family in (None, shape.family):
                yield shape, range(self._firsts[number], self._firsts[number + 1])

    @cached_property
    def positions(self) -> NDArray[np.intp]:
        """(runs, chains): the pixels of each run's first codeword."""
        shapes = np.array([shape.positions for shape in self.shapes], np.intp)
        highs = [high for high, _ in self._rooms]
        rows = np.array([row for high in highs for row in range(high)], np.intp)
        return shapes.reshape(-1, self.chains).repeat(highs, axis=0) + self.columns * rows[:, None]

    @cached_property
    def _by_positions(self) -> dict[tuple[int, ...], Shape]:
        return {shape.positions: shape for shape in self.shapes}

    @cached_property
    def _first_masks(self) -> list[int]:
        return [int.from_bytes(pack(shape.positions, self.pixels)) for shape in self.shapes]

    @cached_property
    def _table(self) -> NDArray[np.uint8] | None:
        width = mask_bytes(self.pixels)
        if len(self) * width > MAX_TABLE_BYTES:
            return None
        table = np.empty((len(self), width), np.uint8)
        for first, start, stop in zip(self.positions, self.starts, self.starts[1:], strict=False):
            # Sliding a window leftwards over the padded shape moves the shape rightwards.
            bits = np.zeros(stop - start - 1 + self.pixels, np.bool_)
            bits[first + (stop - start - 1)] = True
            table[start:stop] = np.packbits(sliding_window_view(bits, self.pixels)[::-1], axis=1)
        return table


def _size(name: str, value: int, limit: int) -> int:
    try:
        value = as_index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if not 1 <= value <= limit:
        raise InputError(f"{name} must be from 1 to the limit of {limit}, not {value}")
    return value
