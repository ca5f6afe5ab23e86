"""The finished rows of a sweep's folder. SQLite keeps them whole through any crash."""

import errno
import json
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from bpjax.batch.jobs import Done
from bpjax.batch.rows import Row
from bpjax.errors import InputError
from bpjax.tables import files

FORMAT = 1
STATE, LOCK = "sweep.sqlite", ".sweep.sqlite.lock"
_APPLICATION = int.from_bytes(b"BPJX")


class Store:
    """Rows by their run's key. Those of earlier configs stay, and are never read under another key."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def done(self, key: bytes) -> bool:
        """A run that failed is not done: its cause may have been fixed."""
        return bool(self._database.execute("SELECT 1 FROM rows WHERE key = ? AND NOT failed", [key]).fetchone())

    def row(self, key: bytes) -> Row:
        return json.loads(self._database.execute("SELECT row FROM rows WHERE key = ?", [key]).fetchone()[0])

    def put(self, done: Done) -> None:
        with self._database:
            values = [(key, "error" in row, json.dumps(row)) for key, row in done]
            self._database.executemany("INSERT OR REPLACE INTO rows VALUES (?, ?, ?)", values)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when the process ends, however it ends."""
    lock = FileLock(folder / LOCK, timeout=0)
    with files.explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"Another sweep is running in {folder}. Wait for it, or choose another output.") from None
    try:
        yield
    finally:
        lock.release()


def _create(path: Path) -> None:
    """Through a scratch file, since not every Python's sqlite3 can serialize a database."""
    with files.explained(path), tempfile.TemporaryDirectory() as scratch:
        with closing(sqlite3.connect(draft := Path(scratch, STATE))) as database:
            database.executescript(
                f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {FORMAT};"
                "CREATE TABLE rows (key BLOB PRIMARY KEY, failed INTEGER, row TEXT);"
            )
        files.write_whole(path, draft.read_bytes())


@contextmanager
def opened(folder: Path) -> Iterator[Store]:
    path = folder / STATE
    remedy = "Move it away to start afresh, or choose another output."
    try:
        if not path.exists():
            _create(path)
        with closing(sqlite3.connect(path, timeout=60)) as database:
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise InputError(f"{path} is not the state of a sweep. {remedy}")
            if (found := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
                raise InputError(f"{path} has format {found}, and this bpjax reads format {FORMAT}. Upgrade bpjax.")
            yield Store(database)
    except sqlite3.DatabaseError as error:
        if isinstance(error, sqlite3.OperationalError):
            full = error.sqlite_errorcode == sqlite3.SQLITE_FULL
            with files.explained(path):
                raise (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) if full else OSError(0, str(error))) from None
        raise InputError(f"{path} is damaged, or is not the state of a sweep ({error}). {remedy}") from None
