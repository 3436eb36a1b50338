"""An analyser's command set, as data. docs/analysers.md describes every key."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from accctl.config.settings import Section, one_of, read_toml, validate
from accctl.config.values import Count, Frequency, Index
from accctl.errors import InputError, choose
from accctl_drivers.switches.profile import (
    Command,
    DeviceProfile,
    IdentitySection,
    built_in_names,
    template,
)

BUILT_IN = Path(__file__).with_name("profiles")
MOST_POINTS = 4096
OF_TRACE = ("trace", "receiver", "source")
_OF_SWEEP = ("start_hz", "stop_hz", "points", "if_bandwidth_hz", "power_dbm", "traces")

Bits = tuple[Annotated[Index, Field(le=63)], ...]
Template = Annotated[str, template(*_OF_SWEEP, *OF_TRACE, needed=False, sample=1)]


class SweepSection(Section):
    """A profile's `[sweep]`: how to set the analyser up, take one sweep, and read it."""

    most_points: Count = MOST_POINTS
    only_s21: bool = False
    if_bandwidth_hz: Frequency = 1000.0
    point_s: Annotated[float, Field(ge=0, le=10)] = 0.001
    prepare: tuple[Template, ...] = ()
    setup: tuple[Template, ...] = ()
    trigger: tuple[Template, ...] = ()
    read: Annotated[tuple[Template, ...], Field(min_length=1)]
    frequencies: Template | None = None
    byte_order: Annotated[str, one_of("byte order", ["little", "big"])] = "little"
    watch: tuple[Template, ...] = ()
    calibration: tuple[Template, ...] = ()
    release: tuple[Template, ...] = ()


class StatusSection(Section):
    """A profile's `[status]`: a register, and those of its bits that put a sweep in doubt."""

    query: Command
    overload: Bits = ()
    source: Bits = ()


class AnalyserProfile(DeviceProfile):
    """An analyser's whole profile file."""

    identity: IdentitySection
    sweep: SweepSection
    status: StatusSection | None = None

    @model_validator(mode="after")
    def _waits_for_its_sweep(self) -> Self:
        if self.sweep.trigger and not (self.confirm.done_query or self.link.prompt):
            raise ValueError(
                "sweep.trigger needs confirm.done_query or link.prompt, or a sweep could be "
                "read before it has ended"
            )
        return self


def load_profile(source: str | Path | None) -> AnalyserProfile:
    """A built-in profile by its name, or a file."""
    names = built_in_names(BUILT_IN)
    if source is None:
        listed = ", ".join(names)
        raise InputError(f"frontend.profile is missing; give a file's path or one of {listed}")
    if isinstance(source, str):
        source = BUILT_IN / f"{choose(source, names, 'analyser profile')}.toml"
    return validate(AnalyserProfile, read_toml(source), str(source))
