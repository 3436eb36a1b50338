"""From a strategy's batch to its measurements, with each dwell reported to the observers."""

from collections import Counter
from concurrent.futures import Executor, Future
from typing import Any

from accctl.bench.batches import take
from accctl.bench.bench import Bench
from accctl.bench.results import Dwell
from accctl.dsp.flags import Flag
from accctl.dsp.snapshot import Snapshot
from accctl.training.strategy import Batch, Problem

OPEN_STAGE = "open"
_RETAKES = 2
# A dwell with one of these flags is taken again, with so many times its samples.
_RETAKEN = {"nan-samples": 1, "single-sweep": 2}
_OPEN_FACTOR = 32  # its noise stays in every later dwell, a long check included


class Meter:
    """Takes the dwells of one training, and keeps count of them and of their flags."""

    def __init__(self, bench: Bench, problem: Problem[Any], helper: Executor) -> None:
        """`helper` computes while the switch is being read back. It must have one thread."""
        self._bench, self._problem, self._helper = bench, problem, helper
        self._objective = problem.objective
        self._heard_receiver = problem.spare_dwells < 2
        self._early: tuple[Snapshot, Future[Any]] | None = None
        self._unreported: list[Dwell] = []
        self._stage = ""
        self._checked: tuple[int, ...] = ()
        self._played_s = bench.sequences.played_s if bench.sequences else 0.0
        self.dwells = self.sequenced = 0
        self.flagged = Counter[Flag]()
        #: By code: the latest doubts about the captures themselves.
        self.capture_flags: dict[str, Flag] = {}
        #: By the bench's clock: when the first dwell began, and when the last check was latched.
        self._began_s = self._latched_s = bench.now_s

    @property
    def age_s(self) -> float:
        return max(self._latched_s - self._began_s, 0.0)

    @property
    def sounding_s(self) -> float:
        """For how long the held pixels were not closed."""
        played_s = self._bench.sequences.played_s - self._played_s if self._bench.sequences else 0.0
        return played_s if self.sequenced + 1 >= self.dwells else max(self.age_s, played_s)

    def take(self, batch: Batch) -> list[Any]:
        bench, samples = self._bench, batch.samples or self._objective.samples
        checking, measurements = batch.stage == "check", list[Any]()
        if bench.simulator is not None and self._stage == "sounding" != batch.stage:
            bench.simulator.computed()
        self._stage = batch.stage
        preview = self._begin if bench.switch_link.slow_readback else None
        for snapshots in take(bench, batch.sets, samples, checking, preview, batch.unbroken):
            if bench.sequences and not self.dwells and len(snapshots) > 1:
                self._began_s = bench.sequences.began_s
            if checking and snapshots[0].pixels != self._checked:
                self._checked, self._latched_s = snapshots[0].pixels, bench.latched_s
            measurements += map(self._keep, snapshots, self._measure(snapshots))
            # The observers hear of a sounding's slots only once its choice is on the switch.
            if snapshots[0].run is None or batch.stage != "sounding":
                self.report()
        return measurements

    def report(self) -> None:
        """Tell the observers of the dwells that they have not heard of yet."""
        dwells, self._unreported = self._unreported, []
        for dwell in dwells:
            self._bench.report_dwell(dwell)

    def _begin(self, snapshot: Snapshot) -> None:
        self._early = snapshot, self._helper.submit(self._objective.measure, snapshot)

    def _measure(self, snapshots: list[Snapshot]) -> list[Any]:
        early, self._early = self._early, None
        result = early and early[1].result()
        if early and early[0] is snapshots[0]:
            measurements = [result]
        else:
            measurements = self._objective.measure_all(snapshots)
        if self._heard_receiver or not any(self._has(one, "dc-offset") for one in measurements):
            return measurements
        self._hear_receiver(snapshots[0].samples.shape[1])
        return self._objective.measure_all(snapshots)

    def _keep(self, snapshot: Snapshot, measurement: Any, retakes: int = _RETAKES) -> Any:
        stage, flags = self._stage, self._objective.flags(measurement)
        self._unreported.append(Dwell(self._problem, snapshot, measurement, stage, self.dwells))
        # A glitch must not cost a good codeword its place; a lasting fault is only flagged.
        factor = max(_RETAKEN.get(flag.code, 0) for flag in flags) if flags else 0
        if factor and retakes and snapshot.run is None:
            self.report()
            samples = min(factor * snapshot.samples.shape[1], self._problem.most_samples)
            again = self._bench.dwell(snapshot.pixels, samples, stage == "check")
            return self._keep(again, self._objective.measure(again), retakes - 1)
        self.dwells += 1
        self.sequenced += snapshot.run is not None
        for flag in snapshot.flags:
            self.capture_flags[flag.code] = flag
        for flag in flags:
            self.flagged[flag] += 1
        return measurement

    def _has(self, measurement: Any, code: str) -> bool:
        flags = self._objective.flags(measurement)
        return bool(flags) and any(flag.code == code for flag in flags)

    def _hear_receiver(self, samples: int) -> None:
        """With every pixel open, all that is left is the receiver's own."""
        bench, held, self._heard_receiver = self._bench, self._bench.route.pixels, True
        snapshot = bench.dwell((), min(_OPEN_FACTOR * samples, self._problem.most_samples))
        bench.set(held)
        self.report()
        bench.report_capture(OPEN_STAGE, snapshot)
        self._objective.hear_receiver(snapshot)
