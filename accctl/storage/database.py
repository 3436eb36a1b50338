"""SQLite files that say what they are and which format version they have."""

import sqlite3
from pathlib import Path

from accctl.errors import AccctlError, InputError


def open_database(
    path: Path,
    what: str,
    kind: int,
    version: int,
    schema: str | None = None,
    schema_version: int | None = None,
) -> sqlite3.Connection:
    """Open for writing, and create it from `schema` if it is new; with no schema, only read.

    `kind` is SQLite's application id, and `version` the newest format that the caller knows.
    A new file has that format, unless `schema_version` is an earlier one.
    """
    database = None
    try:
        if schema is None:
            database = _reader(path)
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            database = sqlite3.connect(path, check_same_thread=False)
            if _is_empty(database):
                database.execute("PRAGMA journal_mode = WAL")
                first = schema_version or version
                marks = f"PRAGMA application_id = {kind}; PRAGMA user_version = {first};"
                database.executescript(f"BEGIN IMMEDIATE; {schema} {marks} COMMIT;")
            database.execute("PRAGMA synchronous = NORMAL")
        if _pragma(database, "application_id") != kind:
            hint = ": it is empty; was it copied without its -wal file?" * _is_empty(database)
            raise InputError(f"{path} is not a {what} file{hint}")
        if (found := _pragma(database, "user_version")) > version:
            raise InputError(
                f"{path} has {what} format {found}, and this accctl reads up to {version}; "
                "upgrade accctl"
            )
    except (OSError, sqlite3.Error, InputError) as error:
        if database is not None:
            database.close()
        if isinstance(error, InputError):
            raise
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise AccctlError(f"cannot open {path}: {error}. Is the disk full?", "disk") from None
        raise InputError(f"cannot open the {what} file {path}: {error}") from None
    return database


def _reader(path: Path) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode=ro"
    database = sqlite3.connect(uri, uri=True)
    try:
        _is_empty(database)
    except sqlite3.Error:
        database.close()
        if Path(f"{path}-wal").exists():
            raise
        # In a read-only folder SQLite cannot make its lock files, and nobody can be writing.
        return sqlite3.connect(f"{uri}&immutable=1", uri=True)
    return database


def _is_empty(database: sqlite3.Connection) -> bool:
    return not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])
