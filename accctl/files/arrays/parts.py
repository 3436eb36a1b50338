"""Complex values from pairs of columns: real and imaginary parts, or magnitudes and phases."""

import re
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.errors import InputError
from accctl.files.arrays.cells import GAP
from accctl.files.arrays.checks import warn_once
from accctl.files.arrays.headings import DEGREES, MAGNITUDE, PARTS, PHASE, RADIANS, words


class Pairs(NamedTuple):
    """The two columns of each user."""

    firsts: list[int]
    seconds: list[int]
    polar: bool


def find_pairs(names: list[str]) -> Pairs | None:
    """Columns are paired by what else their headings say, as re3 is with im3."""
    said = [set(words(name)) for name in names]
    for ones, others in (*PARTS, (MAGNITUDE, PHASE)):
        firsts = [at for at, each in enumerate(said) if each & ones and not each & others]
        seconds = [at for at, each in enumerate(said) if each & others and not each & ones]
        if not firsts or len(firsts) != len(seconds):
            continue
        parts = ones | others | {"lin", "linear", "part", "in"}
        owners = [
            " ".join([*(word for word in words(name) if word not in parts), *_numbers(name)])
            for name in names
        ]
        left, right = ([owners[at] for at in side] for side in (firsts, seconds))
        numbered = [[*map(_numbers, side)] for side in (left, right)]
        if len(set(left)) == len(left) and sorted(left) == sorted(right):
            seconds = [seconds[right.index(owner)] for owner in left]
        elif numbered[0] != numbered[1] and set(numbered[0]) & set(numbered[1]) - {()}:
            raise InputError(
                f"the numbers in the headings {', '.join(names)[:80]!r} do not pair up; give each "
                "user two columns, as in re1,im1,re2,im2"
            )
        return Pairs(firsts, seconds, ones is MAGNITUDE)
    return None


def joined(values: Floats, names: list[str], pairs: Pairs) -> Complexes:
    """(rows, users)."""
    firsts, seconds = values[:, pairs.firsts], values[:, pairs.seconds]
    if not pairs.polar:
        return np.asarray(firsts + 1j * seconds)
    gaps = (abs(firsts) == GAP) | (abs(seconds) == GAP)
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = [_linear(values[:, at], names[at]) for at in pairs.firsts]
        phases = _radians(seconds, [names[at] for at in pairs.seconds])
        return np.where(gaps, GAP, np.transpose(sizes) * np.exp(1j * phases))


def _numbers(name: str) -> tuple[str, ...]:
    return tuple(digits.lstrip("0") or "0" for digits in re.findall(r"\d+", name))


def _linear(column: Floats, name: str) -> Floats:
    said = words(name)
    if "db" in said:
        return np.asarray(10 ** (column / 20))
    if (column < -GAP).any() or "gain" in said or re.search(r"\^ ?2|\u00b2|power|squared", name):
        cause = "has values below 0" if (column < -GAP).any() else "may be a power"
        raise InputError(
            f"the column {name[:40]!r} {cause}; head it mag_dB if it holds decibels, or mag if it "
            "holds linear magnitudes"
        )
    return column


def _radians(phases: Floats, names: list[str]) -> Floats:
    said = [set(words(name)) for name in names]
    stated = [bool(each & DEGREES) for each in said if each & (DEGREES | RADIANS)]
    usual = stated[0] if len(set(stated)) == 1 else bool(abs(phases).max() > 6.3)
    if len(stated) < len(names) and len(set(stated)) != 1:
        warn_once(
            f"the phases under {names[0][:40]!r} have no unit, and by their size are read as "
            f"{'degrees' if usual else 'radians'}. State it in the heading: phase_deg or phase_rad"
        )
    degrees = [bool(each & DEGREES) or (usual and not each & RADIANS) for each in said]
    return np.where(degrees, np.radians(phases), phases)
