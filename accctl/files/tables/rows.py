"""Delimited text or a sheet, split into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from accctl.errors import InputError
from accctl.files.tables.sheets import FROM_SHEET, table_text
from accctl.files.text import opened, split_sheet

Line = tuple[int, str]
Row = tuple[int, list[str]]

MAX_CELLS = 2_000_000
# In order of preference. A space stands for any run of white space.
DELIMITERS = ("\t", ";", "|", ",", " ")

_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')


def read_rows(path: Path) -> list[Row]:
    """The line number and trimmed cells of each row that is not empty.

    Empty cells at the end of a row, and empty columns before the table, are left out.
    Titles, headers and comments are rows like any other.
    """
    with opened(path) as file:
        text, declared = declared_delimiter(table_text(file, split_sheet(path)[1]))
        lines = join_quoted(numbered_lines(text))
        delimiter = declared or max(DELIMITERS, key=lambda each: _regularity(lines, each))
        rows = split(lines, delimiter)
        empty = min(map(margin, rows), default=0)
        return [(number, cells[empty:]) for number, cells in rows]


def declared_delimiter(text: str) -> tuple[str, str | None]:
    """The text with Excel's `sep=;` line blanked, and the delimiter that it declares."""
    if text.startswith(FROM_SHEET):
        return text[1:], "\t"
    if match := _DECLARED.match(text):
        return "\n" * match[0].count("\n") + text[match.end() :], match[1]
    return text, None


def numbered_lines(text: str) -> list[Line]:
    """The lines that are not blank, counted from 1."""
    if next(islice(re.finditer(r"[,;|\t\n]| +", text), MAX_CELLS, None), None):
        raise InputError(
            f"above the limit of {MAX_CELLS:,} separators in text; "
            "save a large array as .npy or .mat"
        )
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def split(lines: Iterable[Line], delimiter: str) -> list[Row]:
    """The rows that are not empty, without their trailing empty cells."""
    rows = []
    for number, line in lines:
        if delimiter == " ":
            line = " ".join(line.split())
        if '"' not in line:
            cells = line.split(delimiter)
        else:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except (csv.Error, ValueError) as error:
                raise InputError(f"line {number}: {error}; check its quotes") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def margin(row: Row) -> int:
    """How many empty cells the row starts with."""
    return next(column for column, cell in enumerate(row[1]) if cell)


def _regularity(lines: list[Line], delimiter: str) -> float:
    """How many rows `delimiter` splits into the same number of cells."""
    widths = Counter(len(cells) for _, cells in split(lines[:200], delimiter) if len(cells) > 1)
    count = max(widths.values(), default=0)
    # Spaces also occur inside cells and titles, so they must win clearly.
    return count / 2 if delimiter == " " else count


def join_quoted(lines: list[Line]) -> list[Line]:
    """Rejoin the rows that a line break inside a quoted cell has split."""
    joined = []
    remaining = iter(lines)
    for number, line in remaining:
        parts = [line]
        is_open = line.count('"') % 2 == 1 and _OPEN_QUOTE.search(line) is not None
        while is_open:
            if (following := next(remaining, None)) is None:
                raise InputError(f"line {number}: a quote is never closed; close or remove it")
            parts.append(following[1])
            is_open = following[1].count('"') % 2 == 0
        joined.append((number, " ".join(parts)))
    return joined
