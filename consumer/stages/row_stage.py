"""This stage keeps the rows of a database table by their keys, where each row is a whole set.

An event may leave out a large list of elements that did not change, and the stored list then stays.
If such an event is half of a change of primary key, the list must move from the old key to the new
one, although the two halves may be read in either order. So the delete parks the list in a row that
is named after the change, and a row that lacks its list `awaits` that name. A parked list that was
needed is never removed, because the connector may repeat both halves.
"""

import hashlib
import sqlite3
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from algorithms.arrays.lookup import last_index
from algorithms.arrays.ragged import Ragged, lengths_of
from algorithms.kernels.members.rows import LONG_LIST
from algorithms.model.batch import NO_SET, Batch, RowNote, fingerprints_of
from algorithms.model.row_keys import Keys, earlier_spellings, identities
from consumer.stages.ledger_keys import UNMATCHED_KEYS
from consumer.stages.ledger_stage import LedgerStage
from consumer.stages.set_table import MAX_KEY_BYTES, SetTable, batch_of_rows

_NOTHING = b""
"""A row awaits this if its elements are unknown, and no parked list will supply them."""
_CONFIRMATION = b"?"
"""A row awaits this if a null has replaced a list that was long enough to have been left out.

Any placeholder confirms all such nulls, since it shows that the column's type has a placeholder.
"""
_CONFIRMED = hashlib.sha256(b"a placeholder has been seen").digest()
"""A row with this key records that."""
_STORED_TWICE = hashlib.sha256(b"a key was stored in two spellings").digest()
"""A row with this key records that the ledger held two rows for one key when it was migrated."""
_LONG_LIST_BYTES = 8 * LONG_LIST
_MAY_BE_HASHED = MAX_KEY_BYTES // 6
"""A key of this many bytes may be too long to store in another spelling."""


class _Row(NamedTuple):
    id: bytes
    elements: bytes
    awaits: bytes | None


class RowStage(LedgerStage):
    _table = SetTable("rows", key_column="key", cleared_column="awaits")

    def _load(self, db: sqlite3.Connection) -> None:
        self._unknown_rows = _count_unknown_rows(db)
        query = "SELECT 1 FROM rows WHERE key = ?"
        self._has_twins = bool(db.execute(query, [_STORED_TWICE]).fetchone())

    def _migrate_key(self, db: sqlite3.Connection, rowid: int, key: bytes) -> None:
        rename = "UPDATE OR IGNORE rows SET key = ? WHERE rowid = ?"
        if not db.execute(rename, [_stored_key(key), rowid]).rowcount:
            mark = "INSERT OR IGNORE INTO rows VALUES (?, ?, x'', NULL)"
            db.execute(mark, [_STORED_TWICE, NO_SET])

    def _record(self, events: Batch) -> Batch:
        assert events.record_keys is not None
        given, notes = events.record_keys.keys, events.record_keys.notes
        keys = Ragged.of_bytes(list(map(_stored_key, identities(given))))
        moves = self._move_to_identities(given, keys)
        effects = self._apply_by_key(keys, replace(events, record_keys=None), notes)
        if notes or self._unknown_rows:
            with self.database.connection() as db:
                self._unknown_rows = _count_unknown_rows(db)
        return Batch.concat([moves, effects]) if len(moves) else effects

    def _as_events(self, stored: Batch) -> Batch:
        """Leave out the rows that are stored without being sets."""
        marks = np.flatnonzero(stored.ids.data == NO_SET[0])
        if len(marks):
            hidden = np.searchsorted(stored.ids.offsets, marks, "right") - 1
            stored = stored.take(np.delete(np.arange(len(stored)), hidden))
        return super()._as_events(stored)

    def _move_to_identities(self, given: Keys, keys: Ragged) -> Batch:
        """Move the rows that are stored under a key's frame, or a hash of one of its spellings."""
        long = np.flatnonzero(lengths_of(given) > _MAY_BE_HASHED).tolist()
        spelled = ((at, text) for at in long for text in earlier_spellings(given[at]))
        hashed = [(at, text) for at, text in spelled if len(text) > MAX_KEY_BYTES]
        if not (hashed or self._decodes_keys):  # The last batch may still be being written.
            return Batch.concat([])
        with self.database.connection() as db:
            changes = _Changes(db, cost_bytes=8 * self._with_costs)
            for at, name in [*self._keys.frames(db, given), *hashed]:
                changes.move(_stored_key(name), keys[at].tobytes())
        return changes.effects()

    def _apply_by_key(self, keys: Ragged, events: Batch, notes: dict[int, RowNote]) -> Batch:
        if not notes:
            return self._table.apply(self.database, keys, events)
        # All the events of a key that has a note are applied one at a time.
        fingerprints = fingerprints_of(keys, seed=0)
        noted = last_index(fingerprints[list(notes)], fingerprints) >= 0
        plain = np.flatnonzero(~noted)
        effects = self._table.apply(self.database, keys.take(plain), events.take(plain))
        with self.database.connection() as db:
            changes = _Changes(db, cost_bytes=8 * self._with_costs)
            for row in np.flatnonzero(noted).tolist():
                changes.apply(keys[row].tobytes(), events, row, notes.get(row, RowNote()))
        return Batch.concat([effects, changes.effects()])

    def clear(self) -> None:
        with self.database.connection() as db:
            db.execute("DELETE FROM rows")
        self._unknown_rows, self._has_twins, self._has_mixed_keys = 0, False, False

    def correctness_warnings(self) -> dict[str, str]:
        keys = (
            {"unknown_keys": UNMATCHED_KEYS} if self._has_twins else super().correctness_warnings()
        )
        if not self._unknown_rows:
            return keys
        return keys | {
            "unknown_elements": f"{self._unknown_rows:,} rows count as empty, although an update "
            "may only have left out their elements; unless an earlier record of theirs is still "
            "to come, give the table REPLICA IDENTITY FULL, and take a new snapshot"
        }


