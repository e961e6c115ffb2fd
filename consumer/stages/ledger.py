"""This module keeps the live sets of an upsert stream in SQLite.

Any one set may be the last alive, so deleting by id alone needs every set to be stored. The ledger
turns each event into what the kernel takes: a delete of the id's old contents, and an insert.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, replace
from itertools import chain, repeat
from typing import Any

import msgpack
import numpy as np

from algorithms.arrays import serial
from algorithms.arrays.ragged import Ragged
from algorithms.errors import StateError, StateTooNewError
from algorithms.model.batch import Batch, RecordKeys
from consumer.errors import Failure, Fenced
from consumer.stages.upserts import UNKNOWN_KEY, Row, UnknownKeys, resolve

FORMAT_VERSION = 3
_CACHE_KIB = 64 * 1024
_EVENTS_PER_SLICE = 5000
"""Events are applied this many at a time, so their Python objects stay in the processor's cache."""
_ROWS_PER_STATEMENT = 333
"""At three parameters a row, this many rows fit old SQLite's limit of 999 parameters."""
_HAS_KEY = f"key > {UNKNOWN_KEY}"
"""This selects the sets with a stored key: SQLite orders bytes above numbers, and skips NULL."""
_MIGRATIONS = (
    (
        "CREATE TABLE sets (id BLOB NOT NULL UNIQUE, elements BLOB NOT NULL)",
        "CREATE TABLE header (value BLOB NOT NULL)",
    ),
    (
        f"ALTER TABLE sets ADD COLUMN key BLOB DEFAULT {UNKNOWN_KEY}",
        f"CREATE INDEX sets_by_key ON sets (key) WHERE {_HAS_KEY}",
        "CREATE TABLE unknown_keys AS SELECT count(*) AS sets, 0 AS unmatched_tombstones, "
        "0 AS saw_id_keys, 0 AS saw_other_keys FROM sets",
    ),
    (),  # The header gains the job's conditions, and its counts of valid events.
)
"""Entry n holds the statements that lead from version n to n + 1. Version 0 is an empty file."""


