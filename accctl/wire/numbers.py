"""Whole numbers, as they come from languages in which every number is a double."""

from contextlib import suppress
from numbers import Real
from operator import index
from typing import Any

_EXACT = 2**53  # past this, a double no longer tells neighbouring integers apart


def whole(value: Any) -> int:
    """256 for 256, 256.0 and NumPy's forms of them. ValueError for 256.5, booleans and text."""
    plain = value.item() if getattr(value, "ndim", None) == 0 else value
    if not isinstance(plain, bool):
        with suppress(TypeError):
            return index(plain)
        if isinstance(plain, Real) and -_EXACT <= float(plain) <= _EXACT and plain % 1 == 0:
            return int(float(plain))
    raise ValueError(f"{repr(plain)[:60]} is not a whole number")
