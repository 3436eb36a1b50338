"""An array from text: comments, the delimiter, and the blocks of a MATLAB display."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from accctl.errors import InputError
from accctl.files.arrays.brackets import unwrap
from accctl.files.arrays.cells import GAP, ask_decimal, close_up, is_complex, is_number
from accctl.files.arrays.layout import to_matrix
from accctl.files.arrays.variables import Stored
from accctl.files.tables.rows import (
    DELIMITERS,
    Line,
    Row,
    declared_delimiter,
    join_quoted,
    numbered_lines,
    split,
)

_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u200b\u200e\u200f", "")
)
# A spreadsheet's error values start with # too, and they are damaged data.
_COMMENT = re.compile(
    r"\s*+(?!#(?:[A-Z/0]+[!?]|N/A|NV\b)|#{2,}+[,;\t]\s*[-(\d])(?:#++|%++|//) ?(.*)"
)
_PAIR = re.compile(r"\( *+([-+.\deE]++) *+, *+\+?([-.\d][-+.\deE]*+) *+\)")
_SCALE = re.compile(r"\s*+(\d\.\d+e[+-]\d\d?)\s*+\*\s*")
_COLUMNS = re.compile(r"\s*+Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?\s*")
_NAN = re.compile(r"(?<![a-z])nan(?=[ij]?(?![a-z]))", re.IGNORECASE)
_ONE_COLUMN = "\t"  # Any delimiter that does not occur would do.
_SEVERAL = re.compile(r"^# ndims:|\(:,:,2\)", re.MULTILINE)


class Text(NamedTuple):
    """The lines of a table, apart from what stands around them."""

    lines: list[Line]  # without their brackets
    comments: list[Line]
    declared: str | None  # the delimiter, if the text says
    scale: float | None  # MATLAB shows a common factor above the table
    shape: tuple[int, ...]  # the outer two axes, of nested brackets


def parse_array(text: str, decimal: str | None, missing: bool = False) -> Stored:
    """The array in `text`: 2-D, but for nested brackets and long form. `missing` allows NaN."""
    text, gaps = _NAN.subn(repr(GAP), text) if missing else (text, 0)
    lines, comments, declared, scale, shape = sort_lines(text)
    delimiter = declared or find_delimiter(lines, decimal)
    if not text.endswith("\n") and "]" not in text:
        _check_ending(_split(lines[-20:], delimiter))
    stored = _blocks(lines, split(comments, delimiter), delimiter, decimal)
    values = stored.array
    if gaps:
        values[(abs(values.real) == GAP) | (abs(values.imag) == GAP)] = np.nan
    if shape and len(values) != shape[0] * shape[1]:
        raise InputError("some rows in the brackets hold no values; save the array again")
    values = values.reshape(*shape, -1) if shape else values
    with np.errstate(over="ignore", invalid="ignore"):
        return stored._replace(array=values if scale is None else values * scale)


def sort_lines(text: str) -> Text:
    text, declared = declared_delimiter(text if text.isascii() else text.translate(_PLAIN))
    if _SEVERAL.search(text) or text.count("# name:") > 1:
        raise InputError("holds several MATLAB or Octave matrices as text; save with -v7 instead")
    lines, comments, scale = [], [], None
    for number, line in numbered_lines(text):
        if comment := _COMMENT.match(line):
            comments.append((number, comment[1]))
        elif (factor := _SCALE.fullmatch(line)) and scale is None:
            scale = float(factor[1])
        else:
            # C++, Fortran and Octave write a complex number as (re,im).
            lines.append((number, _PAIR.sub(r"\1+\2j", line)))
    lines, shape = unwrap(lines)
    with suppress(InputError):  # a lone quote in a title
        lines = join_quoted(lines)
    return Text(lines, comments, declared, scale, shape)


def _split(lines: list[Line], delimiter: str) -> list[Row]:
    if delimiter == " ":
        lines = [(number, close_up(line)) for number, line in lines]
    return split(lines, delimiter)


def find_delimiter(lines: list[Line], decimal: str | None) -> str:
    """The delimiter under which the most cells are numbers."""
    sample = [(number, line) for number, line in lines[-30:] if not _COLUMNS.fullmatch(line)]
    scores = {each: _score(_split(sample, each)) for each in DELIMITERS}
    best = max(DELIMITERS, key=lambda each: scores[each])
    # Where every row of numbers is like "1,5", each holds one number or two.
    paired = [
        (number, line.strip())
        for number, line in sample
        if "," in line and all(is_number(cell.strip()) for cell in line.split(","))
    ]
    if not paired or any(_weight(line) < 1 for _, line in paired):
        return best
    if any(len(cells) > 1 for _, cells in _split(sample[-1:], best)) and best != ",":
        return best
    if decimal is not None:
        return "," if decimal == "point" else _ONE_COLUMN
    if any(re.fullmatch(r"[^\W\d]\w*,[^\W\d]\w*", line.strip()) for _, line in lines[:5]):
        return ","
    if any(re.search(r",0\d|,\d+[+-]\d+,", line) for _, line in sample if is_number(line.strip())):
        return _ONE_COLUMN
    number, line = paired[0]
    raise ask_decimal(f"line {number}: the comma in {line[:40]!r} may be decimal or a delimiter")


def _score(rows: list[Row]) -> float:
    """The sum over the rows of each one's share of numbers."""
    total = 0.0
    for _, cells in rows:
        filled = [cell for cell in cells if cell][:200]
        total += sum(map(_weight, filled)) / len(filled)
    return total


def _weight(cell: str) -> float:
    if not is_number(cell):
        return 0
    # 1,234.5 may be one number with a thousands separator, but is more likely two.
    return 0.6 if re.search(r",\d++[,.]|\.\d++,|^,", cell) else 1


def _check_ending(rows: list[Row]) -> None:
    """Refuse text that stops inside its last number, where what is left is still a number."""
    if len(rows) < 4:
        return
    number, cells = rows[-1]
    above = [each[-1] for _, each in rows[1:-1]]
    if all(map(is_complex, above)) and is_number(cells[-1]) and not is_complex(cells[-1]):
        raise InputError(
            f"line {number}: the file ends at {cells[-1][:40]!r} and seems truncated; "
            "copy it again or, if it is whole, end it with a line break"
        )


def _blocks(lines: list[Line], comments: list[Row], delimiter: str, decimal: str | None) -> Stored:
    """The table, put together again where MATLAB has shown it as "Columns 1 through 4"."""
    marks = {at: mark for at, (_, line) in enumerate(lines) if (mark := _COLUMNS.fullmatch(line))}
    if not marks or (len(marks) == 1 and not marks[min(marks)][2]):  # "Column 1" is a header.
        return to_matrix(_split(lines, delimiter), comments, delimiter, decimal)
    blocks: list[NDArray[np.complex128]] = []
    columns = 0
    for start, stop in pairwise([*marks, len(lines)]):
        first, last = int(marks[start][1]), int(marks[start][2] or marks[start][1])
        block = to_matrix(_split(lines[start + 1 : stop], delimiter), [], delimiter, decimal).array
        blocks.append(block)
        if first != columns + 1 or block.shape != (len(blocks[0]), last - columns):
            raise InputError(
                f"line {lines[start][0]}: these columns do not continue the ones before; "
                "copy the whole display again, or use writematrix"
            )
        columns = last
    return Stored(np.hstack(blocks), {})
