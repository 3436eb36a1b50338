"""Whether a wiring table or a codeword file counts from 0 or from 1."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from accctl.errors import InputError
from accctl.files.arrays.checks import warn_once

_KEY = "tables_count_from"


class Counting(NamedTuple):
    """What the bench file declares, if it does, and the pixels that a table may well leave out."""

    first: int | None = None
    dead_pixels: Collection[int] = ()

    def from_zero(self, number: int, what: str, count: int, where: str) -> int:
        """The `number` of a pixel or chain in the table, counted from 0."""
        first = self.first or 0
        if first <= number < count + first:
            return number - first
        cure = ""
        if number in (0, count):
            cure = (
                f". If the table counts from {1 - first}, write {_KEY} = {1 - first} under [array]"
            )
        raise InputError(
            f"{where}: there is no {what} {number}; they count from {first} to "
            f"{count + first - 1}{cure}"
        )

    def hint(self, path: Path, pixels: Collection[int]) -> None:
        if self.first is None and pixels and 0 not in pixels and 0 not in self.dead_pixels:
            warn_once(
                f"{path} never uses pixel 0, and is read as counting from 0. If it counts from 1, "
                f"write {_KEY} = 1 under [array]; {_KEY} = 0 ends this hint"
            )
