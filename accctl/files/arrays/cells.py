"""Real and complex numbers as they are written in a table's cells."""

import cmath
import re

import numpy as np
from numpy.typing import NDArray

from accctl.errors import InputError
from accctl.files.arrays.checks import option
from accctl.files.tables.rows import Row
from accctl.files.tables.sheets import date_hint

GAP = 7e-307  # stands for NaN while the table is found, since that goes by what is a number
_DIGITS = r"[1-9]\d{0,2}(?:[.,]\d{3}(?=[.,]\d))++[.,]\d++|\d++(?:,\d++|\.\d*+)?|[.,]\d++"
_REAL = rf"(?>{_DIGITS})(?:[ed][+-]?\d++)?+"
_IMAGINARY = rf"(?:{_REAL} *+\*? *+[ij]|[ij] *+\*? *+{_REAL}|[ij])"
_COMPLEX = rf"(?:[+-]?{_REAL} *+(?:\+ *+-?|-) *+|[+-]?(?![ij]\d)){_IMAGINARY}"
# A real number in round brackets is left out: to a spreadsheet it is negative.
_NUMBER = re.compile(
    rf"[+-]?{_REAL}|{_COMPLEX}|\( *+{_COMPLEX} *+\)|\[ *+(?:[+-]?{_REAL}|{_COMPLEX}) *+\]",
    re.IGNORECASE | re.ASCII,
)
_IMAGINARY_PART = re.compile(r"[\d.] ?\*?[ij](?![a-z])|[+-] ?[ij]\*?(?![a-z])", re.IGNORECASE)
_MISSING = re.compile(r"[-+(\[]*(nan|inf(inity)?|n/?a|null|none|[-?]+|#.*)([^a-z].*|[ij])?", re.I)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([./])\d\d?\1\d{2,4}|\d\d?:\d\d")
_SPACED_SIGN = re.compile(
    rf"(?<=[\d.]) *+(?:(\+) *+(?![ -])|(?:\+ *+)?(-) *+)(?={_IMAGINARY}(?![\w.+-]))", re.IGNORECASE
)
_GROUPED = r"(?<![\d.,])[1-9]\d{0,2}(?:%s\d{3})+(?![\d%s])"
_THOUSANDS = {mark: re.compile(_GROUPED % (re.escape(mark), mark)) for mark in ",."}
DECIMAL_ADVICE = f"; give {option('decimal', 'comma')}, or --decimal point"
_FOR_PYTHON = str.maketrans("id,", "je.", " *()[]")


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark. A lone I or J is a name."""
    return _NUMBER.fullmatch(cell) is not None and cell not in ("I", "J")


def is_integer(cell: str) -> bool:
    return re.fullmatch(r"-?[0-9]{1,18}", cell) is not None


def is_complex(cell: str) -> bool:
    """Whether `cell` shows an imaginary part, even if the rest of it is damaged."""
    return _IMAGINARY_PART.search(cell) is not None


def resembles_number(cell: str) -> bool:
    """Whether `cell` is a number, a damaged one, or a mark for a missing one."""
    if is_number(cell) or _MISSING.fullmatch(cell):
        return True
    if _DATE.match(cell) or re.search(r"[^\W\d_]{3}", cell):
        return False
    return re.search(r"^\W*\d|[.,]\d", cell) is not None


def close_up(line: str) -> str:
    """`line` with `1 + 2i` and NumPy's `1.  +2.j` as one word each."""
    line = re.sub(r"(?<=[(\[]) ++|(?<! ) ++(?=[)\]])", "", line)
    return _SPACED_SIGN.sub(r"\1\2", line)


def to_numbers(
    rows: list[Row], skip: int, delimiter: str, decimal: str | None
) -> NDArray[np.complex128]:
    """The values of equally long `rows`, after the first `skip` cells of each."""
    for number, cells in rows:
        for column, cell in enumerate(cells[skip:], skip + 1):
            if not is_number(cell):
                raise bad_cell(number, column, cell)
    decimal = decimal or _decimal_mark(rows, skip, delimiter)
    values = np.empty((len(rows), len(rows[0][1]) - skip), np.complex128)
    for index, (number, cells) in enumerate(rows):
        values[index] = [
            _value(cell, decimal, number, column)
            for column, cell in enumerate(cells[skip:], skip + 1)
        ]
    return values


def bad_cell(line: int, column: int, cell: str) -> InputError:
    cause = (
        f"{cell[:40]!r} is not a finite number{date_hint(cell)}" if cell else "the cell is empty"
    )
    return InputError(
        f"line {line}, cell {column}: {cause}; correct it or, if the line is a note, "
        "start it with #"
    )


def ask_decimal(cause: str) -> InputError:
    return InputError(cause + DECIMAL_ADVICE)


def _decimal_mark(rows: list[Row], skip: int, delimiter: str) -> str:
    commas = [(number, cell) for number, cells in rows for cell in cells[skip:] if "," in cell]
    if not commas:
        return "point"
    first = f"line {commas[0][0]}: {commas[0][1][:40]!r}"
    for number, cells in rows:
        if point := next((cell for cell in cells[skip:] if "." in cell), None):
            raise ask_decimal(f"{first} has a comma, but {point[:40]!r} on line {number} a point")
    # Spreadsheets separate with semicolons exactly where the comma is the decimal mark.
    if delimiter != ";" and not any("," in _THOUSANDS[","].sub("", cell) for _, cell in commas):
        raise ask_decimal(f"{first} may have a decimal comma or a thousands separator")
    return "comma"


def _value(cell: str, decimal: str, line: int, column: int) -> complex:
    other = "," if decimal == "point" else "."
    text = cell.lower()
    if other in text:
        text = _THOUSANDS[other].sub(lambda match: match[0].replace(other, ""), text)
    if other in text:
        raise ask_decimal(f"line {line}, cell {column}: {cell[:40]!r} has no decimal {decimal}")
    text = text.translate(_FOR_PYTHON).replace("+-", "-")
    if not text.endswith("j") and "j" in text:  # 1+j2
        text = text.replace("j", "") + "j"
    try:
        value = complex(text)
    except ValueError:
        raise bad_cell(line, column, cell) from None
    if not cmath.isfinite(value):
        raise bad_cell(line, column, cell)
    return value