def _count_unknown_rows(db: sqlite3.Connection) -> int:
    query = (
        "SELECT count(*) FROM rows WHERE awaits IS NOT NULL AND id != ? "
        "AND (awaits != ? OR NOT EXISTS (SELECT 1 FROM rows WHERE key = ?))"
    )
    return int(db.execute(query, [NO_SET, _CONFIRMATION, _CONFIRMED]).fetchone()[0])


class _Changes:
    """Applies events one at a time, and gathers their effect on the sets."""

    def __init__(self, db: sqlite3.Connection, cost_bytes: int) -> None:
        self._db, self._cost_bytes = db, cost_bytes
        self._removed: list[_Row] = []
        self._added: list[_Row] = []

    def effects(self) -> Batch:
        return batch_of_rows(self._removed + self._added, deletes=len(self._removed))

    def apply(self, key: bytes, events: Batch, row: int, note: RowNote) -> None:
        old = self._get(key)
        parking = note.key_change and _hashed(b"change" + note.key_change)
        parked = self._get(parking) if parking else None
        if events.signs[row] < 0:
            self._replace(key, old, None)
            if parking and old and not parked:
                self._park(parking, old)
            return
        new = _Row(events.ids[row].tobytes(), events.elements[row].tobytes(), None)
        if note.keeps_elements:
            source = parked or old or _Row(NO_SET, b"", parking or _NOTHING)
            new = self._with_elements_of(source, new)
            self._replace(_CONFIRMED, self._get(_CONFIRMED), _Row(NO_SET, b"", None))
        elif note.doubtful_null and (before := parked or old):
            if len(before.elements) >= _LONG_LIST_BYTES or before.awaits is not None:
                new = new._replace(awaits=_CONFIRMATION)
        elif parked:
            self._replace(parking, parked, None)
        self._replace(key, old, new)

    def move(self, old_key: bytes, key: bytes) -> None:
        """Move any row to a new key. If that has a row already, an event is about to replace it."""
        if old_key != key and (row := self._get(old_key)):
            self._replace(old_key, row, None)
            if not self._get(key):
                self._replace(key, None, row)

    def _park(self, parking: bytes, row: _Row) -> None:
        self._replace(parking, None, row._replace(id=NO_SET))
        query = "SELECT key, id, elements, awaits FROM rows WHERE awaits = ?"
        for key, *waiting in self._db.execute(query, [parking]).fetchall():
            self._replace(key, _Row(*waiting), self._with_elements_of(row, _Row(*waiting)))

    def _with_elements_of(self, source: _Row, row: _Row) -> _Row:
        """Return the source with the row's id and cost."""
        cost, elements = row.elements[: self._cost_bytes], source.elements[self._cost_bytes :]
        return source._replace(id=row.id, elements=cost + elements)

    def _get(self, key: bytes) -> _Row | None:
        query = "SELECT id, elements, awaits FROM rows WHERE key = ?"
        found = self._db.execute(query, [key]).fetchone()
        return _Row(*found) if found else None

    def _replace(self, key: bytes, old: _Row | None, new: _Row | None) -> None:
        if old == new:
            return
        self._removed += [old] if old else []
        if new:
            self._added.append(new)
            self._db.execute("INSERT OR REPLACE INTO rows VALUES (?, ?, ?, ?)", [key, *new])
        else:
            self._db.execute("DELETE FROM rows WHERE key = ?", [key])


def _stored_key(key: bytes) -> bytes:
    """Return the key, or its hash if it is too long to store."""
    return key if 0 < len(key) <= MAX_KEY_BYTES else _hashed(key)


def _hashed(text: bytes) -> bytes:
    return hashlib.sha256(text).digest()
