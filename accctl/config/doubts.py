"""Values that are allowed, but that no bench has: most likely they are in another unit."""

import math
from typing import Any, NamedTuple

from accctl.files.arrays.checks import warn_once
from accctl.units import in_own_unit


class _Usual(NamedTuple):
    unit: str
    least: float  # a value beyond these two gets a warning
    most: float
    meant: tuple[tuple[str, float], ...]  # the likely unit, for numbers up to this


_BAND = _Usual("Hz", 1e3, 1e12, (("MHz", 200), ("kHz", 1e3)))
_DELAY = _Usual("s", 0, 2, (("ms", math.inf), ("us", math.inf)))
# By a key's name, in whichever table it stands.
_USUAL = {
    "carrier_hz": _Usual("Hz", 3e5, 1e13, (("GHz", 300), ("MHz", 3e5))),
    "sample_rate_hz": _BAND,
    "bandwidth_hz": _BAND,
    "latency_s": _Usual("s", 0, 9, (("ms", math.inf),)),
    "max_age_s": _Usual("s", 25, math.inf, (("h", 25),)),
} | dict.fromkeys(("settle_s", "wire_s", "pipeline_s", "ringing_s"), _DELAY)


def doubt_value(key: str, value: Any) -> None:
    usual = _USUAL.get(key)
    if usual is None or not isinstance(value, float) or usual.least <= value <= usual.most:
        return
    meant = [f"{value:g} {unit}" for unit, most in usual.meant if value <= most]
    cure = "Check its exponent"
    if meant:
        number = in_own_unit(key, meant[0])
        cure = f'If you meant {" or ".join(meant)}, write the unit: "{meant[0]}" is {number:g}'
    warn_once(f"{key} is taken as {value:g} {usual.unit}, which is unlikely. {cure}")


def doubt_spacing(spacing_wavelengths: float, wavelength_m: float) -> None:
    """Dense and sparse arrays exist, so a small value must also look like half a wavelength."""
    if 0.1 <= spacing_wavelengths <= 4:
        return
    for unit, size_m in (("m", 1), ("cm", 1e-2), ("mm", 1e-3)):
        meant = spacing_wavelengths * size_m / wavelength_m
        if abs(meant - 0.5) < 0.01 or (spacing_wavelengths > 16 and 0.2 < meant < 2):
            warn_once(
                f"spacing_wavelengths is taken as {spacing_wavelengths:g} wavelengths, which is "
                f"unlikely. If you meant {spacing_wavelengths:g} {unit}, write {meant:.4g}"
            )


def doubt_tones(tones_hz: tuple[float, ...], sample_rate_hz: float) -> None:
    if 0 < (highest := max(map(abs, tones_hz), default=0)) < min(1e3, sample_rate_hz / 2e3):
        warn_once(
            f"tones_hz is taken as tones within {highest:g} Hz of the carrier, which is unlikely. "
            f'If you meant kHz or MHz, write the unit, as in "{highest:g} kHz"'
        )
