"""What a table's columns mean: row numbers, and real and imaginary parts."""

import re

import numpy as np
from numpy.typing import NDArray

from accctl.errors import InputError
from accctl.files.arrays.cells import is_integer
from accctl.files.arrays.headings import MAGNITUDE, PARTS, PHASE, by_number, key_of, words
from accctl.files.arrays.parts import find_pairs, joined
from accctl.files.arrays.variables import Stored
from accctl.files.tables.rows import Row

_INDEX_NAME = re.compile(
    r"\W*|unnamed: 0|(?:(?:pixel|px|antenna|ant|element|row|port|chain|rx)s?[\W_]*)?"
    r"(?:index|idx|id|no|nr|num|number|m|n)?\W*|pixels?\W+users?",
    re.IGNORECASE,
)
_COORDINATES = {"position", "pos", "freq", "frequency", "hz", "time", "timestamp", "subcarrier"}
# These too are coordinates, in a real column beside complex ones.
_PLACES = {"x", "y", "z", "distance", "mm", "cm"}


def names_index(cell: str) -> bool:
    """Whether a column headed `cell` holds row numbers."""
    return len(cell) < 40 and _INDEX_NAME.fullmatch(cell) is not None


def index_columns(
    values: NDArray[np.complex128], head: list[Row], body: list[Row], skip: int
) -> tuple[list[int], NDArray[np.intp]]:
    """The columns that number the rows, and their order. `values` starts at cell `skip`."""
    order = np.arange(len(values))
    width = len(body[0][1])
    names = next((cells[skip:] for _, cells in reversed(head) if len(cells) == width), [])
    real = np.flatnonzero(~values.imag.any(axis=0)).tolist()
    # Only the first column is known by a blank name; elsewhere that is a merged cell.
    index = [at for at in real if names and names_index(names[at]) and (names[at] or at == 0)]
    if not index and 0 in real and not _first_is_user(names) and _counts(values[:, 0], body, skip):
        index = [0]
    if len(index) == values.shape[1]:
        return [], order
    for at in index:
        rising = np.argsort(values[:, at].real)
        if names and key_of(names[at]) == "pixels" and (np.diff(values[rising, at]) == 1).all():
            order = rising
    for at in index:
        if (wrong := np.diff(values[:, at]) != 1).any() and (np.diff(values[order, at]) != 1).any():
            number, cells = body[int(wrong.argmax()) + 1]
            raise InputError(
                f"line {number}: the row number {cells[skip + at][:40]!r} does not follow the one "
                "before; save a row for every pixel, once and in order, with a column a user"
            )
    if names:
        # A word that every column has describes the values, not a coordinate.
        coordinates = _COORDINATES | (_PLACES if values.imag.any() else set())
        coordinates -= set.intersection(*(set(words(name)) for name in names))
        for at in real:
            if at not in index and coordinates.intersection(words(names[at])):
                raise InputError(
                    f"column {skip + at + 1} is headed as a coordinate, not a user; remove it"
                )
    return index, order


def _first_is_user(names: list[str]) -> bool:
    """Whether the first column is named like the second, as in h1,h2, or as a user."""
    return len(names) > 1 and (words(names[0]) in (words(names[1]), ["user"]))


def _counts(column: NDArray[np.complex128], body: list[Row], at: int) -> bool:
    """Whether a first column that no header explains holds row numbers."""
    rest = [cell for _, cells in body[:50] for cell in cells[at + 1 :]]
    if not rest or column[0] == column[-1]:
        return False
    steps = np.diff(column.real)
    by_one = column[0] in (0, 1) and (steps == 1).all()
    whole = all(is_integer(cells[at]) for _, cells in body)
    # Rising whole numbers beside measurements are row numbers, even where some are missing.
    if whole and 2 * sum(map(is_integer, rest)) < len(rest):
        return bool(by_one or (len(column) > 3 and (steps >= 0).all()))
    if by_one and len(column) > 3:
        raise InputError(
            f"line {body[0][0]}: column {at + 1} counts up like row numbers; add a header row "
            "that calls it 'pixel' if it holds them, or 'user1' if it holds values"
        )
    return False


def to_users(
    values: NDArray[np.complex128], headings: list[list[str]], head: list[Row], has_complex: bool
) -> Stored:
    """A complex column for each user, and the order that the numbers in `headings` give them."""
    for names in () if has_complex else reversed(headings):
        if (pairs := find_pairs(names)) and 2 * len(pairs.firsts) == len(names):
            order = by_number([names[at] for at in pairs.firsts])
            return Stored(joined(values.real, names, pairs), {}, order=tuple(order))
    users = values if has_complex else _join_parts(values, head)
    order = by_number(headings[0]) if headings and users is values else []
    return Stored(users, {}, order=tuple(order))


def _join_parts(values: NDArray[np.complex128], head: list[Row]) -> NDArray[np.complex128]:
    """Real `values` as complex ones, where loose words above them name the parts in turn."""
    lines = [(number, words(" ".join(cells))) for number, cells in reversed(head)]
    # A line break inside a quoted name spreads the header over several lines.
    lines += [(head[0][0], [word for _, line in lines[::-1] for word in line])] if head else []
    for number, line in lines:
        for reals, imaginaries in PARTS:
            real = np.array([word in reals for word in line if word in reals | imaginaries])
            if real.all() or not real.any():
                continue
            if not len(real) == 2 * real.sum() == values.shape[1]:
                raise InputError(
                    f"line {number} names {real.sum()} real and {(~real).sum()} imaginary "
                    f"parts for {values.shape[1]} columns; head every column, as in re1,im1,re2,im2"
                )
            return values[:, real] + 1j * values[:, ~real]
        if MAGNITUDE.intersection(line) and PHASE.intersection(line):
            raise InputError(
                f"line {number} names magnitudes and phases, but not one of each for every user; "
                "head every column, as in mag1_dB,phase1_deg,mag2_dB,phase2_deg"
            )
        if line.count("db") == values.shape[1] > 1:
            raise InputError(
                f"line {number} names decibels; add columns of phases, or save complex values"
            )
    return values
