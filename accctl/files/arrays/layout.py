"""Finding the numbers in a table: below its titles and header, right of its row labels."""

import re
from bisect import bisect
from collections import Counter

import numpy as np

from accctl.errors import InputError
from accctl.files.arrays.cells import (
    bad_cell,
    is_complex,
    is_integer,
    is_number,
    resembles_number,
    to_numbers,
)
from accctl.files.arrays.columns import index_columns, names_index, to_users
from accctl.files.arrays.headings import are_units, part_of, words
from accctl.files.arrays.long_form import is_long, read_long
from accctl.files.arrays.notes import without_notes
from accctl.files.arrays.variables import Stored
from accctl.files.tables.rows import Row, margin

_COMPLEX_START = re.compile(r"[-+(\[]*\d*[.,]\d+(e[+-]\d+)?(\+\d|-[\d.,]+[ij])", re.IGNORECASE)
_ROW_PARTS = {"re", "real", "im", "imag", "imaginary", "phase"}


def to_matrix(rows: list[Row], comments: list[Row], delimiter: str, decimal: str | None) -> Stored:
    """The table's values. A comment above them may be the header, as np.savetxt writes it."""
    rows, comments = _without_notes(rows, comments, delimiter)
    numeric = [row for row in rows if any(map(is_number, row[1]))]
    if not numeric:
        raise _no_numbers(rows)
    empty = min(map(margin, numeric))
    rows = [(number, cells if any(cells[:empty]) else cells[empty:]) for number, cells in rows]
    labelled = sum(_has_label(cells) for _, cells in rows)
    skip = int(labelled > 1 and 2 * labelled > len(numeric) and _has_label(rows[-1][1]))
    start = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells[skip:])), None)
    if start is None:
        raise _first_fault(numeric[0], skip)
    titles = rows[:start]
    long = any(is_long(cells) for _, cells in titles + comments)
    if not long and _is_numbered_header(rows[start], rows[start + 1 :], skip):
        start += 1
    head, body = rows[:start], rows[start:]

    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    has_complex = any(is_complex(cell) for _, cells in body for cell in cells[skip:])
    for row in titles:
        if _is_damaged_data(row[1], width, has_complex):
            raise _first_fault(row, skip)
    for row in body:
        _check_row(row, width, skip)

    values = to_numbers(body, skip, delimiter, decimal)
    head = sorted(head + [row for row in comments if row[0] < body[0][0]])
    headings = [names[skip:] for names in _headings(head, width)]
    if names := next(filter(is_long, reversed(headings)), None):
        return read_long(values, names, [number for number, _ in body])
    _refuse_stacked(body, comments)
    index, order = index_columns(values, head, body, skip)
    kept = [at for at in range(width - skip) if at not in index]
    headings = [[names[at] for at in kept] for names in headings]
    return to_users(values[order][:, kept], headings, head, has_complex)


def _without_notes(
    rows: list[Row], comments: list[Row], delimiter: str
) -> tuple[list[Row], list[Row]]:
    """A comment that heads the columns loses its notes with them."""
    above = [row for row in comments if rows and row[0] < rows[0][0]]
    if not above or len(above[-1][1]) < len(rows[0][1]) or any(map(is_number, above[-1][1])):
        return without_notes(rows, delimiter == " "), comments
    kept = without_notes([above[-1], *rows], delimiter == " ")
    header = [row for row in kept[:1] if row[0] == above[-1][0]]
    return kept[len(header) :], above[:-1] + header + comments[len(above) :]


def _headings(head: list[Row], width: int) -> list[list[str]]:
    """A name for each column: from the last row that has them, and then with the row above it."""
    for at, (_, cells) in reversed(list(enumerate(head))):
        # A comment's delimiter may not be the table's.
        loose = re.findall(r"[^\s,;]+", " ".join(cells))
        if len(cells) != width and not (len(loose) == width and any(map(part_of, loose))):
            continue
        names = cells if len(cells) == width else loose
        above = head[at - 1][1] if at else []
        filled = [cell for cell in above if cell]
        is_users = len(filled) > 1 and len({tuple(words(cell)) for cell in filled[-2:]}) == 1
        if not width - 1 <= len(above) <= width or not (
            are_units(names) or is_users or not any(map(words, names))
        ):
            return [names]
        # A merged cell stands over the columns to its right too.
        for column in range(1, len(above := [*above, ""])):
            above[column] = above[column] or above[column - 1]
        return [names, [f"{above[at]} {name}".strip() for at, name in enumerate(names)]]
    return []


