"""Reading a run, also while it is being written."""

import json
import sqlite3
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import msgpack
import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.config.bench import BenchConfig
from accctl.config.settings import validate
from accctl.errors import InputError
from accctl.records import iq, layout

_FAULTS_OF = "SELECT count(*) FROM faults WHERE step = d.step AND code != 'recovered'"


class Run:
    """The run as it stood when it was opened. Everything comes in the order it was taken."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        if not (self.folder / layout.DATABASE).is_file():
            raise InputError(f"{folder} is not a run's folder: it has no {layout.DATABASE}")
        self._database = layout.connect(self.folder, write=False)
        self._database.execute("BEGIN")
        #: `kind`, `label`, `created_ns`; for a campaign, `plan` and its number of `steps` too.
        self.facts = {key: json.loads(value) for key, value in self._rows("SELECT * FROM run")}
        self._band = "subcarriers_hz" if layout.has_subcarriers(self._database) else "NULL"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def setups(self) -> Iterator[dict[str, Any]]:
        """One for each time that the bench was opened, or its settings or calibration changed."""
        keys = ("id", "began_ns", "software", "bench")
        for *row, devices in self._rows("SELECT * FROM setups ORDER BY id"):
            yield dict(zip(keys, row, strict=True)) | {"devices": json.loads(devices)}

    def config(self, setup: int) -> BenchConfig:
        ((text,),) = self._rows("SELECT bench FROM setups WHERE id = ?", setup)
        return validate(
            BenchConfig, tomllib.loads(text), str(self.folder), self.folder / layout.INPUTS
        )

    def carrier_hz(self, setup: int) -> float:
        """Unlike `config`, it needs nothing that the bench names."""
        ((text,),) = self._rows("SELECT bench FROM setups WHERE id = ?", setup)
        return float(tomllib.loads(text)["array"]["carrier_hz"])

    def decisions(self, step: int | None = None) -> Iterator[dict[str, Any]]:
        """Each with its `step`, `setup`, count of `faults`, `repeat`, `label` and `settings`."""
        query = f"""
            SELECT step, setup, ({_FAULTS_OF}), context, decision
            FROM decisions AS d JOIN parts ON parts.id = part {_of_step(step)} ORDER BY step
        """
        for number, setup, faults, context, decision in self._rows(query):
            head = {"step": number, "setup": setup, "faults": faults}
            yield head | json.loads(context) | json.loads(decision)

    def dwells(self, step: int | None = None) -> Iterator[dict[str, Any]]:
        """Each `dwell` event with its `step`: None for the loop's checks and broken steps."""
        query = f"""
            SELECT step, dwells.part, setup, iq, iq_start, samples, event
            FROM dwells JOIN parts ON parts.id = dwells.part LEFT JOIN decisions USING (part)
            {_of_step(step)} ORDER BY dwells.id
        """
        keys = ("step", "part", "setup", "iq", "iq_start", "samples")
        for *row, event in self._rows(query):
            yield dict(zip(keys, row, strict=True)) | msgpack.unpackb(event)

    def samples(self, dwell: dict[str, Any]) -> Complexes:
        """A dwell's raw (pixels, samples)."""
        if dwell["iq"] is None:
            raise InputError(f"{self.folder} was recorded without IQ")
        return iq.read(
            self.folder / dwell["iq"], dwell["iq_start"], dwell["samples"], dwell["chains"]
        )

    def faults(self) -> Iterator[dict[str, Any]]:
        for row in self._rows("SELECT step, at_ns, code, message FROM faults ORDER BY id"):
            yield dict(zip(("step", "at_ns", "code", "message"), row, strict=True))

    def soundings(self, step: int | None = None) -> Iterator[tuple[int, Complexes]]:
        """Steps and their channels, where |h|^2 is the SNR.

        Each is (pixels, users), or (subcarriers, pixels, users) if its step has `subcarriers_hz`.
        """
        shapes = self.sounding_shapes(step)
        query = f"SELECT step, channel FROM soundings {_of_step(step)} ORDER BY step"
        for number, data in self._rows(query):
            yield number, np.frombuffer(data, "<c16").reshape(shapes[number]).copy()

    def sounding_shapes(self, step: int | None = None) -> dict[int, tuple[int, ...]]:
        """The shape of each sounded step's channel, without reading it."""
        query = f"""
            SELECT step, length({self._band}) / 8, pixels, length(channel)
            FROM soundings {_of_step(step)} ORDER BY step
        """
        shapes: dict[int, tuple[int, ...]] = {}
        for number, subcarriers, pixels, size in self._rows(query):
            users, rest = divmod(size, 16 * max(pixels, 1) * (subcarriers or 1))
            if rest or not users:
                raise InputError(
                    f"{self.folder / layout.DATABASE} is damaged: "
                    f"the sounding of step {number} does not fit its pixels and subcarriers"
                )
            shapes[number] = (subcarriers, pixels, users) if subcarriers else (pixels, users)
        return shapes

    def subcarriers_hz(self, step: int) -> Floats | None:
        """Of a step's sounding, from the carrier. None if it is flat."""
        for (data,) in self._rows(f"SELECT {self._band} FROM soundings {_of_step(step)}"):
            if data:
                return np.frombuffer(data, "<f8").copy()
        return None

    def _rows(self, query: str, *values: Any) -> Iterator[Any]:
        try:
            for row in self._database.execute(query, values):  # noqa: UP028 (it would close late)
                yield row
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.folder / layout.DATABASE} is damaged: {error}") from None


def _of_step(step: int | None) -> str:
    return "" if step is None else f"WHERE step = {step:d}"
