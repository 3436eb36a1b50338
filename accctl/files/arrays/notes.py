"""Columns of notes beside a table's numbers."""

import re
from statistics import median

from accctl.errors import InputError
from accctl.files.arrays.cells import is_complex, is_number, resembles_number
from accctl.files.arrays.headings import key_of, part_of, words
from accctl.files.tables.rows import Row

_NOTES = re.compile(r"\W*(note|comment|remark|description|bemerkung|kommentar)\w{0,2}\W*", re.I)
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)? ?(db|deg|rad)\w*", re.IGNORECASE)


def without_notes(rows: list[Row], spaced: bool = False) -> list[Row]:
    """`rows` without the columns that are headed as notes, or hold only words.

    With `spaced`, the delimiter is a space, so a heading of two words fills two cells.
    """
    counts = [sum(map(is_number, cells)) for _, cells in rows]
    usual = median([count for count in counts if count] or [1])
    data = [cells for (_, cells), count in zip(rows, counts, strict=True) if 2 * count > usual]
    if len(data) < 2:
        return rows
    start = next(at for at, count in enumerate(counts) if 2 * count > usual)
    first = min(next(at for at, cell in enumerate(cells) if is_number(cell)) for cells in data)
    above = [at for at in range(start) if len(rows[at][1]) > 1 and not counts[at]]
    names = rows[above[-1]][1] if above else []
    notes = []
    for column in range(max(map(len, [*data, names]))):
        name = names[column] if column < len(names) else ""
        filled = [cells[column] for cells in data if cells[column:] and cells[column]]
        if _NOTES.fullmatch(name):
            # A title such as "Comment,cable 3" may stand over a column of values.
            is_note = 2 * sum(map(is_number, filled)) <= len(data)
            headed = not spaced and len(names) >= min(map(len, data))
            is_note |= headed and any(key_of(each) or part_of(each) for each in names[:column])
        elif column <= first or key_of(name) not in (None, "time"):
            is_note = False
        elif filled:  # without a heading, a word or two may be damaged values
            is_note = bool(name or len(data) > 2) and all(map(_is_words, filled))
            is_note &= not part_of(name)
        elif is_note := bool(name) and not spaced:
            left = names[column - 1]
            if words(left) == words(name) or (part_of(left) and part_of(name)):
                raise InputError(f"the column {name[:40]!r} has no values; fill or remove it")
        notes += [column] * is_note
    if not notes:
        return rows
    kept = [(line, [c for at, c in enumerate(cells) if at not in notes]) for line, cells in rows]
    for _, cells in kept:
        while cells and not cells[-1]:
            cells.pop()
    # A title with a number in it stays whole, or what is left might pass for values.
    kept[:start] = [rows[at] if counts[at] else kept[at] for at in range(start)]
    return [row for row in kept if row[1]]


def _is_words(cell: str) -> bool:
    if resembles_number(cell) or _WITH_UNIT.fullmatch(cell):
        return False
    return len(cell.split()) > 1 or not (is_complex(cell) or part_of(cell))
