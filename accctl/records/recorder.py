"""Recording what a bench does, on a thread of its own so that no dwell waits for the disk."""

import json
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

from accctl.bench.observer import Observer
from accctl.bench.results import Decision, Dwell, Fault
from accctl.config.bench import BenchConfig
from accctl.dsp.snapshot import Snapshot
from accctl.errors import AccctlError, InputError
from accctl.records.sounded import is_steady
from accctl.records.store import DwellRow, Store
from accctl.records.writer import Job, Writer
from accctl.storage.trouble import lacks_room

log = logging.getLogger(__name__)

_BATCH_DWELLS, _BATCH_BYTES = 2000, 2**20
_DWELL_BYTES, _DECISION_BYTES = 2**11, 2**15  # about what their maps take in memory
_SUBCARRIER_BYTES = 2**9  # what each adds to a decision's
_CHECKS_S, _CHECKS_WITH_IQ_S = 1.0, 30.0  # the longest part of checks; with IQ, each is a file


class Recorder(Observer):
    """While it cannot write, every training, dwell and capture raises the reason."""

    def __init__(self, folder: Path, facts: dict[str, Any], with_iq: bool = False) -> None:
        try:
            self._store = Store(folder, facts)
        except (OSError, sqlite3.Error) as error:
            raise AccctlError(
                f"cannot record to {folder}: {error}.{' Is the disk full?' * lacks_room(error)} "
                "All earlier steps are intact",
                "disk",
            ) from None
        self.facts, self.steps = self._store.facts, self._store.steps
        #: Stored beside the next decision.
        self.context: dict[str, Any] = {"repeat": None, "label": "", "settings": {}}
        self._writer = Writer(self._store)
        self.troubles = (self._writer.trouble, self._store.ledger.trouble)
        self._unsaved = deque[tuple[int, dict[str, Any]]]()  # the latest steps and decisions
        self._dwells: list[DwellRow] = []
        self._with_iq = with_iq
        self._snapshots: list[Snapshot] = []
        self._bytes = 0
        self._stream: int | None = None  # of the training under way
        self._checks_s = _CHECKS_WITH_IQ_S if with_iq else _CHECKS_S
        self._checks_since: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            self.on_rest()
        finally:
            self._writer.close()
            self._store.close()
        if self.facts.get("kind") == "bench":  # a campaign takes its step again
            for step, decision in self._unsaved:
                if step >= self._store.saved_steps:
                    log.error("step %d is not in the run: %s", step, json.dumps(decision))
        if error is None:  # the first failure names the cause
            self._writer.raise_failure()

    @property
    def no_room(self) -> bool:
        return self._writer.no_room

    def wait(self) -> None:
        """Return once all that has ended is on disk."""
        self._writer.wait()

    def on_setup(self, config: BenchConfig, devices: dict[str, str], first: bool) -> None:
        self.on_rest()
        work = partial(self._store.set_up, config, devices, first)
        self._writer.submit(Job(work, ends_part=True, commits=True))
        self.wait()  # it copies files that may be replaced later

    def on_training(self, stream: int) -> None:
        self._writer.raise_failure()
        if self._checks_since is not None:
            self._end_part()
        self._stream = stream

    def on_dwell(self, dwell: Dwell) -> None:
        self._add(dwell.as_map(), dwell.snapshot)  # first, since others have heard of it
        self._writer.raise_failure()

    def _add(self, dwell: dict[str, Any], snapshot: Snapshot) -> None:
        if self._stream is None:  # outside a training, as the online loop's checks are
            if time.monotonic() - (self._checks_since or time.monotonic()) > self._checks_s:
                self._end_part()
            self._checks_since = self._checks_since or time.monotonic()
        self._dwells.append((dwell, snapshot.samples.shape[1]))
        if self._with_iq:
            self._snapshots.append(snapshot)
            self._bytes += snapshot.samples.nbytes
        if len(self._dwells) >= _BATCH_DWELLS or self._bytes >= _BATCH_BYTES:
            self._writer.submit(self._gathered())

    def on_capture(self, stage: str, snapshot: Snapshot) -> None:
        if self._with_iq:  # the samples are all that there is to it
            self._writer.raise_failure()
            self._add(snapshot.stamp() | {"stage": stage, "index": None}, snapshot)

    def on_decision(self, decision: Decision) -> None:
        sounded, context = decision.choice.sounded, self.context | {"stream": self._stream}
        as_map, band_hz = decision.as_map(), None
        size_bytes = _DECISION_BYTES + _SUBCARRIER_BYTES * len(as_map.get("subcarriers_hz") or ())
        if sounded is not None:
            size_bytes += sounded.nbytes
            context |= {"steady": True} if is_steady(decision) else {}
            if len(offsets_hz := decision.problem.objective.subcarriers_hz) > 1:
                band_hz = offsets_hz
        while self._unsaved and self._unsaved[0][0] < self._store.saved_steps:
            self._unsaved.popleft()
        self._unsaved.append((self.steps, as_map))
        work = partial(self._store.add_decision, as_map, context, sounded, band_hz)
        self._writer.submit(self._gathered())
        self._writer.submit(Job(work, size_bytes, ends_part=True))
        self.steps, self._stream = self.steps + 1, None
        if not self.no_room:  # or it is kept, and written later
            self._writer.raise_failure()

    def on_fault(self, fault: Fault) -> None:
        step = None if self._stream is None else self.steps
        if not (self.no_room and self._writer.at_bound):  # then only the log has it
            self._writer.submit(Job(partial(self._store.add_fault, fault, step)))

    def on_rest(self) -> None:
        if self._dwells or not (self.no_room and self._writer.at_rest):
            self._end_part(commits=True)

    def _end_part(self, commits: bool = False) -> None:
        if self._dwells:
            self._writer.submit(self._gathered())
        self._writer.submit(Job(self._store.end_part, ends_part=True, commits=commits))
        self._checks_since = self._stream = None

    def _gathered(self) -> Job:
        """Takes the dwells that have not been handed over."""
        work = partial(self._store.add_dwells, self._dwells, self._snapshots)
        size_bytes = self._bytes + _DWELL_BYTES * (len(self._dwells) + 1)
        self._dwells, self._snapshots, self._bytes = [], [], 0
        return Job(work, size_bytes)


@contextmanager
def bench_recorder(folder: Path, with_iq: bool) -> Iterator[Recorder]:
    """For a run that is no campaign."""
    with Recorder(folder, {"kind": "bench", "label": ""}, with_iq) as recorder:
        if recorder.facts["kind"] != "bench":
            raise InputError(f"{folder} holds a campaign; choose another folder")
        yield recorder
