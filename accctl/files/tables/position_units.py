"""Units of length, and whether a table's distances suit its wavelength."""

import re

import numpy as np

from accctl.arrays import Floats
from accctl.errors import InputError

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048, "mil": 2.54e-5}
_SPELLINGS = {
    "m": "m|met(?:er|re)s?",
    "cm": "cm|[cz]entimet(?:er|re)s?",
    "mm": "mm|millimet(?:er|re)s?",
    "um": "[u\u00b5\u03bc]m|microns?|micromet(?:er|re)s?",
    "in": "in|inch(?:es)?",
    "ft": "ft|foot|feet",
    "mil": "mils?|thou",
    "wavelengths": "wavelengths?|lambdas?|\u03bb|wl",
}
# In wavelengths, between the closest two pixels. Sparse arrays have far ones, but some near too.
_DOUBTFUL, _TOO_FAR = 10.0, 100.0
_TOO_NEAR = 0.01  # between most pixels and their neighbours


def unit_named(word: str) -> str | None:
    return next((unit for unit, ways in _SPELLINGS.items() if re.fullmatch(ways, word, re.I)), None)


def is_length(unit: str) -> bool:
    return unit in _METRES


def metres(unit: str, wavelength_m: float) -> float:
    return _METRES.get(unit, wavelength_m)


def check_scale(gaps_m: Floats, unit: str | None, wavelength_m: float) -> str | None:
    """Refuses a wrong unit, or returns a doubt. `gaps_m` is from each pixel to its nearest.

    `unit` is the one that the file states, which gets the benefit of a doubt.
    """
    closest, usual = gaps_m.min() / wavelength_m, np.median(gaps_m) / wavelength_m
    written = float(np.median(gaps_m)) / metres(unit or "m", wavelength_m)
    in_wavelengths = not unit and closest > 1 and np.isclose(written, [0.25, 0.5], 0.01).any()
    if closest < _DOUBTFUL and usual > _TOO_NEAR and not in_wavelengths:
        return None
    likely = [
        other
        for other in ("mm", "cm", "m", "in", "wavelengths")
        if other != (unit or "m")
        and 0.15 < written * metres(other, wavelength_m) / wavelength_m < 1.5
    ]
    like = f"it may be in {' or '.join(likely)}" if likely else "it is metres unless stated"
    words = (
        f"read in {unit or 'metres'}, neighbouring pixels are {usual:.3g} wavelengths of "
        f"{wavelength_m:.4g} m apart. Check the carrier (carrier_hz, or --carrier-hz) and the "
        f"unit: {like}. A header states the unit, as in y_{likely[0] if likely else 'm'}"
    )
    if usual <= _TOO_NEAR or closest >= (_TOO_FAR if unit or in_wavelengths else _DOUBTFUL):
        raise InputError(words)
    return words
