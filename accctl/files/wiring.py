"""A wiring table: a row for each way that a pixel can reach a chain."""

import re
from pathlib import Path

import numpy as np

from accctl.arrays import Bools
from accctl.errors import InputError
from accctl.files.table import read_rows

_COLUMNS = ("pixel", "chain", "channel")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,'\s]\d{3})+")  # 1,101
_DECIMAL = re.compile(r"\+?\d{1,9}(?:[.,]\d{1,9})?(?:[eE]\+\d\d)?")  # 3, 3.00 or 3E+00
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #REF!


def read_wiring(path: Path, pixels: int, chains: int) -> tuple[Bools, dict[tuple[int, int], str]]:
    """Which (pixel, chain) pairs are wired, and the switch channel of each, if given."""
    places, rows = _split_header([row for row in read_rows(path) if not _COMMENT.match(row[1][0])])
    wired, channels = np.zeros((pixels, chains), np.bool_), {}
    lines: dict[tuple[int, int] | str, int] = {}
    for line, cells in rows:
        where = f"{path}, line {line}"
        pixel_text, chain_text, channel = (
            cells[place] if place is not None and place < len(cells) else "" for place in places
        )
        pair = (
            _number(pixel_text, "pixel", pixels, where),
            _number(chain_text, "chain", chains, where),
        )
        if (first := lines.setdefault(pair, line)) != line:
            raise InputError(
                f"{where}: pixel {pair[0]} and chain {pair[1]} are on line {first} too"
            )
        wired[pair] = True
        if channel:
            channels[pair] = _whole(channel) or channel
    if not lines:
        raise InputError(f"{path} has no rows of pixel, chain and switch channel")
    if channels and (bare := [line for pair, line in lines.items() if pair not in channels]):
        raise InputError(f"{path}, line {bare[0]}: the switch channel is missing")
    return wired, channels


def _split_header(
    rows: list[tuple[int, list[str]]],
) -> tuple[list[int | None], list[tuple[int, list[str]]]]:
    """The place of each column, and the rows of data."""
    for number, (_, cells) in enumerate(rows):
        if any(_whole(cell) for cell in cells[:2]):
            return [0, 1, 2], rows[number:]
        names = [_column(cell) for cell in cells]
        if "pixel" in names and "chain" in names:
            places = [names.index(name) if name in names else None for name in _COLUMNS]
            return places, rows[number + 1 :]
    return [0, 1, 2], []


def _column(heading: str) -> str | None:
    words = re.findall("[a-z]+", heading.lower())
    if "switch" in words or "relay" in words:
        return "channel"
    return next((name for name in _COLUMNS if name in words or f"{name}s" in words), None)


def _whole(text: str) -> str | None:
    """The digits of a whole number, however a spreadsheet has formatted it."""
    if text.isascii() and text.isdecimal():
        return text[:30]  # as typed: a channel's leading zeros may matter
    if _GROUPED.fullmatch(text) and not text.endswith("000"):  # 1.000 may be 1 or 1000
        return re.sub(r"\D", "", text)
    if _DECIMAL.fullmatch(text) and not _GROUPED.fullmatch(text):
        value = float(text.replace(",", "."))
        return f"{value:.0f}" if value.is_integer() else None
    return None


def _number(text: str, what: str, count: int, where: str) -> int:
    if not (whole := _whole(text)):
        raise InputError(f"{where}: {text[:40]!r} is not a {what} number")
    if int(whole) >= count:
        raise InputError(f"{where}: there is no {what} {whole}; they count from 0 to {count - 1}")
    return int(whole)
