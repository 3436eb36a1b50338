"""Numbers typed with a unit, as in "3.5 GHz". The ending of a key's name gives its own unit."""

import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

from accctl.errors import InputError


class _Kind(NamedTuple):
    noun: str
    examples: str
    factors: dict[str, float]  # to the key's own unit, by the spellings in lower case


def _prefixed(units: str, prefixes: str) -> dict[str, float]:
    """Only M keeps its case, since mHz is not MHz."""
    powers = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "k": 3, "M": 6, "g": 9, "t": 12}
    steps = {"": 1.0} | {prefix: float(f"1e{powers[prefix]}") for prefix in prefixes}
    return {prefix + unit: step for prefix, step in steps.items() for unit in units.split()}


def _spelled(**factors: float) -> dict[str, float]:
    return {name + plural: factor for name, factor in factors.items() for plural in ("", "s")}


_HERTZ = _prefixed("hz", "mkMgt") | {"k": 1e3, "M": 1e6, "g": 1e9}
_SECONDS = _prefixed("s sec", "pnum") | {"h": 3600, "d": 86400}
_SECONDS |= _spelled(second=1, millisecond=1e-3, microsecond=1e-6, sec=1, min=60, minute=60)
_SECONDS |= _spelled(hr=3600, hour=3600, day=86400)
_METRES = _prefixed("m", "umck") | {"in": 0.0254, "ft": 0.3048} | _spelled(metre=1, meter=1)
_DEGREES = {"\u00b0": 1.0, "\u00ba": 1.0, "mrad": math.degrees(1e-3)}
_DEGREES |= _spelled(deg=1, degree=1, rad=math.degrees(1), radian=math.degrees(1))
_WAVELENGTHS = {"\u03bb": 1.0} | _spelled(wavelength=1, **{"lambda": 1})
_WATTS = _prefixed("w", "pnumk")
# By the ending of a key's name; the first that fits counts.
_KINDS = {
    "sample_rate_hz": _Kind(
        "a sample rate", "S/s, kS/s, MS/s or MHz", _HERTZ | _prefixed("s/s sa/s sps", "kMg")
    ),
    "hz": _Kind("a frequency", "Hz, kHz, MHz or GHz", _HERTZ),
    "m_s": _Kind("a speed", "m/s or km/h", _prefixed("m/s", "mc") | {"km/h": 1 / 3.6}),
    "s": _Kind("a time", "ns, us, ms, s, min or h", _SECONDS),
    "m": _Kind("a length", "mm, cm, m, km, in or ft", _METRES),
    "deg": _Kind("an angle", "deg or rad", _DEGREES),
    "db": _Kind("a ratio", "dB", {"db": 1, "dbc": 1}),
    "dbfs": _Kind("a level below full scale", "dBFS", {"dbfs": 1, "db": 1}),
    "dbm": _Kind("a power", "dBm, dBW, mW or W", {"dbm": 1, "dbw": 1} | _WATTS),
    "ppm": _Kind("a share", "ppm or ppb", {"ppm": 1, "ppb": 1e-3}),
    "wavelengths": _Kind(
        "a number of wavelengths", "wavelengths: a length divided by the wavelength", _WAVELENGTHS
    ),
    "samples": _Kind("a number of samples", "samples", _spelled(sample=1)),
    "baud": _Kind("a baud rate", "baud or kbaud", _prefixed("baud bd bps", "kM")),
}
_QUANTITY = re.compile(
    r"([-+]?(?:\d[\d_]*+(?:[.,]\d*+)?|\.\d++)(?:[eE][-+]?\d{1,3})?+)\s*+([^\d\s.,_+-].{0,20})"
)
_PLAIN = str.maketrans("\u2212\u2013\u00b5\u03bc", "--uu")


def in_own_unit(key: str, value: Any) -> Any:
    """`value`, or each of a list, as a number if it is text with a unit and `key` has one too."""
    if not isinstance(value, str | list | tuple) or (kind := _kind_of(key)) is None:
        return value
    if not isinstance(value, str):
        return (list if isinstance(value, list) else tuple)(in_own_unit(key, one) for one in value)
    if not (match := _QUANTITY.fullmatch(value.strip().translate(_PLAIN))):
        return value
    digits, typed = match[1], match[2].replace(" ", "")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise InputError(f"the comma in {value!r} may be decimal or not; write a point, or none")
    if typed in ("mhz", "msps", "ms/s") and "M" + typed[1:] in kind.factors:
        raise InputError(f"in {value!r}, a small m is milli; for mega write M, as in MHz or MS/s")
    if (unit := _spelling(typed, kind)) is None:
        other = next((each for each in _KINDS.values() if _spelling(typed, each)), None)
        cause = f"is {other.noun}" if other else "has no known unit"
        raise InputError(f"{value[:60]!r} {cause}, but this is {kind.noun}; use {kind.examples}")
    # In decimal, so that "20 ms" is the very number that 0.02 is.
    number = float(Decimal(digits.replace(",", ".")) * Decimal(str(kind.factors[unit])))
    if unit not in _WATTS:
        return number + 30 * (unit == "dbw")
    if number <= 0:
        raise InputError(f"{value!r} has no value in dBm; a power must be above 0")
    return 10 * math.log10(number) + 30


def _kind_of(key: str) -> _Kind | None:
    name = "_" + re.sub(r"[-.]", "_", key)
    return next((kind for ending, kind in _KINDS.items() if name.endswith("_" + ending)), None)


def _spelling(typed: str, kind: _Kind) -> str | None:
    lower = typed.lower()
    # A capital M is mega, unless it starts a word such as Min.
    if typed[0] == "M" and (lower[1:] in kind.factors or "M" + lower[1:] in kind.factors):
        lower = "M" + lower[1:]
    return lower if lower in kind.factors else None
