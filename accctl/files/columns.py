"""What a table's columns mean: row numbers, and real and imaginary parts."""

import re

import numpy as np
from numpy.typing import NDArray

from accctl.errors import InputError
from accctl.files.cells import is_complex, is_integer
from accctl.files.table import Row

_INDEX_NAME = re.compile(
    r"\W*|unnamed: 0|(?:(?:pixel|px|antenna|ant|element|row|port|chain|rx)s?[\W_]*)?"
    r"(?:index|idx|id|no|nr|num|number|m|n)?\W*|pixels?\W+users?",
    re.IGNORECASE,
)
_COORDINATES = {"position", "pos", "freq", "frequency", "hz", "time", "timestamp", "subcarrier"}
# The words for a real part, and those for the imaginary part that goes with it.
_PARTS = (
    (
        {"re", "real", "realteil", "realpart", "hr", "hre", "reh", "hreal"},
        {"im", "imag", "imaginary", "imagin", "imagpart", "hi", "him", "imh", "himag"},
    ),
    ({"i", "inphase"}, {"q", "quadrature"}),
    ({"r"}, {"i"}),
)
_MAGNITUDE = {"mag", "magnitude", "abs", "amp", "amplitude", "gain", "db", "modulus"}
_PHASE = {"phase", "angle", "ang", "arg", "deg", "rad", "phi"}


def words(name: str) -> list[str]:
    """The words in a name such as `Re(h1)`, `h1_im` or `userOneRe`, in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def names_index(cell: str) -> bool:
    """Whether a column headed `cell` holds row numbers."""
    return len(cell) < 40 and _INDEX_NAME.fullmatch(cell) is not None


def drop_index(
    values: NDArray[np.complex128], head: list[Row], body: list[Row], skip: int
) -> NDArray[np.complex128]:
    """`values` without the first columns that number the rows."""
    width = len(body[0][1])
    header = next((cells for _, cells in reversed(head) if len(cells) == width), None)
    while values.shape[1] > 1 and _is_index(values, header[skip] if header else None, body, skip):
        steps = np.diff(values[:, 0])
        if (steps != 1).any():
            number, cells = body[int((steps != 1).argmax()) + 1]
            raise InputError(
                f"line {number}: the row number {cells[skip][:40]!r} does not follow the one "
                "before; save a row for every pixel, once and in order, with a column a user"
            )
        values, skip = values[:, 1:], skip + 1
    names = [set(words(cell)) for cell in header[skip:]] if header else []
    for column, name in enumerate(names):
        # A word that every column has describes the values, not a coordinate.
        if (name - set.intersection(*names)) & _COORDINATES and not is_complex(
            body[0][1][skip + column]
        ):
            raise InputError(
                f"column {skip + column + 1} is headed as a coordinate, not a user; remove it"
            )
    return values


def _is_index(values: NDArray[np.complex128], name: str | None, body: list[Row], at: int) -> bool:
    column = values[:, 0]
    if column.imag.any():
        return False
    if name is not None and names_index(name):
        return True
    counts = column[0] in (0, 1) and len(column) > 1 and (np.diff(column) == 1).all()
    rest = [cell for _, cells in body[:50] for cell in cells[at + 1 :]]
    stands_out = all(is_integer(cells[at]) for _, cells in body) and (
        2 * sum(map(is_integer, rest)) < len(rest)
    )
    if name is not None and re.search(r"\d|user", name, re.IGNORECASE):
        return False
    # Rising whole numbers beside measurements are row numbers, even where some are missing.
    if stands_out and (counts or (len(column) > 3 and (np.diff(column.real) >= 0).all())):
        return bool(column[0] != column[-1])
    if counts and len(column) > 3:
        raise InputError(
            f"line {body[0][0]}: column {at + 1} counts up like row numbers; add a header row "
            "that calls it 'pixel' if it holds them, or 'user1' if it holds values"
        )
    return False


def join_parts(values: NDArray[np.complex128], head: list[Row]) -> NDArray[np.complex128]:
    """Real `values` as complex ones, where a header names real and imaginary columns."""
    lines = [(number, words(" ".join(cells))) for number, cells in reversed(head)]
    # A line break inside a quoted name spreads the header over several lines.
    lines += [(head[0][0], [word for _, line in lines[::-1] for word in line])] if head else []
    for number, line in lines:
        for reals, imaginaries in _PARTS:
            real = np.array([word in reals for word in line if word in reals | imaginaries])
            if real.all() or not real.any():
                continue
            if not len(real) == 2 * real.sum() == values.shape[1]:
                raise InputError(
                    f"line {number} names {real.sum()} real and {(~real).sum()} imaginary "
                    f"parts for {values.shape[1]} columns; head every column, as in re1,im1,re2,im2"
                )
            return values[:, real] + 1j * values[:, ~real]
        if _MAGNITUDE.intersection(line) and _PHASE.intersection(line):
            raise InputError(
                f"line {number} names magnitudes and phases; "
                "save complex values, or columns headed re1,im1,re2,im2"
            )
    return values
