"""A campaign's plan, and the steps that it stands for."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from accctl.config import backslashes, sweep
from accctl.config.bench import BenchConfig
from accctl.config.settings import Located, Real, Section, read_toml, validate
from accctl.config.sweep import Settings, Sweep
from accctl.config.values import Count, Positive
from accctl.errors import InputError
from accctl.records.inputs import effective

MAX_STEPS = 10_000_000
_PATIENCE_S = 60.0  # unless the bench file says: time for someone to plug a cable back in

# These say how to reach or guard the bench, not what is measured, so a resume may change them.
_MAY_CHANGE = (
    "calibration.",
    "recovery.",
    "online.",
    "frontend.address",
    "frontend.timeout_s",
    "switch.port",
    "switch.baud",
    "switch.identity",
    "switch.visa_library",
    "switch.timeout_s",
    "switch.max_rate_hz",
    "switch.relay_budget",
)


class Station(Section):
    """A state of the outside world, such as a position of a turntable."""

    label: str = ""
    wait: str | None = None  # what to ask of the operator
    run: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    timeout_s: Annotated[Positive, Field(le=86400)] = 600.0
    set: Settings = Field(default_factory=dict)

    @model_validator(mode="after")
    def _program_as_typed(self) -> Self:
        if self.run:  # its arguments may well hold line breaks
            backslashes.unescaped(self.run[0])
        return self


class PlanFile(Section):
    """The keys of a plan; docs/campaigns.md describes them."""

    bench: Located
    label: str = ""
    repeats: Count = 1
    interval_s: Annotated[Real, Field(ge=0, le=1e7)] = 0.0
    iq: bool = False
    sweep: Sweep = Field(default_factory=dict)
    stations: Annotated[tuple[Station, ...], Field(min_length=1)] = (Station(),)

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        settings = len(self.stations) * sweep.size(self.sweep)
        if settings > sweep.MAX_SETTINGS or settings * self.repeats > MAX_STEPS:
            raise ValueError(
                f"{settings:,} settings and {settings * self.repeats:,} steps are past the limits "
                f"of {sweep.MAX_SETTINGS:,} and {MAX_STEPS:,}"
            )
        if both := [key for station in self.stations for key in station.set if key in self.sweep]:
            raise ValueError(f"'{both[0]}' is both swept and set by a station")
        for key in (*self.sweep, *(key for station in self.stations for key in station.set)):
            if key.startswith(("records.", "service.")):
                raise ValueError(f"'{key}' cannot change within a campaign; for samples, set iq")
        return self


class Setting(NamedTuple):
    """Steps that differ only in their repeat."""

    steps: range
    station: int
    values: dict[str, Any]


class Plan:
    """A plan file with its bench."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = validate(PlanFile, read_toml(path), str(path), path.parent)
        self.bench = BenchConfig.load(self.file.bench)
        if "patience_s" not in self.bench.recovery.model_fields_set:
            self.bench = self.bench.changed({"recovery.patience_s": _PATIENCE_S})
        if self.bench.records.iq and "iq" not in self.file.model_fields_set:
            self.file = self.file.model_copy(update={"iq": True})
        self.steps = len(self.file.stations) * sweep.size(self.file.sweep) * self.file.repeats

    def settings(self) -> Iterator[Setting]:
        """Stations change slowest, then the swept keys in order, then the repeats."""
        first, repeats = 0, self.file.repeats
        for number, station in enumerate(self.file.stations):
            for values in sweep.settings(self.file.sweep):
                yield Setting(range(first, first + repeats), number, station.set | values)
                first += repeats

    def config(self, setting: Setting) -> BenchConfig:
        try:
            return self.bench.changed(setting.values, self.path.parent)
        except InputError as error:
            raise InputError(f"{self.path}: with {setting.values}: {error}") from None

    def fingerprint(self) -> dict[str, Any]:
        """All that decides what is measured, by key. Files count by their content."""
        # Keys at their defaults are left out, so that a later release's new keys change nothing.
        unchecked: Any = {"bench": True, "label": True, "stations": {"__all__": {"timeout_s"}}}
        found = self.file.model_dump(mode="json", exclude=unchecked, exclude_defaults=True)
        found["sweep"] = [list(item) for item in self.file.sweep.items()]  # its order matters
        given = _flat(self.bench.model_dump(exclude_defaults=True))
        found |= {
            key: value for key, value in _flat(effective(self.bench)[0]).items() if key in given
        }
        for setting in self.settings():
            config = self.config(setting)
            for key, value in setting.values.items():
                if (
                    isinstance(_flat(config.model_dump())[key], Path)
                    and f"{key} = {value}" not in found
                ):
                    found[f"{key} = {value}"] = _flat(effective(config)[0]).get(key)
        return {key: value for key, value in found.items() if not key.startswith(_MAY_CHANGE)}


def _flat(tables: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }
