"""This module reads and writes many of a ledger's sets in one SQL statement.

Python's cost for each bound value is higher than SQLite's for the whole row. So a statement gets
one blob that holds all the rows, and a JSON list of numbers that say where SQLite should cut it.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from algorithms.arrays import serial
from algorithms.arrays.compiled import Ints
from algorithms.arrays.lookup import last_of_each
from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import Batch, fingerprints_of
from consumer.stages.ledger_database import LedgerDatabase

MAX_KEY_BYTES = 511
_BLOB_BYTES = 2**24
_READ_BYTES = 8 * 2**20
# From its top, a row's number holds its start in the blob (25 bits), the lengths of its key and its
# id (9 bits each), and its count of elements (20 bits).
_START, _KEY_LENGTH, _ID_LENGTH = "(value >> 38) + 1", "(value >> 29 & 511)", "(value >> 20 & 511)"
_KEY = f"substr(:blob, {_START}, {_KEY_LENGTH})"
_ID = f"substr(:blob, {_START} + {_KEY_LENGTH}, {_ID_LENGTH})"
_ELEMENTS = f"substr(:blob, {_START} + {_KEY_LENGTH} + {_ID_LENGTH}, 8 * (value & 1048575))"


@dataclass(frozen=True)
class SetTable:
    """Describes a table in which each row is a set, with the columns `id` and `elements`."""

    name: str
    key_column: str
    """This column is unique. It may be `id` itself."""
    cleared_column: str
    """A write sets this column to NULL."""

    def apply(self, database: LedgerDatabase, keys: Ragged, events: Batch) -> Batch:
        """Let the last event for each key replace or delete that key's row.

        Return deletes of the old rows and inserts of the new ones. The writing goes on in the
        background.
        """
        last = last_of_each(fingerprints_of(keys, seed=0))
        writes = last[events.signs[last] > 0]
        inserts = events.take(writes)
        lookups = list(_parameters(keys.take(last)))
        written = list(_parameters(keys.take(writes), inserts.ids, inserts.elements))
        with database.connection() as db:
            old = [row for parameters in lookups for row in db.execute(self._select, parameters)]
        is_delete = (events.signs[last] < 0).tolist()
        deleted = json.dumps([row[3] for row in old if is_delete[row[2]]])

        def write(db: sqlite3.Connection) -> None:
            db.execute(
                f"DELETE FROM {self.name} WHERE rowid IN (SELECT value FROM json_each(?))",
                [deleted],
            )
            db.executemany(self._upsert, written)

        database.start(write)
        new = Batch(inserts.signs, inserts.ids, inserts.elements)
        return Batch.concat([batch_of_rows(old, deletes=len(old)), new])

    def all_sets(self, database: LedgerDatabase) -> Iterator[Batch]:
        """Yield an insert for every row."""
        with database.connection() as db:
            rows, size = [], 0
            for row in db.execute(f"SELECT id, elements FROM {self.name}"):
                rows.append(row)
                size += len(row[1]) + 400
                if size > _READ_BYTES:
                    yield batch_of_rows(rows)
                    rows, size = [], 0
            yield batch_of_rows(rows)

    @property
    def _select(self) -> str:
        return (
            "SELECT stored.id, stored.elements, :first + wanted.key, stored.rowid "
            f"FROM json_each(:numbers) AS wanted CROSS JOIN {self.name} AS stored "
            f"ON stored.{self.key_column} = {_KEY}"
        )

    @property
    def _upsert(self) -> str:
        values = {"id": _ID, "elements": _ELEMENTS, self.cleared_column: "NULL"}
        changes = ", ".join(f"{c} = excluded.{c}" for c in values if c != self.key_column)
        values[self.key_column] = _KEY
        return (
            f"INSERT INTO {self.name} ({', '.join(values)}) "
            f"SELECT {', '.join(values.values())} FROM json_each(:numbers) WHERE true "
            f"ON CONFLICT ({self.key_column}) DO UPDATE SET {changes}"
        )


def _parameters(
    keys: Ragged, ids: Ragged | None = None, elements: Ragged | None = None
) -> Iterator[dict[str, Any]]:
    """Yield the parameters of a statement for each run of rows that fits one blob."""
    rows, lengths = keys, keys.lengths << 29
    if ids is not None and elements is not None:
        as_bytes = Ragged(elements.data.view(np.uint8), 8 * elements.offsets)
        order: Ints = np.arange(3 * len(keys)).reshape(3, -1).T.reshape(-1)
        cells = Ragged.concat([keys, ids, as_bytes], np.uint8).take(order)
        rows, lengths = Ragged(cells.data, cells.offsets[::3]), lengths | ids.lengths << 20
        lengths |= elements.lengths
    borders = np.flatnonzero(np.diff(rows.offsets[:-1] // _BLOB_BYTES)) + 1
    for first, end in pairwise([0, *borders.tolist(), len(rows)]):
        part = rows.slice(first, end)
        numbers = part.offsets[:-1] << 38 | lengths[first:end]
        # SQLite would take an empty blob for NULL, hence the extra byte.
        blob = part.data.tobytes() + b"\0"
        yield {"blob": blob, "numbers": json.dumps(numbers.tolist()), "first": first}


def batch_of_rows(rows: Sequence[Any], deletes: int = 0) -> Batch:
    """Return a batch that deletes the first `deletes` rows and inserts the rest.

    Each row starts with an id and the bytes of its elements.
    """
    signs = np.ones(len(rows), np.int64)
    signs[:deletes] = -1
    with serial.reporting_damage():
        ids = Ragged.of_bytes([row[0] for row in rows])
        return Batch(signs, ids, Ragged.of_bytes([row[1] for row in rows], np.uint64))
