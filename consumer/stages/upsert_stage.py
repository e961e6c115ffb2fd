"""This stage keeps the live sets of an upsert stream by their ids.

Any one set may be the last alive, so deleting by id alone needs every set to be stored. The ledger
turns each event into what the kernel takes: a delete of the id's old contents, and an insert.
"""

import sqlite3
from collections.abc import Iterable
from dataclasses import astuple, replace
from itertools import chain, compress
from typing import Any

import numpy as np

from algorithms.arrays import serial
from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import Batch, RecordKeys
from algorithms.model.row_keys import identities
from consumer.logs import log
from consumer.stages.ledger_database import HAS_KEY
from consumer.stages.ledger_stage import LedgerStage
from consumer.stages.set_table import SetTable, batch_of_rows
from consumer.stages.upserts import UNKNOWN_KEY, Row, UnknownKeys, resolve

_EVENTS_PER_SLICE = 5000
"""Events are applied this many at a time, so their Python objects stay in the processor's cache."""
_ROWS_PER_STATEMENT = 333
"""At three parameters a row, this many rows fit old SQLite's limit of 999 parameters."""


class UpsertStage(LedgerStage):
    """This stage stores every live set by its id, with the key of the record that wrote it."""

    _table = SetTable("sets", key_column="id", cleared_column="key")

    def _load(self, db: sqlite3.Connection) -> None:
        with serial.reporting_damage():
            [counts] = db.execute("SELECT * FROM unknown_keys")
            sets, unmatched, *seen = map(serial.expect_count, counts)
            self.unknown_keys = UnknownKeys(sets, unmatched, *map(bool, seen))
        self._has_keyed_sets = _has_keyed_sets(db)
        if self.database.opened_version == 1:
            log.info(
                "migrating the ledger; its %s sets were stored without their records' keys, so "
                "until a set is written again, a tombstone deletes it only if its key is the id",
                f"{sets:,}",
            )

    def _migrate_key(self, db: sqlite3.Connection, rowid: int, key: bytes) -> None:
        """Give a set its key's identity. Of two sets that then share a key, the later keeps it."""
        row, holders = {"rowid": rowid, "key": key}, f"key = :key AND {HAS_KEY}"
        db.execute("UPDATE sets SET key = :key WHERE rowid = :rowid", row)
        latest = f"SELECT max(rowid) FROM sets WHERE {holders}"
        db.execute(f"UPDATE sets SET key = NULL WHERE {holders} AND rowid < ({latest})", row)

    def start_commit(self, header: Any) -> None:
        with self.database.connection() as db:
            db.execute("DELETE FROM unknown_keys")
            db.execute("INSERT INTO unknown_keys VALUES (?,?,?,?)", astuple(self.unknown_keys))
        super().start_commit(header)

    def inspect_recent_events(self, recent: Iterable[Batch]) -> None:
        """Find out whether a migrated ledger's records had their ids for keys."""
        for batch in recent if self.unknown_keys.needs_evidence else ():
            if records := batch.record_keys:
                events = zip(batch.ids.to_bytes(), records.keys, records.tombstones, strict=True)
                for set_id, key, is_tombstone in events:
                    if not is_tombstone:
                        self.unknown_keys.observe(set_id, key)

    def correctness_warnings(self) -> dict[str, str]:
        message = self.unknown_keys.warning()
        return {"unknown_keys": message} if message else super().correctness_warnings()

    def _record(self, events: Batch) -> Batch:
        keys = events.record_keys or RecordKeys([None] * len(events), [False] * len(events))
        events, given = replace(events, record_keys=None), keys.keys
        keys = replace(keys, keys=_identified(keys, events.ids))
        if not (self._has_keyed_sets or self.unknown_keys.sets) and _are_ids(keys.keys, events.ids):
            return self._table.apply(self.database, events.ids, events)
        effects = []
        with self.database.connection() as db:
            renamed = [(keys.keys[at], frame) for at, frame in self._keys.frames(db, given)]
            db.executemany(f"UPDATE sets SET key = ? WHERE key = ? AND {HAS_KEY}", renamed)
            for start in range(0, len(events), _EVENTS_PER_SLICE):
                part = slice(start, min(len(events), start + _EVENTS_PER_SLICE))
                taken = events.take(np.arange(part.start, part.stop))
                effects.append(
                    self._apply_by_key(db, taken, keys.keys[part], keys.tombstones[part])
                )
        return Batch.concat(effects)

    def _apply_by_key(
        self,
        db: sqlite3.Connection,
        events: Batch,
        keys: list[bytes | None],
        tombstones: list[bool],
    ) -> Batch:
        """Apply events whose keys are not their ids, which takes a look at each event in turn."""
        ids = events.ids.to_bytes()
        contents: list[Any] = events.elements.to_bytes()
        for index in np.flatnonzero(events.signs < 0).tolist():
            contents[index] = None
        named = [key for key in compress(keys, tombstones) if key is not None]
        before = _rows_where(db, "id = column1", ids + named)
        if self._has_keyed_sets:
            present = [key for key in keys if key is not None]
            before |= _rows_where(db, f"key = column1 AND {HAS_KEY}", present)
        after = resolve(
            zip(ids, contents, keys, tombstones, strict=True), before, self.unknown_keys
        )
        old_rows = [row for set_id, row in before.items() if row != after.get(set_id)]
        new_rows = [row for set_id in sorted(after) if (row := after[set_id]) != before.get(set_id)]
        _write(db, [row[0] for row in old_rows if row[0] not in after], new_rows)
        if self.unknown_keys.sets:
            self.unknown_keys.sets -= sum(row[2] == UNKNOWN_KEY for row in old_rows)
        self._has_keyed_sets = _has_keyed_sets(db)
        return batch_of_rows(old_rows + new_rows, deletes=len(old_rows))


def _identified(records: RecordKeys, ids: Ragged) -> list[bytes | None]:
    """Return the keys' identities. A key that is the id of the set that it writes stays text."""
    if (found := identities(records.keys)) is records.keys:
        return records.keys
    events = zip(records.keys, found, ids.to_bytes(), records.tombstones, strict=True)
    return [key if key == set_id and not null else own for key, own, set_id, null in events]


def _are_ids(keys: list[Any], ids: Ragged) -> bool:
    """Return whether every record that has a key has its set's id for that."""
    if None in keys:
        return all(key in (set_id, None) for key, set_id in zip(keys, ids.to_bytes(), strict=True))
    texts = Ragged.of_bytes(keys)
    return np.array_equal(texts.offsets, ids.offsets) and np.array_equal(texts.data, ids.data)


def _has_keyed_sets(db: sqlite3.Connection) -> bool:
    return bool(db.execute(f"SELECT 1 FROM sets WHERE {HAS_KEY} LIMIT 1").fetchone())


def _rows_where(db: sqlite3.Connection, condition: str, values: list[bytes]) -> dict[bytes, Row]:
    """Return, by id, the sets that match any of the values. `condition` calls one `column1`."""
    # A join is quicker than IN, which first builds an index of the values.
    statement = f"SELECT id, elements, key FROM (VALUES {{}}) CROSS JOIN sets ON {condition}"
    # The values are sorted, because neighbours in an index share pages.
    return {row[0]: row for row in _execute_in_bulk(db, statement, "(?)", sorted(set(values)))}


def _write(db: sqlite3.Connection, deleted_ids: list[bytes], rows: list[Row]) -> None:
    _execute_in_bulk(db, "DELETE FROM sets WHERE id IN ({})", "?", deleted_ids)
    keyed: list[Any] = [row for row in rows if row[2] is not None]
    unkeyed: list[Any] = [row[:2] for row in rows if row[2] is None]
    _execute_in_bulk(db, "INSERT OR REPLACE INTO sets VALUES {}", "(?,?,NULL)", [*chain(*unkeyed)])
    _execute_in_bulk(db, "INSERT OR REPLACE INTO sets VALUES {}", "(?,?,?)", [*chain(*keyed)])


def _execute_in_bulk(
    db: sqlite3.Connection, statement: str, placeholders: str, values: list[bytes]
) -> list[Any]:
    """Run a statement for many rows at a time, which spares most of Python's cost per row.

    `placeholders` is the SQL for one row. Its repetitions replace the `{}` in `statement`.
    """
    width = placeholders.count("?")
    found: list[Any] = []
    for start in range(0, len(values), _ROWS_PER_STATEMENT * width):
        # sqlite3 binds a bytearray directly, but first looks for an adapter for bytes.
        part = list(map(bytearray, values[start : start + _ROWS_PER_STATEMENT * width]))
        found += db.execute(statement.format(",".join([placeholders] * (len(part) // width))), part)
    return found
