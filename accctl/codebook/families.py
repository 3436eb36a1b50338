"""The families of array shapes. A codeword is a shape placed at an offset."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from math import gcd
from typing import NamedTuple

from accctl.codebook import rulers

OWN = "own"  # the family of a user's own codewords


class Product(NamedTuple):
    """How a grid's shape was made. Each pair is for its rows, then its columns."""

    size: tuple[int, int]
    parameters: tuple[int | None, int | None]  # None where they are neighbours


@dataclass(frozen=True)
class Shape:
    """Ascending pixel positions, and the family parameter that gave them.

    A family's shapes start at 0 and take every offset. A user's own stay where they are.
    On a grid, the parameter is the shape's number in its family, from 0.
    """

    family: str
    parameter: int
    positions: tuple[int, ...]
    product: Product | None = None

    @property
    def span(self) -> int:
        return self.positions[-1] + 1

    def count(self, pixels: int) -> int:
        """Of its codewords on a line."""
        return 1 if self.family == OWN else pixels - self.span + 1


class NoShapeError(Exception):
    """The family has no member for these sizes; the message says why."""


Members = Iterator[tuple[int, Sequence[int]]]  # (parameter, positions)


def _compact(pixels: int, chains: int, modules: int) -> Members:
    yield 1, range(chains)


def _uniform_sparse(pixels: int, chains: int, modules: int) -> Members:
    """The parameter is the distance between neighbours."""
    if chains < 2:
        raise NoShapeError("needs at least 2 chains")
    for step in _while_fitting(2, lambda step: (chains - 1) * step < pixels):
        yield step, range(0, chains * step, step)


def _modular(pixels: int, chains: int, modules: int) -> Members:
    """The parameter is the distance between the first pixels of neighbouring modules."""
    if modules < 2:
        raise NoShapeError("needs at least 2 modules")
    size, left = divmod(chains, modules)
    if left:
        raise NoShapeError(f"{chains} chains do not divide into {modules} modules")
    for pitch in _while_fitting(size + 1, lambda pitch: (modules - 1) * pitch + size <= pixels):
        yield pitch, [module * pitch + n for module in range(modules) for n in range(size)]


def _nested(pixels: int, chains: int, modules: int) -> Members:
    """The parameter is the size of the dense inner array."""
    if chains < 3:
        raise NoShapeError("needs at least 3 chains")
    for inner in range(1, chains - 1):
        yield inner, [*range(inner), *(n * (inner + 1) - 1 for n in range(1, chains - inner + 1))]


def _coprime(pixels: int, chains: int, modules: int) -> Members:
    """The parameter is the smaller of two co-prime sizes that add up to chains + 1."""
    pairs = [(n, chains + 1 - n) for n in range(2, chains // 2 + 1) if gcd(n, chains + 1) == 1]
    if not pairs:
        raise NoShapeError(f"no co-prime sizes of 2 or more add up to {chains + 1}")
    for few, many in pairs:
        yield few, sorted({*range(0, few * many, many), *range(0, few * many, few)})


def _minimum_redundancy(pixels: int, chains: int, modules: int) -> Members:
    if chains < 2:
        raise NoShapeError("needs at least 2 chains")
    return _with_mirror(rulers.minimum_redundancy(chains))


def _minimum_hole(pixels: int, chains: int, modules: int) -> Members:
    if not 2 <= chains <= rulers.LONGEST_GOLOMB:
        raise NoShapeError(f"is known for 2 to {rulers.LONGEST_GOLOMB} chains")
    return _with_mirror(rulers.minimum_hole(chains))


def _with_mirror(ruler: list[int]) -> Members:
    """The parameter is 0 for the ruler and 1 for its mirror image."""
    yield 0, ruler
    yield 1, [ruler[-1] - mark for mark in reversed(ruler)]


def _while_fitting(first: int, fits: Callable[[int], bool]) -> list[int]:
    """The first value comes even where it is too wide, so that the reason can name its span."""
    return [first, *takewhile(fits, count(first + 1))]


FAMILIES: dict[str, Callable[[int, int, int], Members]] = {
    "CA": _compact,
    "USA": _uniform_sparse,
    "MoA": _modular,
    "NA": _nested,
    "CPA": _coprime,
    "MRA": _minimum_redundancy,
    "MHA": _minimum_hole,
}
PAPER_FAMILIES = ("CA", "USA", "MoA", "NA", "CPA")


def family_shapes(family: str, pixels: int, chains: int, modules: int) -> list[Shape]:
    """The shapes of `family` that fit the array; raises NoShapeError where none does."""
    shapes = [
        Shape(family, parameter, tuple(positions))
        for parameter, positions in FAMILIES[family](pixels, chains, modules)
    ]
    if fitting := [shape for shape in shapes if shape.span <= pixels]:
        return fitting
    narrowest = min(shape.span for shape in shapes)
    raise NoShapeError(f"its narrowest shape spans {narrowest} pixels, and the array has {pixels}")
