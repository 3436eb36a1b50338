"""Bench keys that are given, but that the chosen objective does not use."""

from collections.abc import Iterable

from accctl.config.bench import BenchConfig
from accctl.objectives import kind_of

# Whole tables and single keys that only some objectives use. A kind names its own among these.
_OPTIONAL = {
    *("pilots", "online.drop", "online.margin"),
    *("sim.power_dbm", "sim.frequency_offset_hz", "sim.common_offset_hz", "sim.linewidth_hz"),
    *("angles", "sim.angles_deg", "sim.random_angles", "sim.source_snr_db", "sim.source_range_m"),
    *("sim.elevations_deg", "sim.echoes"),
}
_NOT_STORED = {"records", "service"}


def notice(configs: Iterable[BenchConfig]) -> str | None:
    """One sentence on the keys that none of these benches uses, such as those of a sweep."""
    given: set[str] = set()
    used: set[str] = set()
    objectives: set[str] = set()
    for config in configs:
        keys = _given(config)
        given |= keys
        used |= {key for key in keys if _uses(config, key)}
        objectives.add(config.training.objective)
    if not (ignored := sorted(given - used)):
        return None
    return f"Notice: the {' or '.join(sorted(objectives))} objective ignores {', '.join(ignored)}."


def _given(config: BenchConfig) -> set[str]:
    # A run's copy of a bench has every table, with the defaults written out.
    stored = config.model_fields_set >= BenchConfig.model_fields.keys() - _NOT_STORED
    tables = config.model_dump(exclude_unset=True, exclude_defaults=stored)
    return {f"{table}.{key}" for table, keys in tables.items() for key in keys}


def _uses(config: BenchConfig, key: str) -> bool:
    names, own = {key, key.partition(".")[0]}, kind_of(config.training.objective).keys
    if key == "angles.snapshots" and config.calibration.file:  # it sizes a calibration's dwells
        return True
    return own is None or names.isdisjoint(_OPTIONAL) or not names.isdisjoint(own)
