"""Sources as the keys of a decision and of its `truth`, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accctl.arrays import Floats
from accctl.dsp.angles.estimators import Angles, bounds, rmse_deg
from accctl.dsp.angles.field import Field
from accctl.training.objective import Truth

_NO_ANGLE_DEG = 90.0  # the error that stands for a dwell that found nothing


def whereabouts(found: Angles) -> dict[str, Any]:
    """What a dwell's event says beyond azimuths, where there is anything."""
    keys = {}
    if found.elevations is not None:
        keys["elevations_deg"] = _listed(found.elevations.values)
    if found.ranges is not None:
        keys["ranges_m"] = _listed(found.ranges.estimates.values)
    return keys


def source_keys(found: Angles) -> dict[str, Any]:
    """The lists beside `angles_deg` and its errors. What is not estimated is None."""
    keys: dict[str, Any] = {"angle_bounds_deg": found.bounds_deg.tolist()}
    for names, estimates in [
        (("elevations_deg", "elevation_errors_deg", "elevation_bounds_deg"), found.elevations),
        (("ranges_m", "range_errors_m", "range_bounds_m"), found.ranges and found.ranges.estimates),
    ]:
        keys |= zip(names, map(_listed, estimates) if estimates else [None] * 3, strict=True)
    return keys | {"least_ranges_m": _listed(found.ranges.least_m) if found.ranges else None}


def recorded_places(dwell: Mapping[str, Any], field: Field) -> Floats:
    """(sources, D), from a dwell's event."""
    absent = [0.0] * len(dwell["angles_deg"])
    nearness = [1 / one if one else 0.0 for one in dwell.get("ranges_m") or absent]
    values = [dwell["angles_deg"], dwell.get("elevations_deg") or absent, nearness]
    return field.places(np.column_stack(values))


def against_truth(found: Angles, field: Field, truth: Truth, samples: int) -> dict[str, Any] | None:
    """The true sources by azimuth, their bounds on the dwells that were fitted, and the errors."""
    angles_deg, snr = truth.true_angles_deg(), np.mean(np.abs(truth.true_channel()) ** 2, axis=0)
    if angles_deg is None or not (snr > 0).any():
        return None
    values = np.outer(angles_deg, [1.0, 0, 0])
    if not field.on_lattice:  # a plug-in's simulator may know only azimuths
        values[:, 1] = getattr(truth, "true_elevations_deg", lambda: 0)()
        values[:, 2] = 1 / np.asarray(getattr(truth, "true_ranges_m", lambda: np.inf)())
    order = [number for number in np.argsort(angles_deg, kind="stable") if snr[number] > 0]
    values, sets = values[order], [one.pixels.tolist() for one in found.covariances]
    least = bounds(sets, field, values, snr[order], samples).errors
    direct = found.angles_deg[found.echoes.sources < 0] if found.echoes else found.angles_deg
    keys = {
        "angles_deg": values[:, 0].tolist(),
        # False ones count too.
        "rmse_deg": rmse_deg(*sorted([direct, values[:, 0]], key=len)),
        "bound_deg": rms_deg(least[:, 0]),
        "angle_bounds_deg": least[:, 0].tolist(),
        **dict.fromkeys(["elevations_deg", "elevation_bounds_deg", "elevation_rmse_deg"]),
        **dict.fromkeys(["ranges_m", "range_bounds_m", "range_rmse_m"]),
    }
    gaps = (values[:, :1] - found.angles_deg) ** 2
    if found.elevations is not None:
        gaps = gaps + (values[:, 1:2] - found.elevations.values) ** 2
        keys["elevations_deg"], keys["elevation_bounds_deg"] = (
            _listed(values[:, 1]),
            _listed(least[:, 1]),
        )
        keys["elevation_rmse_deg"] = _rmse(found.elevations.values, values[:, 1], gaps)
    if found.ranges is not None:
        ranges_m = 1 / np.where(values[:, 2] > 0, values[:, 2], np.nan)
        keys["ranges_m"], keys["range_bounds_m"] = (
            _listed(ranges_m),
            _listed(least[:, 2] * ranges_m**2),
        )
        keys["range_rmse_m"] = _rmse(found.ranges.estimates.values, ranges_m, gaps)
    return keys


def rms_deg(errors_deg: Floats) -> float:
    return float(np.sqrt(np.mean(errors_deg**2))) if len(errors_deg) else _NO_ANGLE_DEG


def _rmse(found: Floats, true: Floats, gaps: Floats) -> float | None:
    """Of each true value against the source nearest in direction, by (true, found) `gaps`."""
    errors = found[gaps.argmin(axis=1)] - true if len(found) else found
    errors = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None


def _listed(values: Floats) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]


def echo_keys(found: Angles) -> dict[str, Any]:
    """Each is null without echoes, and otherwise null for a path that is no echo."""
    keys = "echo_of", "echo_levels_db", "echo_level_errors_db", "echo_coherences"
    if found.echoes is None:
        return dict.fromkeys(keys)
    is_echo = found.echoes.sources >= 0
    return {
        key: [one if given else None for one, given in zip(values.tolist(), is_echo, strict=True)]
        for key, values in zip(keys, found.echoes, strict=True)
    }