def _refuse_stacked(body: list[Row], comments: list[Row]) -> None:
    """Equal blocks between comments are slices in time, or real and imaginary parts."""
    numbers = [number for number, _ in body]
    cuts = sorted({bisect(numbers, number) for number, _ in comments} - {0, len(body)})
    sizes = set(np.diff([0, *cuts, len(body)]).tolist())
    if cuts and len(sizes) == 1 and cuts[0] > 1:
        raise InputError(
            f"line {numbers[cuts[0]]}: comments split the table into {len(cuts) + 1} equal blocks. "
            "If they are instants or parts, save one complex array as .npy or .mat; if they are "
            "one table, remove the comments between them"
        )


def _is_data(cells: list[str]) -> bool:
    return bool(cells) and all(map(is_number, cells))


def _has_label(cells: list[str]) -> bool:
    first = cells[0]
    return (
        bool(first) and not (resembles_number(first) or is_complex(first)) and _is_data(cells[1:])
    )


def _is_column_numbers(cells: list[str]) -> bool:
    return all(map(is_integer, cells)) and cells == sorted(set(cells), key=int)


def _is_numbered_header(row: Row, below: list[Row], skip: int) -> bool:
    """Whether the first row of numbers is a header such as pandas' 0,1,2."""
    number, cells = row[0], row[1][skip:]
    if not below or not all(map(is_integer, cells)):
        return False
    rest = [cell for _, each in below[:50] for cell in each[-len(cells) :]]
    whole = 2 * sum(map(is_integer, rest)) > len(rest)
    all_complex = all(map(is_complex, rest))
    first = int(cells[0])
    counts = first in (0, 1) and list(map(int, cells)) == list(range(first, first + len(cells)))
    if counts and len(row[1]) == len(below[0][1]) - 1:
        return True
    if len(cells) == 1:  # A channel that is scaled to its first pixel starts with 1.
        return first == 0 and not whole
    if counts and (all_complex or (first == 0 and not whole)):
        return True
    if (counts and (first == 0 or not whole)) or (all_complex and len(set(cells)) > 1):
        raise InputError(
            f"line {number}: these whole numbers may be a header or values; start the line "
            f"with # if it is a header, or else write {first} as {first}.0"
        )
    return False


def _is_damaged_data(cells: list[str], width: int, has_complex: bool) -> bool:
    """Whether a row above the first sound one is data too, and so must not pass for a title."""
    if are_units(cells):
        return False
    if len(cells) > 1 and names_index(cells[0]) and _is_column_numbers(cells[1:]):
        return False
    filled = [cell for cell in cells if cell]
    like = [resembles_number(cell) for cell in filled]
    if any(_COMPLEX_START.match(cell) for cell in [*filled, "".join(filled[:3])]):
        return True
    if all(like) or any(is_complex(cell) and resembles_number(cell) for cell in filled):
        return True
    if has_complex:
        return len(cells) == width and any(is_complex(cell) and "." in cell for cell in filled)
    surplus = 2 * sum(like) - len(like)
    return surplus > 0 or (surplus == 0 and (like[0] or len(cells) == width))


def _check_row(row: Row, width: int, skip: int) -> None:
    number, cells = row
    if len(cells) != width:
        if not all(map(is_number, cells[skip:] or cells)):
            raise _first_fault(row, skip)
        raise InputError(
            f"line {number} has {len(cells)} cells where other rows have {width}; "
            "complete the row or, if the file is truncated, copy it again"
        )
    if skip and (is_number(cells[0]) or _ROW_PARTS.intersection(words(cells[0]))):
        raise InputError(
            f"line {number}: {cells[0][:40]!r} cannot be a row's label; "
            "give each row a name and whole complex values, or remove the labels"
        )


def _first_fault(row: Row, skip: int) -> InputError:
    number, cells = row
    faults = [column for column, cell in enumerate(cells) if not is_number(cell)]
    column = next((each for each in faults if each >= skip), 0)
    return bad_cell(number, column + 1, cells[column])


def _no_numbers(rows: list[Row]) -> InputError:
    for row in rows:
        if any(map(resembles_number, row[1])):
            return _first_fault(row, 0)
    return InputError("holds no numbers; save a table with a row a pixel and a column a user")
