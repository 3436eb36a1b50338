"""A wiring table: a row for each way that a pixel can reach a chain."""

import re
from pathlib import Path

import numpy as np

from accctl.arrays import Bools
from accctl.errors import InputError
from accctl.files.tables.counting import Counting
from accctl.files.tables.integers import data_rows, is_error, whole_number
from accctl.files.tables.sheets import date_hint

_COLUMNS = ("pixel", "chain", "channel")


def read_wiring(
    path: Path, pixels: int, chains: int, counting: Counting | None = None
) -> tuple[Bools, dict[tuple[int, int], str]]:
    """Which (pixel, chain) pairs are wired, and the switch channel of each, if given."""
    places, rows = _split_header(data_rows(path))
    table = [
        (line, [cells[at] if at is not None and at < len(cells) else "" for at in places])
        for line, cells in rows
    ]
    counting = of_chains = counting or Counting()
    if any(not int(digits) for _, cells in table if (digits := whole_number(cells[1]))):
        of_chains = Counting(0)  # radios count their chains from 0, whatever the pixels do
    wired, channels = np.zeros((pixels, chains), np.bool_), {}
    lines: dict[tuple[int, int], int] = {}
    for line, (pixel_text, chain_text, channel) in table:
        where = f"{path}, line {line}"
        pixel, chain = _number(pixel_text, "pixel", where), _number(chain_text, "chain", where)
        pair = (
            counting.from_zero(pixel, "pixel", pixels, where),
            of_chains.from_zero(chain, "chain", chains, where),
        )
        if (first := lines.setdefault(pair, line)) != line:
            raise InputError(f"{where}: pixel {pixel} and chain {chain} are on line {first} too")
        if date_hint(channel) or is_error(channel):
            raise InputError(f"{where}: {channel!r} is not a switch channel{date_hint(channel)}")
        wired[pair] = True
        if channel:
            channels[pair] = whole_number(channel) or channel
    if not lines:
        raise InputError(f"{path} has no rows of pixel, chain and switch channel")
    if channels and (bare := [line for pair, line in lines.items() if pair not in channels]):
        raise InputError(f"{path}, line {bare[0]}: the switch channel is missing")
    counting.hint(path, {pixel for pixel, _ in lines})
    return wired, channels


def _split_header(
    rows: list[tuple[int, list[str]]],
) -> tuple[list[int | None], list[tuple[int, list[str]]]]:
    """The place of each column, and the rows of data."""
    for number, (_, cells) in enumerate(rows):
        if any(whole_number(cell) or is_error(cell) for cell in cells[:2]):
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


def _number(text: str, what: str, where: str) -> int:
    if not (whole := whole_number(text)):
        raise InputError(f"{where}: {text[:40]!r} is not a {what} number{date_hint(text)}")
    return int(whole)
