"""The live sets of an upsert stream, in SQLite.

Any one set may be the last alive, so deleting by id alone needs every set to be stored. The ledger
turns each event into what the kernel takes: a delete of the id's old contents, and an insert.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import msgpack
import numpy as np

from algorithms import serial
from algorithms.batch import Batch
from algorithms.errors import StateError
from algorithms.ragged import Ragged
from consumer.errors import Failure

FORMAT_VERSION = 1
_CACHE_KIB = 64 * 1024
_CACHED_EVENTS = 2000
"""So many events' Python objects stay in the processor's cache."""
_ROWS = 250
"""Rows in one statement, within the oldest limit of 999 parameters."""
_SCHEMA = (
    "CREATE TABLE sets (id BLOB NOT NULL UNIQUE, elements BLOB NOT NULL)",
    "CREATE TABLE header (value BLOB NOT NULL)",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


class Ledger:
    """Changes last only once `commit` is called. An empty path makes a temporary ledger."""

    def __init__(self, path: str = "") -> None:
        self.place = path or "a temporary file"
        with self._reporting():
            self._db = sqlite3.connect(path, timeout=2, isolation_level=None)
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                self._db.close()
                raise StateError(
                    f"it has the newer format {version}, and this release reads up to "
                    f"{FORMAT_VERSION}; upgrade coverstream"
                )
            self._db.execute(f"PRAGMA journal_mode = {'WAL' if path else 'OFF'}")
            self._db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            self._db.execute("PRAGMA journal_size_limit = 0")
            self._db.execute("BEGIN IMMEDIATE")
            for statement in () if version else _SCHEMA:
                self._db.execute(statement)

    def close(self) -> None:
        self._db.close()

    def header(self) -> Any:
        """Return what the last `commit` was given, or None."""
        with self._reporting(), serial.reading():
            row = self._db.execute("SELECT value FROM header").fetchone()
            return row and msgpack.unpackb(row[0], strict_map_key=False)

    def commit(self, header: Any) -> None:
        with self._reporting():
            self._db.execute("DELETE FROM header")
            self._db.execute("INSERT INTO header VALUES (?)", [msgpack.packb(header)])
            self._db.execute("COMMIT")
            self._db.execute("BEGIN IMMEDIATE")

    def apply(self, events: Batch) -> Batch:
        """Record the events, and return their net effect as deletes and inserts."""
        slices = np.array_split(np.arange(len(events)), 1 + len(events) // _CACHED_EVENTS)
        return Batch.concat([self._apply(events.take(rows)) for rows in slices])

    def _apply(self, events: Batch) -> Batch:
        contents: list[bytes | None] = list(events.sets.elements.to_bytes())
        for row in np.flatnonzero(events.signs < 0).tolist():
            contents[row] = None
        latest = dict(zip(events.ids.to_bytes(), contents, strict=True))
        ids = sorted(latest)  # Neighbours in the index share pages.
        with self._reporting():
            old = dict(self._each("SELECT id, elements FROM sets WHERE id IN ({})", "?", ids))
            gone = [(name, held) for name, held in old.items() if held != latest[name]]
            new = [
                (name, c) for name in ids if (c := latest[name]) is not None and c != old.get(name)
            ]
            deleted = [name for name, _ in gone if latest[name] is None]
            self._each("DELETE FROM sets WHERE id IN ({})", "?", deleted)
            self._each(
                "INSERT OR REPLACE INTO sets VALUES {}", "(?,?)", [*chain.from_iterable(new)]
            )
            return _batch(gone + new, deletes=len(gone))

    def live(self) -> Iterator[Batch]:
        """Yield every live set as an insert."""
        with self._reporting():
            rows, size = [], 0
            for row in self._db.execute("SELECT id, elements FROM sets"):
                rows.append(row)
                size += len(row[1]) + 400
                if size > 8 * 2**20:
                    yield _batch(rows)
                    rows, size = [], 0
            yield _batch(rows)

    def _each(self, statement: str, marks: str, values: list[bytes]) -> list[Any]:
        """Run a statement for many rows at a time, which spares most of Python's cost per row."""
        width = marks.count("?")
        found: list[Any] = []
        for start in range(0, len(values), _ROWS * width):
            # sqlite3 binds a bytearray directly, but first looks for an adapter for bytes.
            part = list(map(bytearray, values[start : start + _ROWS * width]))
            found += self._db.execute(
                statement.format(",".join([marks] * (len(part) // width))), part
            )
        return found

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith("SQLITE_BUSY"):
                raise LedgerBusy(f"another process holds the ledger in {self.place}") from None
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise StateError(f"it is damaged: {error}") from None
            raise Failure(
                f"cannot write the ledger in {self.place}: {error}; what was committed before is "
                "unchanged, so free space or mend the directory, and start again"
            ) from None


class LedgerBusy(Failure):
    """Another process, perhaps a frozen one, has the ledger locked."""


def _batch(rows: list[tuple[bytes, bytes]], deletes: int = 0) -> Batch:
    signs = np.ones(len(rows), np.int64)
    signs[:deletes] = -1
    with serial.reading():
        ids = Ragged.of_bytes([name for name, _ in rows])
        return Batch(signs, ids, Ragged.of_bytes([contents for _, contents in rows], np.uint64))
