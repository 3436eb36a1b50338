"""A run's tables as flat rows.

Every run has the same first columns, in a fixed order. Any other keys of its objectives follow.
"""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from accctl.dsp.flags import codes_text
from accctl.objectives import display_of
from accctl.records.reader import Run

Row = dict[str, Any]
Kind = Literal["number", "text", "list"]

_COLUMNS = {
    "decisions": """
        step time repeat label strategy objective pixels mask family parameter offset dwells seconds
        sum_rate sum_rate_error sinr_db utility angles_deg angle_errors_deg source_snr_db rmse_deg
        bound_deg estimator faults warnings reason kept calibration simulated truth_sum_rate
        truth_best_sum_rate truth_compact_sum_rate truth_utility truth_best_utility
        truth_compact_utility truth_best_pixels truth_angles_deg truth_rmse_deg truth_bound_deg
        tones_hz noise peaks setup decided_ns truth_sparse_sum_rate truth_sparse_utility
        untested age_s sounding_s sequenced angle_bounds_deg elevations_deg elevation_errors_deg
        elevation_bounds_deg ranges_m range_errors_m range_bounds_m least_ranges_m
        truth_angle_bounds_deg truth_elevations_deg truth_elevation_bounds_deg
        truth_elevation_rmse_deg truth_ranges_m truth_range_bounds_m truth_range_rmse_m
        echo_of echo_levels_db echo_level_errors_db echo_coherences
    """,
    "dwells": """
        step time number index stage pixels chains mask family parameter offset sum_rate sinr_db
        utility angles_deg angle_errors_deg rmse_deg peaks warnings samples iq iq_start captured_ns
        part setup elevations_deg ranges_m
    """,
    "faults": "step time code message at_ns",
    "subcarriers": "step time user subcarrier_hz sinr_db",
}
_TEXTS = """
    time label strategy objective mask family estimator warnings reason calibration stage iq code
    message untested
"""
_LISTS = """
    pixels chains sinr_db angles_deg angle_errors_deg source_snr_db truth_best_pixels
    truth_angles_deg tones_hz noise peaks angle_bounds_deg elevations_deg elevation_errors_deg
    elevation_bounds_deg ranges_m range_errors_m range_bounds_m least_ranges_m
    truth_angle_bounds_deg truth_elevations_deg truth_elevation_bounds_deg truth_ranges_m
    truth_range_bounds_m echo_of echo_levels_db echo_level_errors_db echo_coherences
"""
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(_TEXTS.split(), "text"),
    **dict.fromkeys(_LISTS.split(), "list"),
}
_NO_COLUMN = {"stream", "steady", "settings", "truth"}  # of a decision

TABLES = tuple(_COLUMNS)


def columns(run: Run, table: str) -> dict[str, Kind]:
    """The swept keys follow `label`."""
    fixed = {name: _KINDS.get(name, "number") for name in _COLUMNS[table].split()}
    swept: dict[str, Kind] = {}
    found: dict[str, Kind] = {}
    if table == "decisions":
        for decision in run.decisions():
            _note_kinds(swept, decision["settings"].items())
            left_out = {*decision["settings"], *display_of(decision["objective"]).unexported}
            row = _flat_decision(decision)
            _note_kinds(found, _filled(row, row.keys() - left_out - _NO_COLUMN))
    elif table == "dwells":
        known = {"warnings"}
        for dwell in run.dwells():  # there are many, so a key's first value gives its kind
            if new := _filled(dwell, dwell.keys() - known):
                _note_kinds(found, new)
                known.update(found)
    elif table == "subcarriers":
        fixed["sinr_db"] = "number"
    every = list((fixed | found).items())
    return dict([*every[:4], *swept.items(), *every[4:]])


def rows(run: Run, table: str) -> Iterator[Row]:
    """A row lacks the keys that do not apply to it."""
    if table == "decisions":
        yield from map(_flat_decision, run.decisions())
    elif table == "dwells":
        for dwell in run.dwells():
            time, codes = iso_time(dwell["captured_ns"]), codes_text(dwell["warnings"])
            yield dwell | {"time": time, "warnings": codes}
    elif table == "subcarriers":
        for decision in run.decisions():
            yield from _by_subcarrier(decision)
    else:
        for fault in run.faults():
            yield fault | {"time": iso_time(fault["at_ns"])}


def iso_time(time_ns: int) -> str:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_ns // 1000)
    return moment.isoformat(timespec="microseconds")


def _flat_decision(decision: Row) -> Row:
    return {
        **decision,
        **decision["settings"],
        **{f"truth_{key}": value for key, value in (decision["truth"] or {}).items()},
        "time": iso_time(decision["decided_ns"]),
        "warnings": codes_text(decision["warnings"]),
        "untested": " ".join(decision.get("untested", ())),
        "calibration": (decision["calibration"] or {}).get("id"),
    }


def _by_subcarrier(decision: Row) -> Iterator[Row]:
    if band := display_of(decision["objective"]).band(decision):
        head = {"step": decision["step"], "time": iso_time(decision["decided_ns"])}
        for user, curve_db in enumerate(band.curves_db):
            for offset_hz, level_db in zip(band.subcarriers_hz, curve_db, strict=True):
                yield head | {"user": user, "subcarrier_hz": offset_hz, "sinr_db": level_db}


def _filled(row: Row, keys: set[str]) -> list[tuple[str, Any]]:
    return [(key, row[key]) for key in sorted(keys) if row[key] is not None]


def _note_kinds(kinds: dict[str, Kind], values: Iterable[tuple[str, Any]]) -> None:
    """A key whose values are of several kinds becomes text."""
    for key, value in values:
        kind = _kind(value)
        kinds[key] = kind if kinds.get(key, kind) == kind else "text"


def _kind(value: object) -> Kind:
    if isinstance(value, int | float):
        return "number"
    if isinstance(value, list) and all(isinstance(item, int | float | None) for item in value):
        return "list"
    return "text"
