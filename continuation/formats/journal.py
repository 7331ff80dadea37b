"""The finished samples of an unfinished sweep, in an SQLite file.

SQLite's transactions keep the file whole if the process is killed, and its lock keeps a second sweep out.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from continuation.errors import InputError


class Journal:
    """Rows of JSON values by sample."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, rows: Iterable[tuple[int, Any]]) -> None:
        texts = [(k, json.dumps(row)) for k, row in rows]
        with self._database:
            self._database.executemany("INSERT INTO samples VALUES (?, ?)", texts)

    def finished(self) -> Iterator[int]:
        return (k for (k,) in self._database.execute("SELECT sample FROM samples"))

    def rows(self) -> Iterator[tuple[int, Any]]:
        found = self._database.execute("SELECT sample, findings FROM samples ORDER BY sample")
        return ((k, json.loads(text)) for k, text in found)


@contextmanager
def open_journal(path: Path, identity: dict[str, str]) -> Iterator[Journal]:
    """Begin a journal, or go on with one that was begun with the same `identity`."""
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            with database:
                database.execute("BEGIN EXCLUSIVE")
                if not database.execute("SELECT name FROM sqlite_master").fetchall():
                    database.execute("CREATE TABLE identity (name TEXT, value TEXT)")
                    database.execute("CREATE TABLE samples (sample INTEGER PRIMARY KEY, findings TEXT)")
                    database.executemany("INSERT INTO identity VALUES (?, ?)", identity.items())
            begun = dict(database.execute("SELECT name, value FROM identity"))
            if changed := [name for name in identity | begun if begun.get(name) != identity.get(name)]:
                raise InputError(
                    f"{path} holds a different, unfinished sweep: it differs in the {' and '.join(changed)}. "
                    "Run that sweep again to finish it, choose another output, or delete the file."
                )
            yield Journal(database)
    except (sqlite3.Error, json.JSONDecodeError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith("SQLITE_BUSY"):
            message = f"Another sweep is writing {path}. Wait for it, or choose another output."
        elif code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")):
            message = f"Cannot write {path}: {error}. Check the disk, then run the sweep again to resume it."
        else:
            message = f"{path} is damaged, or is not a sweep's ({error}). Move or delete it to start afresh."
        raise InputError(message) from None
