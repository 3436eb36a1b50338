"""What a run's folder holds.

Work is stored in parts, and a step is a part that ends in a decision. A transaction holds whole
parts. They share at most one IQ recording, which is named after the first of them and is complete
on disk before they are committed.

A run has the lowest format that holds it, so that older releases open all that they can: it begins
as format 1, and becomes format 2 in the transaction of its first sounding with subcarriers.
"""

import re
import sqlite3
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from accctl.storage.database import open_database
from accctl.storage.ledger import whole

FORMAT_VERSION = 2
DATABASE, LOCK, INPUTS, IQ = "run.sqlite", "writer.lock", "inputs", "iq"

Rows = dict[str, list[tuple[Any, ...]]]  # by table

_TABLES = ("run", "setups", "parts", "dwells", "decisions", "soundings", "faults")
_ROWS = 100
_KIND = 0x61636372  # "accr"
_SCHEMA = """
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);  -- JSON values
CREATE TABLE setups (
    id INTEGER PRIMARY KEY, began_ns INTEGER NOT NULL, software TEXT NOT NULL,
    bench TEXT NOT NULL,   -- TOML, with paths from the inputs folder
    devices TEXT NOT NULL  -- JSON
);
CREATE TABLE parts (id INTEGER PRIMARY KEY, setup INTEGER NOT NULL REFERENCES setups, iq TEXT);
CREATE TABLE dwells (
    id INTEGER PRIMARY KEY, part INTEGER NOT NULL, captured_ns INTEGER NOT NULL,
    stage TEXT NOT NULL, mask TEXT NOT NULL, sum_rate REAL,
    iq_start INTEGER, samples INTEGER NOT NULL,
    event BLOB NOT NULL    -- msgpack
);
CREATE INDEX dwells_of_part ON dwells (part);
CREATE TABLE decisions (
    step INTEGER PRIMARY KEY, part INTEGER NOT NULL UNIQUE REFERENCES parts,
    context TEXT NOT NULL, decision TEXT NOT NULL  -- JSON
);
CREATE TABLE soundings (
    step INTEGER PRIMARY KEY REFERENCES decisions, pixels INTEGER NOT NULL,
    channel BLOB NOT NULL  -- (pixels, users) of little-endian complex128
);
CREATE TABLE faults (
    id INTEGER PRIMARY KEY, step INTEGER, at_ns INTEGER NOT NULL,
    code TEXT NOT NULL, message TEXT NOT NULL
);
CREATE INDEX faults_of_step ON faults (step);
"""


def connect(folder: Path, write: bool) -> sqlite3.Connection:
    """A reader also sees the rows that wait for another program's lock to go."""
    path = folder / DATABASE
    schema = _SCHEMA if write else None
    database = open_database(path, "run", _KIND, FORMAT_VERSION, schema, schema_version=1)
    return database if write else whole(database, path, insert)


def insert(database: sqlite3.Connection, new: Rows) -> None:
    """Add the rows. Those of `run` take the place of the old ones."""
    if "run" in new:
        database.execute("DELETE FROM run")
    for table in _TABLES:
        rows = new.get(table, [])
        if table == "soundings" and rows:
            rows = _fit_soundings(database, rows)
        # Many rows a statement: SQLite lets go of the GIL for each, and getting it back is slow.
        for first in range(0, len(rows), _ROWS):
            some = rows[first : first + _ROWS]
            places = ", ".join([f"({', '.join('?' * len(some[0]))})"] * len(some))
            database.execute(f"INSERT INTO {table} VALUES {places}", [*chain(*some)])


def _fit_soundings(
    database: sqlite3.Connection, rows: list[tuple[Any, ...]]
) -> list[tuple[Any, ...]]:
    """Only a row with subcarriers has the fourth column, so that format 1 cannot take it in."""
    if not has_subcarriers(database):
        if all(len(row) == 3 for row in rows):
            return rows
        assert database.in_transaction  # its decision came first
        # Float64 offsets from the carrier. With them, `channel` is (subcarriers, pixels, users).
        database.execute("ALTER TABLE soundings ADD COLUMN subcarriers_hz BLOB")
        database.execute("PRAGMA user_version = 2")
    return [(*row, None)[:4] for row in rows]


def has_subcarriers(database: sqlite3.Connection) -> bool:
    return bool(database.execute("PRAGMA user_version").fetchone()[0] >= 2)


def iq_name(part: int) -> str:
    """From the run's folder, without SigMF's endings."""
    return f"{IQ}/part-{part:06}"


def recordings(folder: Path) -> Iterator[int]:
    """The part that each file of a recording is named after."""
    for path in (folder / IQ).glob("part-*"):
        if named := re.match(r"part-(\d+)\.", path.name):
            yield int(named[1])
