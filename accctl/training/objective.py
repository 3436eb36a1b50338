"""What an objective brings: how a dwell is measured and scored, and its strategies."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.flags import Flag
from accctl.dsp.gains import Gains
from accctl.dsp.snapshot import Snapshot
from accctl.errors import InputError, nearest
from accctl.finding import Finding

if TYPE_CHECKING:
    from accctl.training.strategy import Choice, Probing, Problem, Strategy

Measurement = TypeVar("Measurement")


class Truth(Protocol):
    """What a simulator knows. It is for judging a decision, never for making one."""

    def true_channel(self) -> Complexes:
        """(pixels, users) during the last capture."""

    def true_band(self, offsets_hz: Floats) -> Complexes:
        """The same as (subcarriers, pixels, users), at these offsets from the carrier."""

    def true_interference(self) -> Complexes:
        """(pixels, foreign transmitters), at their mean power."""

    def true_angles_deg(self) -> Floats | None:
        """The azimuths of the channel's columns, if they are the angle scene's sources."""

    def true_elevations_deg(self) -> Floats | None:
        """In the same order."""

    def true_ranges_m(self) -> Floats | None:
        """In the same order, from the origin. A far source's is infinite."""

    def true_echoes(self) -> Floats:
        """(echoes, 4): the column that each adds to, and its azimuth, elevation and range."""


class Objective(ABC, Generic[Measurement]):
    """A new objective needs only `measure` and `score`. It does no I/O and reads no clock."""

    #: Whether two scores of one scene agree well enough to keep the better pixel set by them.
    repeatable = True
    #: A rough time to measure a dwell, for planning.
    compute_s = 6e-4
    #: Of the soundings that its strategies leave, from the carrier.
    subcarriers_hz: Floats = np.zeros(1)
    #: Where there are no codewords and the bench file names no strategy: the first that it has.
    without_codewords: Sequence[str] = ("refined", "adaptive", "fixed")

    def __init__(self, name: str, samples: int) -> None:
        self.name = name
        self.samples = samples  # of a usual dwell
        #: The bench's calibration, once it has one.
        self.gains: Gains | None = None

    @abstractmethod
    def measure(self, snapshot: Snapshot, before: Measurement | None = None) -> Measurement:
        """`before` is what these pixels were chosen on, while they are held."""

    def measure_all(self, snapshots: Sequence[Snapshot]) -> list[Measurement]:
        """Of snapshots that were taken together."""
        return [self.measure(snapshot) for snapshot in snapshots]

    @abstractmethod
    def score(self, measurement: Measurement) -> float:
        """Higher is better."""

    @property
    def strategies(self) -> Mapping[str, "Strategy"]:
        from accctl.training.fixed import FIXED
        from accctl.training.scan import SCANS

        return FIXED | SCANS

    def tracking(self, name: str) -> "Strategy":
        """The strategy as the online loop runs it without pause. It may keep what it learns."""
        return self.strategies[name]

    def strategy_name(self, word: str) -> str:
        """The strategy that `word` stands for, if it can run."""
        name, known = word.strip().lower(), self.strategies
        if name not in known:
            raise InputError(
                f"unknown strategy {word[:60]!r} for the {self.name} objective; "
                + nearest(word[:60], known)
            )
        if refusal := known[name].refusal:
            raise InputError(f"{name} {refusal}")
        return name

    def begin(self) -> None:
        """A training starts. Its results must not depend on earlier dwells, or replay fails."""
        return

    def hear_receiver(self, snapshot: Snapshot) -> None:
        """A snapshot with every pixel open, taken because a measurement was flagged `dc-offset`."""
        return

    def recall(self, dwell: Mapping[str, Any]) -> None:
        """Before a recorded dwell is measured again: take on what earlier trainings had taught."""
        return

    def drift(self, old: Measurement, new: Measurement) -> tuple[float, float]:
        """On the same pixels and beyond noise: the share of the score that was lost, and from 0
        to 1 how much the scene has changed."""
        return (self.score(old) - self.score(new)) / max(abs(self.score(old)), 1e-300), 0.0

    def staleness(self, old: Measurement, new: Measurement) -> tuple[float, float]:
        """For a `Choice`, from two measurements of the same pixels."""
        return 0.0, 0.0

    def flags(self, measurement: Measurement) -> list[Flag]:
        return []

    def summary(self, measurement: Measurement) -> dict[str, Any]:
        """The measurement's keys in a `dwell` event."""
        return {"utility": float(self.score(measurement))}

    def report(self, measurement: Measurement) -> dict[str, Any]:
        """Its keys in a decision."""
        return self.summary(measurement)

    def judge(
        self, problem: "Problem[Measurement]", truth: Truth, choice: "Choice[Measurement]"
    ) -> dict[str, Any] | None:
        """A simulated decision's `truth`."""
        return None

    def choose_again(
        self, problem: "Problem[Measurement]", sounded: Complexes, strategy: str
    ) -> tuple[str, tuple[int, ...], dict[str, Any]]:
        """A strategy's name, its pixels on a stored sounding, and what it predicts for them."""
        raise InputError(f"the {self.name} objective has no strategy that sounds")

    def warm_up(self, chains: int, strategies: Collection[str]) -> None:
        """Run each compiled loop once on made-up numbers. That may leave a trace in `self`."""
        noise = np.random.default_rng(0).normal(size=(chains, 2 * self.samples))
        self.score(self.measure(Snapshot.plain(noise.view(np.complex128))))

    def strengths(self, snapshot: Snapshot, measurement: Measurement) -> Floats:
        """How much signal each row hears, in any linear unit of power."""
        powers: Floats = np.var(snapshot.samples, axis=1)
        return powers

    def examine(
        self, problem: "Problem[Measurement]", measurements: Sequence[Measurement]
    ) -> "Probing[Measurement, list[Finding]]":
        """Its own checks for the doctor, after one pass of the array. It may take more dwells."""
        yield from ()
        return []
