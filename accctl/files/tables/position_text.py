"""Positions from delimited text."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from accctl.arrays import Floats
from accctl.errors import InputError
from accctl.files.arrays.cells import (
    DECIMAL_ADVICE,
    bad_cell,
    is_complex,
    is_integer,
    is_number,
    resembles_number,
    to_numbers,
)
from accctl.files.arrays.text_array import find_delimiter, sort_lines
from accctl.files.tables.integers import whole_number
from accctl.files.tables.position_header import Header, is_heading, read_header, refuse_unknown
from accctl.files.tables.position_units import is_length, metres, unit_named
from accctl.files.tables.rows import Row, margin, split

_WITH_UNIT = re.compile(r"(?<![\w.])([-+]?[.,]?\d[\d.,]*+(?:[eE][-+]?\d++)?+) ?([^\W\d_]++)(?!\w)")


class Table(NamedTuple):
    """Coordinates as they were written, in the order of the pixels."""

    values: Floats  # (rows, columns)
    axes: str  # of the columns; empty if the file does not name them
    units: dict[str, str]  # by axis


def parse_table(text: str) -> Table:
    lines, comments, delimiter, scale, _ = sort_lines(text)
    bare = [(number, _WITH_UNIT.sub(_without_unit, line)) for number, line in lines]
    try:
        delimiter = delimiter or find_delimiter(bare, None)
    except InputError:  # rows like 43,86 are two coordinates
        delimiter = ","
    if delimiter == " ":
        lines = [(number, _WITH_UNIT.sub(_closed_up, line)) for number, line in lines]
    rows, typed = _cell_units(split(lines, delimiter))
    if (start := _first_of_data(rows)) is None:
        raise InputError("holds no positions; save x, y and z in metres, a row a pixel")
    start += _counts_columns(rows[start:])
    empty = min(map(margin, rows[start:]))
    notes = [row for row in split(comments, delimiter) if row[0] < rows[start][0]]
    rows = [(line, cells if any(cells[:empty]) else cells[empty:]) for line, cells in rows]
    titles, body = rows[:start], rows[start:]
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]

    header = read_header(sorted(titles + notes), width, {line for line, _ in notes})
    if header.axes:
        columns = list(header.axes.values())
    else:
        for row in titles[-2:]:
            refuse_unknown(row, width, delimiter)
        header, columns = _unheaded(body, width, header)
    body = _in_order(body, header)
    values = _numbers(body, columns, delimiter) * (scale or 1)
    # Counted from the row's end, since empty columns before the table are gone.
    units = [[typed.get((line, at - len(cells))) for at in columns] for line, cells in body]
    if any(map(any, units)):
        return _in_one_unit(values, units, header, [line for line, _ in body])
    return Table(values, "".join(header.axes), header.units)


def _without_unit(match: re.Match[str]) -> str:
    return match[1] if unit_named(match[2]) else match[0]


def _closed_up(match: re.Match[str]) -> str:
    return match[1] + match[2] if unit_named(match[2]) else match[0]


def _cell_units(rows: list[Row]) -> tuple[list[Row], dict[tuple[int, int], str]]:
    """`rows` with cells such as "43 mm" as numbers, and their units by line and column."""
    typed = {}
    for line, cells in rows:
        found = {
            at: (match[1], unit)
            for at, cell in enumerate(cells)
            if (match := _WITH_UNIT.fullmatch(cell)) and (unit := unit_named(match[2]))
        }
        # In a title such as "Pitch, 43 mm" the words are not outnumbered.
        if 2 * (len(found) + sum(map(is_number, cells))) > sum(map(bool, cells)) or len(found) > 1:
            for at, (number, unit) in found.items():
                cells[at], typed[line, at - len(cells)] = number, unit
    return rows, typed


def _in_one_unit(
    values: Floats, units: list[list[str | None]], header: Header, lines: list[int]
) -> Table:
    """A cell's own unit counts before its column's."""
    stated = [header.units.get(axis) for axis in header.axes or "y" * values.shape[1]]
    common = next(unit for row in units for unit in row if unit)
    for row, line in enumerate(lines):
        for column, value in enumerate(values[row]):
            unit = units[row][column] or stated[column] or (None if value else common)
            if unit is None or is_length(unit) != is_length(common):
                raise InputError(
                    f"line {line}: {value:g} has {f'the unit {unit}' if unit else 'no unit'}, but "
                    f"other cells are in {common}; give every cell a unit of that kind"
                )
            values[row, column] *= metres(unit, 1) / metres(common, 1)
    return Table(values, "".join(header.axes), dict.fromkeys("xyz", common))


def _first_of_data(rows: list[Row]) -> int | None:
    """Under a header, any row with a number is data, so that a damaged one is not passed over."""
    heading = next((at for at, (_, cells) in enumerate(rows) if is_heading(cells)), None)
    for at, (_, cells) in enumerate(rows):
        if heading is not None and at < heading and not all(map(is_number, cells)):
            continue  # a title, whatever numbers it holds
        if _is_data(cells) or (heading is not None and any(map(is_number, cells))):
            return at
    return None


def _is_data(cells: list[str]) -> bool:
    """A title may hold a number too, but words outnumber it, or it follows a label alone."""
    filled = [cell for cell in cells if cell]
    like = sum(map(resembles_number, filled))
    if not any(map(is_number, filled)):
        return like == len(filled) > 1 and not any("#" in cell for cell in filled)
    return like == len(filled) or (like > 1 and 2 * like >= len(filled) - 1)


def _counts_columns(rows: list[Row]) -> bool:
    """Whether the first row is pandas' header 0,1,2."""
    cells = [cell for cell in rows[0][1] if cell]
    below = [cell for _, each in rows[1:] for cell in each[-len(cells) :]]
    return (
        cells in (["0", "1"], ["0", "1", "2"]) and bool(below) and not any(map(is_integer, below))
    )


