"""Ranges from the curvature of wavefronts, which a far source leaves too small to measure."""

from typing import NamedTuple

import numpy as np

from accctl.arrays import Floats
from accctl.dsp.flags import Flag

_RESOLVED = 4  # standard deviations, by which a curvature must exceed 0 to give a range
_LIMIT = 3  # standard deviations, at which a lower limit lies


class Estimates(NamedTuple):
    """One quantity of each source. Each array is (sources,)."""

    values: Floats
    errors: Floats  # one standard deviation
    bounds: Floats  # the Cramer-Rao bound


class Ranges(NamedTuple):
    """In metres from the origin. A source has a range or a lower limit, and NaN for the other."""

    estimates: Estimates
    least_m: Floats


def ranges(nearness: Floats, errors: Floats, bounds: Floats) -> Ranges:
    """From each source's 1 / range in metres, with its standard deviation and its bound."""
    resolved = nearness > _RESOLVED * errors
    ranges_m = 1 / np.where(resolved, nearness, np.nan)
    least_m = 1 / np.where(resolved, np.nan, np.maximum(nearness, 0) + _LIMIT * errors + 1e-30)
    return Ranges(Estimates(ranges_m, errors * ranges_m**2, bounds * ranges_m**2), least_m)


def beyond_limits(found: Ranges, range_m: tuple[float, float]) -> list[Flag]:
    values, slack = found.estimates.values, _RESOLVED * found.estimates.errors
    outside = int(((values + slack < range_m[0]) | (values - slack > range_m[1])).sum())
    words = f"{outside} of the ranges lie outside range_m; widen it, or nearer sources are missed"
    return [Flag("outside-field", words)] if outside else []
