"""Writing a run. A kill at any moment leaves whole parts, and nothing else that counts."""

import json
import os
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
import tomli_w
from filelock import FileLock, Timeout

from accctl.arrays import Complexes, Floats
from accctl.bench.results import Fault
from accctl.config.bench import BenchConfig
from accctl.dsp.snapshot import Snapshot
from accctl.errors import InputError
from accctl.records import inputs, iq, layout
from accctl.storage.ledger import Ledger

DwellRow = tuple[dict[str, Any], int]  # its event, and how many samples it took

_ENDS = """SELECT
    (SELECT coalesce(max(id) + 1, 0) FROM parts),
    (SELECT coalesce(max(step) + 1, 0) FROM decisions),
    (SELECT coalesce(max(id), 0) FROM setups)
"""


class Store:
    """The one writer of a run's folder.

    Rows stay in memory until `commit`, and a method that found the disk full can be called again.
    """

    def __init__(self, folder: Path, facts: dict[str, Any]) -> None:
        """`facts` describe a new run. Once it holds a dwell, they stay as they are."""
        self.folder = folder
        self._iq: iq.IqWriter | None = None
        self._dwells = 0
        self._rows: layout.Rows = defaultdict(list)
        self._config: BenchConfig
        self._tables: inputs.Tables = {}
        with ExitStack() as stack:
            stack.enter_context(_claim(folder))
            database = stack.enter_context(closing(layout.connect(folder, write=True)))
            database.execute("PRAGMA synchronous = FULL")  # survive a power cut too
            self._file = (folder / layout.DATABASE).stat()
            self.ledger = Ledger(database, folder / layout.DATABASE, layout.insert)
            self.ledger.catch_up()
            with closing(layout.connect(folder, write=False)) as stored:
                ends: tuple[int, int, int] = stored.execute(_ENDS).fetchone()
                rows = stored.execute("SELECT * FROM run").fetchall()
            self._part, self.steps, self._setup = ends
            _refuse_lost_parts(folder, self._part)
            if not self._part:
                new = facts | {"created_ns": time.time_ns()}
                rows = [(key, json.dumps(value)) for key, value in new.items()]
                self.ledger.commit({"run": rows})
            self.facts = {key: json.loads(value) for key, value in rows}
            self.saved_steps = self.steps
            self._recording = layout.iq_name(self._part)  # of the open transaction
            iq.remove(folder / self._recording)
            self._closing = stack.pop_all()

    def close(self) -> None:
        """What was not committed is dropped."""
        with self._closing:
            if self._iq is not None:
                self._iq.close()
                iq.remove(self.folder / self._recording)

    def set_up(self, config: BenchConfig, devices: dict[str, str], first: bool) -> None:
        """What the following parts are taken with."""
        # An open bench does not read its files again, so later edits of them are not in force.
        loaded = (
            [] if first else ["array", "switch", "sim", *["codebook"] * (config is self._config)]
        )
        self._tables = inputs.keep(
            config, self.folder / layout.INPUTS, {name: self._tables[name] for name in loaded}
        )
        self._config, bench = config, tomli_w.dumps(self._tables)
        self._setup += 1
        row = (self._setup, time.time_ns(), version("accctl"), bench, json.dumps(devices))
        self._rows["setups"].append(row)

    def add_dwells(self, dwells: list[DwellRow], snapshots: list[Snapshot]) -> None:
        """With the snapshot of each, or with none if samples are not kept."""
        if snapshots:
            self._iq = self._iq or iq.IqWriter(self.folder / self._recording, self._config)
            self._iq.add(snapshots)
        pack = msgpack.Packer().pack
        for event, samples in dwells:
            start, kept = None, event
            if self._iq is not None:
                start, checksum = self._iq.note(event, samples)
                kept = event | {"iq_crc32": checksum}
            head = (None, self._part, event["captured_ns"], event["stage"], event["mask"])
            self._rows["dwells"].append((*head, event.get("sum_rate"), start, samples, pack(kept)))
        self._dwells += len(dwells)

    def add_fault(self, fault: Fault, step: int | None) -> None:
        self._rows["faults"].append((None, step, fault.at_ns, fault.code, fault.message))

    def add_decision(
        self,
        decision: dict[str, Any],
        context: dict[str, Any],
        sounded: Complexes | None,
        subcarriers_hz: Floats | None = None,
    ) -> None:
        row = (self.steps, self._part, json.dumps(context), json.dumps(decision))
        self._rows["decisions"].append(row)
        if sounded is not None:
            channel = (self.steps, sounded.shape[-2], np.asarray(sounded, "<c16").tobytes())
            band = () if subcarriers_hz is None else (np.asarray(subcarriers_hz, "<f8").tobytes(),)
            self._rows["soundings"].append(channel + band)
        self.end_part()
        self.steps += 1

    def end_part(self) -> None:
        if self._dwells:
            row = (self._part, self._setup, self._iq and self._recording)
            self._rows["parts"].append(row)
            self._part, self._dwells = self._part + 1, 0

    def commit(self) -> None:
        """Put the parts on disk. The last of them must have ended."""
        assert not self._dwells
        if self._iq is not None:
            self._iq.finish()
        self._check_place()
        if self._rows:
            self.ledger.commit(self._rows)
            self._rows.clear()
        self._iq, self._recording, self.saved_steps = None, layout.iq_name(self._part), self.steps

    def _check_place(self) -> None:
        """SQLite would go on writing to a file that has been deleted."""
        path = self.folder / layout.DATABASE
        if not (path.exists() and os.path.samestat(path.stat(), self._file)):
            raise InputError(f"{path} has been moved, replaced or deleted while it was written")


def _refuse_lost_parts(folder: Path, part: int) -> None:
    """A kill leaves at most the recording of `part`. Later ones would be written over."""
    if any(number > part for number in layout.recordings(folder)):
        raise InputError(
            f"{folder} holds recordings that its {layout.DATABASE} does not know; "
            f"if it is a copy, copy it again with {layout.DATABASE}-wal"
        )


def _claim(folder: Path) -> Any:
    """A lock that the system frees when its holder dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        others = {path.name for path in folder.iterdir()} - {layout.LOCK}
        if others and layout.DATABASE not in others:
            raise InputError(f"{folder} holds other files; give a new or empty folder, or a run's")
        return FileLock(folder / layout.LOCK, thread_local=False).acquire(timeout=0)
    except Timeout:
        raise InputError(f"another process is writing to {folder}", "busy") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