def _unheaded(body: list[Row], width: int, header: Header) -> tuple[Header, list[int]]:
    """The columns of coordinates, after any labels or pixel numbers."""
    for line, cells in body:
        if len(cells) != width:
            raise InputError(
                f"line {line} has {len(cells)} cells where other rows have {width}; complete the "
                "row or, if it is a note, start it with #"
            )
    firsts = [cells[0] for _, cells in body]
    if not any(map(is_number, firsts)):
        return header, list(range(1, width))
    if width == 4 and (len(body) > 3 or all(map(whole_number, firsts))):
        return header._replace(number=0), [1, 2, 3]
    counts = [[str(first + row) for row in range(len(body))] for first in (0, 1)]
    if 1 < width < 4 and len(body) > 2 and firsts in counts:
        raise InputError(
            f"line {body[0][0]}: the first column counts up like pixel numbers; add a header that "
            "names the columns, such as pixel, y, z"
        )
    return header, list(range(width))


def _in_order(body: list[Row], header: Header) -> list[Row]:
    """By pixel number, which counts from 0 or from 1."""
    column = header.unnamed if header.number is None else header.number
    if column is None:
        return body
    cells = [cells[column] if column < len(cells) else "" for _, cells in body]
    if not any(map(is_number, cells)):  # names, such as A1
        return body
    numbered: dict[int, Row] = {}
    for row, cell in zip(body, cells, strict=True):
        if (digits := whole_number(cell)) is None:
            raise InputError(f"line {row[0]}: {cell[:40]!r} is not a pixel number")
        if (first := numbered.setdefault(int(digits), row)) is not row:
            raise InputError(f"line {row[0]}: pixel {digits} is on line {first[0]} too")
    order = range(lowest := min(*numbered, 1), lowest + len(body))
    if absent := [number for number in order if number not in numbered]:
        raise InputError(f"pixel {absent[0]} has no row; give every pixel one, dead ones too")
    if header.number is None and list(numbered) != list(order):
        raise InputError(
            "the first column has no heading and is out of order; head it 'pixel' if it numbers "
            "the pixels, or else remove it"
        )
    return [numbered[number] for number in order]


def _numbers(body: list[Row], columns: list[int], delimiter: str) -> Floats:
    rows = []
    for line, cells in body:
        cells = cells + [""] * (max(columns, default=0) + 1 - len(cells))
        for column in columns:
            if not is_number(cells[column]) or is_complex(cells[column]):
                raise bad_cell(line, column + 1, cells[column])
        rows.append((line, [cells[column] for column in columns]))
    try:
        return np.array(to_numbers(rows, 0, delimiter, None).real)
    except InputError as error:
        advice = "; write decimal points throughout, with no thousands separators"
        raise InputError(str(error).replace(DECIMAL_ADVICE, advice)) from None
