"""Columns of notes beside a table's numbers."""

import re
from statistics import median

from accctl.errors import InputError
from accctl.files.arrays.cells import is_complex, is_number, resembles_number
from accctl.files.arrays.headings import key_of, part_of, words
from accctl.files.tables.rows import Row

_NOTES = re.compile(
    r"\W*(notes?|comments?|remarks?|description|memo|info|bemerkung(en)?|kommentar)[\W\d]*", re.I
)
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)? ?(db|deg|rad)\w*", re.IGNORECASE)


def without_notes(rows: list[Row]) -> list[Row]:
    """`rows` without the columns that are headed as notes or hold only words."""
    counts = [sum(map(is_number, cells)) for _, cells in rows]
    usual = median([count for count in counts if count] or [1])
    start = next((at for at, count in enumerate(counts) if 2 * count > usual), len(rows))
    data = [cells for (_, cells), count in zip(rows, counts, strict=True) if 2 * count > usual]
    if len(data) < 2:
        return rows
    first = min(next(at for at, cell in enumerate(cells) if is_number(cell)) for cells in data)
    head = [cells for _, cells in rows[:start] if len(cells) > 1][-2:]
    notes = []
    for column in range(max(map(len, data + head[-1:]))):
        names = [cells[column] for cells in head if cells[column:]]
        filled = [cells[column] for cells in data if cells[column:] and cells[column]]
        valued = any(key_of(name) not in (None, "time") or part_of(name) for name in names)
        if any(map(_NOTES.fullmatch, names)):
            notes.append(column)
        elif column > first and not filled and head and any(head[-1][column : column + 1]):
            left, name = head[-1][column - 1 : column + 1]
            if words(left) == words(name) or (part_of(left) and part_of(name)):
                raise InputError(f"the column {name[:40]!r} has no values; fill or remove it")
            notes.append(column)
        # Without a heading, a word or two among the numbers may be damaged values.
        elif column > first and filled and not valued and (names or len(data) > 2):
            notes += [column] * all(map(_is_words, filled))
    if not notes:
        return rows
    kept = [(line, [c for at, c in enumerate(cells) if at not in notes]) for line, cells in rows]
    for _, cells in kept:
        while cells and not cells[-1]:
            cells.pop()
    return [row for row in kept if row[1]]


def _is_words(cell: str) -> bool:
    if resembles_number(cell) or _WITH_UNIT.fullmatch(cell):
        return False
    return len(cell.split()) > 1 or not (is_complex(cell) or part_of(cell))
