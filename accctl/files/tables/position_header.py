"""What the rows above a table of positions say: its columns, and their units."""

import re
from typing import NamedTuple

from accctl.errors import InputError
from accctl.files.arrays.cells import is_number
from accctl.files.tables.position_units import unit_named
from accctl.files.tables.rows import Row

_FILLERS = r"pos(?:ition)?s?|coord(?:inate)?s?|loc(?:ation)?|axis|cent(?:er|re)|mid|ref|offset"
_OWNERS = r"pixels?|px|elements?|elem|antennas?|ant"
_AXIS = re.compile(
    rf"(?:(?:{_FILLERS}|{_OWNERS}) ?)*([xyz])(?: ?(?:{_FILLERS}))*(?: in(?= ))? ?(.*)"
)
_NUMBER = re.compile(rf"(?:{_OWNERS})? ?(?:index|idx|id|no|nr|num|number|n|m)?")
_HEIGHTS = ("height", "up", "h")
_DIRECTIONS = ("east", "north", "height", "horiz", "vert", "lat", "lon", "azim", "radius")
_UNNAMED = re.compile(r"(?:col(?:umn)?|var|v|unnamed)? ?\d*")
_UNIT_IN_TITLE = re.compile(
    r"(?:\b(?:in|units?)\b[\s:=,;]*(?:units\s+of\s+)?|[(\[]\s*)(?=([^\W\d_]+)\b(?!-))", re.I
)


class Header(NamedTuple):
    """Columns count from 0."""

    axes: dict[str, int]  # empty if the columns have no names
    units: dict[str, str]  # by axis, where the file states one
    number: int | None = None  # the column of pixel numbers
    unnamed: int | None = None  # a first column with no heading


def read_header(head: list[Row], width: int, comments: set[int]) -> Header:
    """`head` is all that stands above rows of `width` cells. `comments` are lines among it."""
    for at in reversed(range(len(head))):
        line, cells = head[at]
        readings = _readings(cells, width)
        if not readings and is_heading(cells):
            if len(cells) < width:
                raise InputError(
                    f"line {line} has {len(cells)} headings, but the rows have {width} cells; "
                    "head every column"
                )
            readings = [cells] * (line not in comments)  # its last columns are empty
        for names in readings:
            if header := _named(names, line):
                below = [cells for _, cells in head[at + 1 :]]
                units = header.units or _units_below(below, header) or _title_units(head)
                if len(stated := set(units.values())) == 1:
                    units = dict.fromkeys("xyz", stated.pop())
                elif units and (bare := header.axes.keys() - units.keys()):
                    raise InputError(f"line {line}: the units differ, and {min(bare)} has none")
                return header._replace(units=units)
    return Header({}, _title_units(head))


def is_heading(cells: list[str]) -> bool:
    """Whether the row names two axes or more, and holds no number."""
    plain = [_plain(cell) for cell in cells]
    return sum(_axis(name) is not None for name in plain) > 1 and not any(map(is_number, cells))


def refuse_unknown(row: Row, width: int, delimiter: str) -> None:
    """Columns under other names, such as east and north, must not pass for x and y."""
    line, cells = row
    known = all(_UNNAMED.fullmatch(_plain(cell)) or unit_named(_plain(cell)) for cell in cells)
    # Among spaces a title has cells too, so there only names of directions count.
    heads = delimiter != " " or any(_plain(cell).startswith(_DIRECTIONS) for cell in cells)
    if len(cells) == width > 1 and heads and not known:
        raise InputError(
            f"line {line}: the headings {', '.join(cells)[:80]!r} name no axis; head the columns "
            "x (ahead), y (along a row) and z (up) or, if the line is a title, start it with #"
        )


def _plain(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", cell.lower()))


def _axis(name: str) -> tuple[str, str | None] | None:
    """The axis and the unit of a plain heading."""
    if not (match := _AXIS.fullmatch(name)) or (match[2] and not unit_named(match[2])):
        return None
    return match[1], unit_named(match[2])


def _readings(cells: list[str], width: int) -> list[list[str]]:
    """The row as it was split, and split in other ways: a comment may not follow the table."""
    text = " ".join(cells)
    listed = re.split(r"[,;\t|]", text.rpartition(":")[2])
    spaced = re.findall(r"[^\s,;]+(?:\s+[(\[][^)\]]*[)\]])?", text.rpartition(":")[2])
    if any(len(re.findall(r"\b[xyz]\b", _plain(cell))) > 1 for cell in cells):
        cells = []
    return [names for names in (cells, listed, spaced) if len(names) == width]


def _named(names: list[str], line: int) -> Header | None:
    plain = [_plain(name) for name in names]
    axes: dict[str, int] = {}
    units: dict[str, str] = {}
    for column, name in enumerate(plain):
        if found := _axis(name):
            axis, unit = found
            if axes.setdefault(axis, column) != column:
                raise InputError(f"line {line}: two columns are headed {axis}; keep one")
            if unit:
                units[axis] = unit
    others = [at for at in range(len(names)) if at not in axes.values()]
    for at in others if len(names) > 1 and len(axes) < 3 else ():  # a lost axis would be zeros
        if set(plain[at].split()) & ({*"xyz", *_HEIGHTS} - axes.keys()) and (
            axes or "(" in names[at]
        ):
            raise InputError(
                f"line {line}: {names[at][:40]!r} is not x, y or z with a known unit (m, cm, mm, "
                "um, in, ft, mil or wavelengths); rename or remove the column"
            )
    if not axes:
        return None
    numbers = [at for at in others if plain[at] and _NUMBER.fullmatch(plain[at])]
    numbers.sort(key=lambda at: not plain[at].startswith("p"))
    unnamed = 0 if plain[0] in ("", "unnamed 0") else None
    return Header(axes, units, numbers[0] if numbers else None, unnamed)


def _units_below(rows: list[list[str]], header: Header) -> dict[str, str]:
    """From a row of units under the names."""
    for cells in rows:
        units = [unit for cell in cells if (unit := unit_named(_plain(cell)))]
        if len(units) == len(header.axes):
            return dict(zip(header.axes, units, strict=True))
    return {}


def _title_units(head: list[Row]) -> dict[str, str]:
    """As in "Positions in mm", but not "pitch 43 mm"."""
    texts = [" ".join(cells) for _, cells in head]
    words = [word for text in texts for word in _UNIT_IN_TITLE.findall(text)]
    words += [
        w
        for text in texts
        if all(map(unit_named, _plain(text).split()))
        for w in _plain(text).split()
    ]
    units = {unit for word in words if word not in ("M", "in") and (unit := unit_named(word))}
    if len(units) > 1:
        raise InputError(
            f"the title names the units {' and '.join(sorted(units))}; state one in the header, "
            "as in x_mm, y_mm, z_mm"
        )
    return dict.fromkeys("xyz", units.pop()) if units else {}
