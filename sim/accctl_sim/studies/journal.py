"""The trials that an unfinished study has done, so that it can resume."""

import hashlib
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from accctl.errors import AccctlError, InputError
from accctl.records.inputs import effective
from accctl.storage.database import open_database
from accctl_sim.studies.plan import Study
from accctl_sim.studies.results import check_free
from accctl_sim.studies.trial import Row, simulated

FILE, _LOCK = "unfinished.sqlite", "unfinished.lock"
_KIND, _VERSION = int.from_bytes(b"ACst"), 1
_SCHEMA = """
    CREATE TABLE plan (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE trials (number INTEGER PRIMARY KEY, result TEXT NOT NULL);
    CREATE TABLE outputs (name TEXT PRIMARY KEY);
"""


class Journal:
    """Results in the order in which the runner takes them. Each is committed as it comes."""

    def __init__(self, folder: Path, database: sqlite3.Connection, study: Study) -> None:
        self._folder, self._database, plan = folder, database, _fingerprint(study)
        (self.kept,) = database.execute("SELECT count(*) FROM trials").fetchone()
        if self.kept:
            self._refuse_another(plan, _changed_keys(study))
            return
        with database:
            database.execute("DELETE FROM plan")
            database.executemany("INSERT INTO plan VALUES (?, ?)", plan.items())

    def results(self) -> Iterator[Row]:
        for (text,) in self._database.execute("SELECT result FROM trials ORDER BY number"):
            yield json.loads(text)

    def add(self, result: Row) -> None:
        text = json.dumps(result, default=lambda value: value.tolist())
        try:
            with self._database:
                self._database.execute("INSERT INTO trials VALUES (?, ?)", (self.kept, text))
        except sqlite3.Error as error:  # named here, or it would pass for a cluster's failure
            raise _failure(self._folder, error) from None
        self.kept += 1

    def begin_writing(self, names: Sequence[str]) -> None:
        """From now on these files are the study's own, and a resume writes them again."""
        check_free(self._folder, names)
        with self._database:
            self._database.executemany("REPLACE INTO outputs VALUES (?)", zip(names))

    def clear_for(self, names: Sequence[str]) -> None:
        """Remove what an interrupted writing has left, and refuse to replace anything else."""
        begun = {name for (name,) in self._database.execute("SELECT name FROM outputs")}
        for name in begun.intersection(names):
            for path in (self._folder / name, *self._folder.glob(f".{name}.*.partial")):
                path.unlink(missing_ok=True)
        check_free(self._folder, names)

    def _refuse_another(self, plan: dict[str, str], changed: set[str]) -> None:
        then = dict(self._database.execute("SELECT key, value FROM plan"))
        for key in plan | then:
            if key not in then and key not in changed:
                continue  # a later release's key, at its default
            if then.get(key) != plan.get(key):
                raise InputError(
                    f"{self._folder} holds an unfinished study with another plan: {key} has "
                    "changed. Change it back, or choose another folder for --out"
                )


@contextmanager
def journal_of(study: Study, folder: Path, names: Sequence[str]) -> Iterator[Journal]:
    """For a study that writes the files `names`. Leaving it without an error removes it."""
    try:
        claim = FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"another study is writing to {folder}", "busy") from None
    with claim:
        try:
            with closing(open_database(folder / FILE, "study", _KIND, _VERSION, _SCHEMA)) as file:
                journal = Journal(folder, file, study)
                journal.clear_for(names)
                yield journal
        except sqlite3.Error as error:
            raise _failure(folder, error) from None
        (folder / FILE).unlink(missing_ok=True)
    with suppress(OSError):
        (folder / _LOCK).unlink()


def _failure(folder: Path, error: sqlite3.Error) -> AccctlError:
    return AccctlError(f"cannot keep trials in {folder / FILE}: {error}", "disk")


def _changed_keys(study: Study) -> set[str]:
    """The bench keys that some setting does not leave at their defaults."""
    benches = (simulated(one.config).model_dump(exclude_defaults=True) for one in study.settings)
    return {f"{table}.{key}" for bench in benches for table in bench for key in bench[table]}


def _fingerprint(study: Study) -> dict[str, str]:
    """A digest of each thing that decides the results. Files count by their content."""
    trial: Any = study.trial
    kind = (trial.func.__name__, trial.keywords) if isinstance(trial, partial) else trial.__name__
    digests: dict[str, Any] = defaultdict(hashlib.sha256)

    def add(key: str, *values: object) -> None:
        digests[key].update(json.dumps(values, default=str).encode())

    add("the version of accctl", version("accctl"))
    add("the kind of study", kind)
    add("trials", study.trials)
    add("seed", study.seed)
    for setting in study.settings:
        add("the sweep", setting.labels)
        for table, keys in effective(simulated(setting.config))[0].items():
            for key, value in keys.items():
                if (table, key) != ("sim", "seed"):  # each trial has its own
                    add(f"{table}.{key}", value)
    return {key: digest.hexdigest() for key, digest in digests.items()}
