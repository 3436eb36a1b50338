"""Tables of whole numbers, as spreadsheets save them."""

import re
from pathlib import Path

from accctl.files.tables.rows import Row, read_rows

_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,'\s]\d{3})+")  # 1,101
_DECIMAL = re.compile(r"\+?\d{1,9}(?:[.,]\d{1,9})?(?:[eE]\+\d\d)?")  # 3, 3.00 or 3E+00
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #REF!


def data_rows(path: Path) -> list[Row]:
    """The rows that are neither empty nor comments."""
    return [row for row in read_rows(path) if not _COMMENT.match(row[1][0])]


def is_error(cell: str) -> bool:
    """Whether `cell` is a spreadsheet's error value, such as #REF!."""
    return re.fullmatch(r"#(?:[A-Z/0]+[!?]|N/A|NV)", cell) is not None


def whole_number(text: str) -> str | None:
    """The digits of a whole number, however a spreadsheet has formatted it."""
    if text.isascii() and text.isdecimal():
        return text[:30]  # as typed: a channel's leading zeros may matter
    if _GROUPED.fullmatch(text) and not text.endswith("000"):  # 1.000 may be 1 or 1000
        return re.sub(r"\D", "", text)
    if _DECIMAL.fullmatch(text) and not _GROUPED.fullmatch(text):
        value = float(text.replace(",", "."))
        return f"{value:.0f}" if value.is_integer() else None
    return None
