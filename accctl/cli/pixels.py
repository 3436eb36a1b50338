"""Pixel sets, for people: drawn where the pixels are, and named in words."""

from collections.abc import Sequence

from accctl.cli.output import glyphs
from accctl.family_names import FAMILY_NAMES
from accctl.objectives.display import Map

_WIDTH, _MOST_LINES = 64, 24  # characters

_PARAMETERS = {
    "USA": "every {ordinal} {thing}",
    "MoA": "a module every {number} {thing}s",
    "NA": "an inner array of {count}",
    "CPA": "a smaller array of {count}",
    "MRA": "{mirror}{thing}s",
    "MHA": "{mirror}{thing}s",
    "own": "number {number}",
}


def codeword_name(choice: Map) -> str:
    """From a decision's or a dwell's `family`, `parameter`, `offset` and `grid_` keys."""
    if (family := choice["family"]) is None:
        return "a pixel set outside the codebook"
    name = FAMILY_NAMES.get(family) or family
    if "grid_size" not in choice:
        words = [name, *_spelled(family, choice["parameter"], "pixel")]
        return f"{family} ({', '.join(words)}) at offset {choice['offset']}"
    words, (row, column) = [name], choice["grid_offset"]
    for count, value, thing in zip(
        choice["grid_size"], choice["grid_parameters"], ("row", "column"), strict=True
    ):
        if value is not None:
            words += _spelled(family, value, thing)
        elif count > 1 and family != "CA":
            words += [f"neighbouring {thing}s"]
    size = " x ".join(map(str, choice["grid_size"]))
    return f"{family} {size} ({', '.join(words)}) at row {row}, column {column}"


def _spelled(family: str, number: int, thing: str) -> list[str]:
    if family not in _PARAMETERS:
        return []
    ending = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10)
    return [
        _PARAMETERS[family].format(
            number=number,
            thing=thing,
            ordinal=f"{number}{ending or 'th'}",
            count=f"{number} {thing}{'s' * (number != 1)}",
            mirror="mirrored " if number else "unmirrored ",
        )
    ]


def draw(active: Sequence[int], array: Map) -> str:
    """`array` is as in a status. y runs to the right and z up, as seen from in front."""
    off, on = glyphs("\u00b7", "."), glyphs("\u2588", "#")
    chosen, pixels, rows = set(active), array["pixels"], array.get("rows") or 1
    marks = [on if pixel in chosen else off for pixel in range(pixels)]
    places = array.get("positions_wavelengths")
    if places and (scattered := _scattered(marks, places, on)):
        return scattered
    # Each line is led by the number of its first pixel.
    width = _WIDTH if rows == 1 else pixels // rows
    gap = " " * (rows > 1 and 2 * width <= _WIDTH)  # a character is half as wide as it is high
    starts = range(0, pixels, width)[:: 1 if rows == 1 else -1]
    return "\n".join(f"{start:>6} {gap.join(marks[start : start + width])}" for start in starts)


def _scattered(marks: list[str], places: Sequence[Sequence[float]], on: str) -> str | None:
    """To scale, on the two axes along which the array is widest. None for a line in order."""
    axes = list(zip(*places, strict=True))
    spans = [max(values) - min(values) for values in axes]
    flat = min(range(3), key=spans.__getitem__)
    across, up = {0: (1, 2), 1: (0, 2), 2: (1, 0)}[flat]
    if spans[up] == 0 and list(axes[across]) == sorted(axes[across]):
        return None
    step = max(spans[across] / (_WIDTH - 1), spans[up] / (2 * _MOST_LINES - 2), 1e-9)
    left, top = min(axes[across]), max(axes[up])
    lines = [[" "] * _WIDTH for _ in range(round(spans[up] / (2 * step)) + 1)]
    for mark, place in sorted(zip(marks, places, strict=True), key=lambda pair: pair[0] == on):
        lines[round((top - place[up]) / (2 * step))][round((place[across] - left) / step)] = mark
    legend = (
        f"{'xyz'[across]} to the right and {'xyz'[up]} upward: "
        f"{spans[across]:.3g} by {spans[up]:.3g} wavelengths"
    )
    return "\n".join(f"{'':7}{line}".rstrip() for line in [*map("".join, lines), legend])
