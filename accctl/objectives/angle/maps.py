"""Sources on a map: by azimuth and elevation, and on a plan with their ranges."""

import math
from typing import Any

from accctl.objectives.display import Map, MapPanel, Point, Stroke

_BARS = "bars: one standard deviation"


def source_maps(decision: Map) -> list[MapPanel]:
    """None for azimuths alone, which the spectrum shows."""
    maps = []
    if decision.get("elevations_deg") is not None:
        maps.append(_directions(decision))
    if any(decision.get(key) is not None for key in ("ranges_m", "least_ranges_m")):
        maps.append(_plan(decision))
    return maps


def _directions(decision: Map) -> MapPanel:
    points: list[Point] = []
    bars: list[Stroke] = []
    rays: list[Stroke] = []
    keys = "angle_errors_deg", "elevations_deg", "elevation_errors_deg"
    for azimuth, across, elevation, up in _sources(decision, *keys):
        if elevation is None:
            rays.append([(azimuth, -90), (azimuth, 90)])
            continue
        points.append((azimuth, elevation))
        bars.append([(azimuth - (across or 0), elevation), (azimuth + (across or 0), elevation)])
        bars.append([(azimuth, elevation - (up or 0)), (azimuth, elevation + (up or 0))])
    true = _sources(decision.get("truth") or {}, "elevations_deg")
    truth = [(azimuth, elevation) for azimuth, elevation in true if elevation is not None]
    widest = 90 if all(abs(azimuth) <= 90 for azimuth in decision["angles_deg"]) else 180
    return MapPanel(
        "Directions",
        _BARS + "; dashes: elevation unknown" * bool(rays),
        ("Azimuth, degrees", "Elevation, degrees"),
        (-widest, widest, -90, 90),
        points,
        bars,
        rays=rays,
        truth=truth,
    )


def _plan(decision: Map) -> MapPanel:
    """From above. A source whose elevation is unknown is drawn at the array's height."""
    points: list[Point] = []
    bars: list[Stroke] = []
    unresolved: list[tuple[float, float, float | None]] = []
    keys = "angle_errors_deg", "elevations_deg", "ranges_m", "range_errors_m", "least_ranges_m"
    for azimuth, across, elevation, range_m, error_m, least_m in _sources(decision, *keys):
        if range_m is None:
            unresolved.append((least_m or 0, azimuth, elevation))
            continue
        points.append(_ground(range_m, azimuth, elevation))
        ends_m = max(range_m - (error_m or 0), 0), range_m + (error_m or 0)
        bars.append([_ground(end_m, azimuth, elevation) for end_m in ends_m])
        turns = [(across or 0) * share for share in (-1, -0.5, 0, 0.5, 1)]
        bars.append([_ground(range_m, azimuth + turn, elevation) for turn in turns])
    # A far limit is drawn nearer, where it still holds, or the other sources would be one dot.
    most_m = 1.5 * max(filter(None, decision.get("ranges_m") or ()), default=math.inf)
    limits = [_ground(min(least_m, most_m), turn, up) for least_m, turn, up in unresolved]
    beyond = ", ".join(f"{_rounded_down(least_m):g} m" for least_m, _, _ in unresolved)
    reach_m = 1.3 * max((math.hypot(*point) for point in [*points, *limits]), default=0) or 1
    ends = [_ground(reach_m, azimuth, 0) for _, azimuth, _ in unresolved]
    true = _sources(decision.get("truth") or {}, "elevations_deg", "ranges_m")
    xs, ys = zip((0, 0), *points, *ends, strict=True)
    edge_m = 0.1 * reach_m
    return MapPanel(
        "Plan",
        _BARS + f"; ring and dashes: beyond {beyond}" * bool(unresolved),
        ("x, m ahead of the array", "y, m"),
        (min(xs) - edge_m, max(xs) + edge_m, min(ys) - edge_m, max(ys) + edge_m),
        points,
        bars,
        limits,
        [list(pair) for pair in zip(limits, ends, strict=True)],
        [_ground(range_m, azimuth, elevation) for azimuth, elevation, range_m in true if range_m],
        origin=True,
    )


def _sources(found: Map, *keys: str) -> list[tuple[Any, ...]]:
    """Each source's azimuth, and its values under these keys or None."""
    azimuths = found.get("angles_deg") or ()
    lists = (found.get(key) or [None] * len(azimuths) for key in keys)
    return list(zip(azimuths, *lists, strict=True))


def _rounded_down(limit: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(limit or 1)) - 2)
    return math.floor(limit / unit + 1e-9) * unit


def _ground(range_m: float, azimuth_deg: float, elevation_deg: float | None) -> Point:
    level_m, turn = range_m * math.cos(math.radians(elevation_deg or 0)), math.radians(azimuth_deg)
    return level_m * math.cos(turn), level_m * math.sin(turn)