class Ledger:
    """A ledger stores every live set by its id. Changes are durable only after `commit`.

    An empty path makes a temporary ledger. An open ledger holds the file's write lock, and the
    constructor raises LedgerBusy if another instance holds it. Methods raise StateError if the file
    is damaged, and Failure if it cannot be written.
    """

    def __init__(self, path: str = "") -> None:
        self.place = path or "a temporary file"
        with self._explaining_sqlite_errors():
            self._db = sqlite3.connect(path, timeout=2, isolation_level=None)
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                self._db.close()
                raise StateTooNewError.for_versions(version, FORMAT_VERSION)
            self._db.execute(f"PRAGMA journal_mode = {'WAL' if path else 'OFF'}")
            self._db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            self._db.execute("PRAGMA journal_size_limit = 0")
            self._db.execute("BEGIN IMMEDIATE")
            for statement in chain.from_iterable(_MIGRATIONS[version:]):
                self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self.was_without_keys = version == 1
            """This says whether the file had version 1, which it keeps until `commit`."""
            with serial.reporting_damage():
                [counts] = self._db.execute("SELECT * FROM unknown_keys")
                sets, unmatched, *seen = map(serial.expect_count, counts)
                self.unknown_keys = UnknownKeys(sets, unmatched, *map(bool, seen))

    def close(self) -> None:
        self._db.close()

    def header(self) -> Any:
        """Return the header that the last `commit` was given, or None."""
        with self._explaining_sqlite_errors(), serial.reporting_damage():
            row = self._db.execute("SELECT value FROM header").fetchone()
            return row and msgpack.unpackb(row[0], strict_map_key=False)

    def commit(self, header: Any) -> None:
        """Make the changes so far durable together with the header, and begin a new transaction."""
        with self._explaining_sqlite_errors():
            self._db.execute("DELETE FROM header")
            self._db.execute("INSERT INTO header VALUES (?)", [msgpack.packb(header)])
            self._db.execute("DELETE FROM unknown_keys")
            self._db.execute(
                "INSERT INTO unknown_keys VALUES (?,?,?,?)", astuple(self.unknown_keys)
            )
            self._db.execute("COMMIT")
            self._db.execute("BEGIN IMMEDIATE")

    def apply(self, events: Batch) -> Batch:
        """Record the events, and return their net effect as deletes and inserts."""
        keys = events.record_keys or RecordKeys([None] * len(events), [False] * len(events))
        events = replace(events, record_keys=None)  # Slicing the keys is quicker than `take`.
        effects = []
        with self._explaining_sqlite_errors():
            for start in range(0, len(events), _EVENTS_PER_SLICE):
                part = slice(start, min(len(events), start + _EVENTS_PER_SLICE))
                taken = events.take(np.arange(part.start, part.stop))
                rows = self._rows_before_and_after(taken, keys.keys[part], keys.tombstones[part])
                effects.append(self._write(*rows))
        return Batch.concat(effects)

    def _rows_before_and_after(
        self, events: Batch, keys: list[bytes | None], tombstones: list[bool]
    ) -> tuple[dict[bytes, Row], dict[bytes, Row]]:
        """Return the sets that the events touch, by id: as they are stored, and as they become."""
        ids = events.ids.to_bytes()
        contents: list[Any] = events.sets.elements.to_bytes()
        deletes = np.flatnonzero(events.signs < 0).tolist()
        for row in deletes:
            contents[row] = None
        before = self._rows_where("id = column1", ids)
        has_keyed_sets = self._db.execute(f"SELECT 1 FROM sets WHERE {_HAS_KEY} LIMIT 1").fetchone()
        if has_keyed_sets:
            present = [key for key in keys if key is not None]
            before |= self._rows_where(f"key = column1 AND {_HAS_KEY}", present)
        keys_are_ids = keys == ids or all(
            key in (set_id, None) for key, set_id in zip(keys, ids, strict=True)
        )
        if has_keyed_sets or self.unknown_keys.sets or not keys_are_ids:
            upserts = zip(ids, contents, keys, tombstones, strict=True)
            return before, resolve(upserts, before, self.unknown_keys)
        latest: dict[bytes, Any] = dict(zip(ids, zip(ids, contents, repeat(None)), strict=True))
        for set_id in {ids[row] for row in deletes}:
            if latest[set_id][1] is None:
                del latest[set_id]
        return before, latest

    def _rows_where(self, condition: str, values: list[bytes]) -> dict[bytes, Row]:
        """Return, by id, the sets that match any of the values. `condition` calls one `column1`."""
        # A join is quicker than IN, which first builds an index of the values.
        statement = f"SELECT id, elements, key FROM (VALUES {{}}) CROSS JOIN sets ON {condition}"
        # The values are sorted, because neighbours in an index share pages.
        return {
            row[0]: row
            for row in self._execute_in_bulk(statement, "(?)", sorted(dict.fromkeys(values)))
        }

    def _write(self, before: dict[bytes, Row], after: dict[bytes, Row]) -> Batch:
        """Store the rows that have changed, and return the change as deletes and then inserts."""
        old_rows = [row for set_id, row in before.items() if row != after.get(set_id)]
        new_rows = [row for set_id in sorted(after) if (row := after[set_id]) != before.get(set_id)]
        deleted = [row[0] for row in old_rows if row[0] not in after]
        self._execute_in_bulk("DELETE FROM sets WHERE id IN ({})", "?", deleted)
        keyed: list[Any] = [row for row in new_rows if row[2] is not None]
        unkeyed: list[Any] = [
            *chain(*([row for row in new_rows if row[2] is None] if keyed else new_rows))
        ]
        del unkeyed[2::3]
        self._execute_in_bulk("INSERT OR REPLACE INTO sets VALUES {}", "(?,?,NULL)", unkeyed)
        self._execute_in_bulk("INSERT OR REPLACE INTO sets VALUES {}", "(?,?,?)", [*chain(*keyed)])
        if self.unknown_keys.sets:
            self.unknown_keys.sets -= sum(row[2] == UNKNOWN_KEY for row in old_rows)
        return _batch_of_rows(old_rows + new_rows, deletes=len(old_rows))

    def live_sets(self) -> Iterator[Batch]:
        """Yield every live set as an insert."""
        with self._explaining_sqlite_errors():
            rows, size = [], 0
            for row in self._db.execute("SELECT id, elements, key FROM sets"):
                rows.append(row)
                size += len(row[1]) + 400
                if size > 8 * 2**20:
                    yield _batch_of_rows(rows)
                    rows, size = [], 0
            yield _batch_of_rows(rows)

    def _execute_in_bulk(self, statement: str, placeholders: str, values: list[bytes]) -> list[Any]:
        """Run a statement for many rows at a time, which spares most of Python's cost per row.

        `placeholders` is the SQL for one row. Its repetitions replace the `{}` in `statement`.
        """
        width = placeholders.count("?")
        found: list[Any] = []
        for start in range(0, len(values), _ROWS_PER_STATEMENT * width):
            # sqlite3 binds a bytearray directly, but first looks for an adapter for bytes.
            part = list(map(bytearray, values[start : start + _ROWS_PER_STATEMENT * width]))
            found += self._db.execute(
                statement.format(",".join([placeholders] * (len(part) // width))), part
            )
        return found

    @contextmanager
    def _explaining_sqlite_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith("SQLITE_BUSY"):
                raise LedgerBusy(f"another process holds the ledger in {self.place}") from None
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise StateError(f"the state is damaged: {error}") from None
            raise Failure(
                f"cannot write the ledger in {self.place}: {error}; what was committed before is "
                "unchanged, so free space or repair the directory, and start again"
            ) from None


class LedgerBusy(Fenced):
    """Another instance has locked the ledger: a frozen predecessor, or a successor."""


def _batch_of_rows(rows: list[Row], deletes: int = 0) -> Batch:
    """Return a batch that deletes the first `deletes` rows and inserts the rest."""
    signs = np.ones(len(rows), np.int64)
    signs[:deletes] = -1
    with serial.reporting_damage():
        ids = Ragged.of_bytes([row[0] for row in rows])
        return Batch(signs, ids, Ragged.of_bytes([row[1] for row in rows], np.uint64))
