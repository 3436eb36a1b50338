"""What a column's heading says: an axis that it indexes, or a part of a user's values."""

import re

_KEYS = {
    "pixels": "pixel|px|pix|antenna|ant|element|elem|rx|port|m",
    "users": "user|usr|ue|tx|station|k",
    "frequencies": "freq|frequency|frequencies|f",
    "subcarriers": "sub ?carrier|sc|tone|bin",
    "time": "time|timestamp|t|instant|frame|snapshot|sample",
    "places": "place",
}
_KEY_TAIL = r"s?(?: ?(?:index|idx|id|no|nr|num|number|ant|antenna|port|[mnk]))?"
_UNITS = {"frequencies": r"(?: (?:in )?(?:[kmgt] ?)?hz)?", "time": r"(?: (?:in )?(?:[mun]?s|sec))?"}
_UNIT = re.compile(r"dbm?|deg\w*|\u00b0|rad\w*|[kmgt]?hz|[mun]?s|lin\w*", re.IGNORECASE)
# The words for a real part, and those for the imaginary part that goes with it.
PARTS = (
    (
        {"re", "real", "realteil", "realpart", "hr", "hre", "reh", "hreal"},
        {"im", "imag", "imaginary", "imagin", "imagpart", "hi", "him", "imh", "himag"},
    ),
    ({"i", "inphase"}, {"q", "quadrature"}),
    ({"r"}, {"i"}),
)
MAGNITUDE = {"mag", "magnitude", "abs", "amp", "ampl", "amplitude", "gain", "db", "modulus"}
DEGREES, RADIANS = {"deg", "degree", "degrees"}, {"rad", "radian", "radians"}
PHASE = {"phase", "ph", "angle", "ang", "arg", "phi"} | DEGREES | RADIANS


def words(name: str) -> list[str]:
    """The words in a name such as `Re(h1)`, `h1_im` or `userOneRe`, in lower case."""
    name = re.sub(r"dBm?|(?i:(?<![a-z])d ?bm?(?![a-z])|(?<=mag)db)", " db ", name).replace(
        "\u00b0", " deg "
    )
    name = re.sub(r"\|(.+)\|(?!\^|\u00b2)", r"abs \1", name)
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def key_of(name: str) -> str | None:
    """The axis that a column headed `name` indexes. `user1` holds values, and `user` numbers."""
    name = re.sub(r"\([01][- ]based\)|\(from [01]\)", "", name)
    if len(name) > 40 or re.search(r"\d", name):
        return None
    plain = " ".join(words(name.lower() if name.isupper() or "hz" in name.lower() else name))
    for axis, names in _KEYS.items():
        if re.fullmatch(f"(?:{names}){_KEY_TAIL}{_UNITS.get(axis, '')}", plain):
            return axis
    return None


def part_of(name: str) -> bool:
    """Whether `name` speaks of a real or imaginary part, a magnitude or a phase."""
    return not (PARTS[0][0] | PARTS[0][1] | MAGNITUDE | PHASE).isdisjoint(words(name))


def are_units(cells: list[str]) -> bool:
    """Whether a row only gives the units of the headings above it."""
    said = [word for cell in cells for word in re.findall(r"[^\W_]+|\u00b0", cell)]
    return bool(said) and all(_UNIT.fullmatch(word) for word in said)


def by_number(names: list[str]) -> list[int]:
    """The order of columns whose `names` differ only in a number; or else their own order."""
    stems = {tuple(words(name)) for name in names}
    numbers = [tuple(map(int, re.findall(r"\d{1,18}", name))) for name in names]
    # A sign or a fraction makes it a measure, such as an angle.
    measured = any(re.search(r"(?<![^\W\d])-\d|\d[.,]\d", name) for name in names)
    if len(stems) > 1 or measured or len(set(numbers)) < len(names):
        return list(range(len(names)))
    varying = sum(len(set(place)) > 1 for place in zip(*numbers, strict=False))
    return sorted(range(len(names)), key=lambda at: numbers[at] if varying == 1 else ())
