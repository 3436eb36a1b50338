"""What work on a bench produces. Each becomes a map only at the wire and the disk."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from accctl.codebook import Codebook, pack
from accctl.dsp.flags import Flag, as_warnings
from accctl.dsp.snapshot import Snapshot
from accctl.training.strategy import Choice, Problem

# Null where the objective has none.
_IN_EVERY_DECISION = ("sum_rate", "sinr_db", "angles_deg", "elevations_deg", "ranges_m")


class Fault(NamedTuple):
    """Something that happened to the bench, apart from any one measurement."""

    code: str
    message: str
    at_ns: int

    def as_map(self) -> dict[str, Any]:
        return self._asdict()


class CalibrationState(NamedTuple):
    """Which calibration is in use, and why it is `stale`, if so."""

    file: str
    id: str
    measured_s: float
    stale: str | None
    residual_deg: float | None = None  # on other paths; format 1 has none

    def as_map(self) -> dict[str, Any]:
        return self._asdict()


@dataclass(eq=False)
class Dwell:
    """A snapshot, and what the objective made of it."""

    problem: Problem[Any]
    snapshot: Snapshot
    measurement: Any
    stage: str
    index: int | None  # in its training; None for a check of the held pixels

    @property
    def flags(self) -> list[Flag]:
        return [*self.snapshot.flags, *self.problem.objective.flags(self.measurement)]

    def as_map(self) -> dict[str, Any]:
        """The `dwell` event. Observers share it, and must not change it."""
        return self._map

    @cached_property
    def _map(self) -> dict[str, Any]:
        return {
            **self.snapshot.stamp(),
            **codeword_keys(self.problem.codebook, self.snapshot.pixels),
            **self.problem.objective.summary(self.measurement),
            "stage": self.stage,
            "index": self.index,
            "warnings": as_warnings(self.flags),
        }


@dataclass(frozen=True, eq=False)
class Decision:
    """A finished training. docs/wire.md describes its map."""

    problem: Problem[Any]
    strategy: str
    choice: Choice[Any]
    flags: list[Flag]
    dwells: int
    seconds: float
    reason: str
    kept: bool
    decided_ns: int
    calibration: CalibrationState | None
    simulated: bool
    truth: dict[str, Any] | None
    #: From the start of the first dwell until the chosen pixels were latched, by the bench's clock.
    age_s: float = 0.0
    #: How long other pixels than the held ones were closed.
    sounding_s: float = 0.0
    #: How many of the dwells were slots of a sequence.
    sequenced: int = 0

    def as_map(self) -> dict[str, Any]:
        """Observers share it, and must not change it."""
        return self._map

    @cached_property
    def _map(self) -> dict[str, Any]:
        objective, codebook = self.problem.objective, self.problem.codebook
        return {
            "strategy": self.strategy,
            "objective": objective.name,
            "pixels": list(self.choice.pixels),
            "mask": pack(self.choice.pixels, codebook.pixels).hex(),
            **codeword_keys(codebook, self.choice.pixels),
            "dwells": self.dwells,
            "seconds": self.seconds,
            "age_s": self.age_s,
            "sounding_s": self.sounding_s,
            "sequenced": self.sequenced,
            **dict.fromkeys(_IN_EVERY_DECISION),
            **objective.report(self.choice.measurement),
            "warnings": as_warnings(self.flags),
            "untested": list(self.choice.untested),
            "calibration": self.calibration and self.calibration.as_map(),
            "simulated": self.simulated,
            "truth": self.truth,
            "reason": self.reason,
            "kept": self.kept,
            "decided_ns": self.decided_ns,
        }


def codeword_keys(codebook: Codebook, pixels: Sequence[int]) -> dict[str, Any]:
    shape = codebook.shape_of(pixels)
    if shape is None:
        return {"family": None, "parameter": None, "offset": None}
    keys = {"family": shape.family, "parameter": shape.parameter, "offset": pixels[0]}
    if shape.product is None:
        return keys
    pairs = shape.product._asdict() | {"offset": divmod(pixels[0], codebook.columns)}
    return keys | {f"grid_{name}": list(pair) for name, pair in pairs.items()}
