"""This module keeps a ledger's record keys at their identities (`model/row_keys.py`)."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass

from algorithms.model.row_keys import DecodedKey, Keys, identities

LAST_VERSION_WITHOUT_IDENTITIES = 5
UNMATCHED_KEYS = (
    "some keys are stored in two forms, so a later record may have missed its row; run "
    "`coverstream reset` to read the topic again"
)
_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class StoredKeys:
    """Describes a table that has the column `key`, with an index on the keys that are bytes."""

    table: str

    def without_identities(self, db: sqlite3.Connection) -> Iterator[tuple[int, bytes]]:
        """Yield the rowid and the identity of each row that has another key, oldest first."""
        query = f"SELECT rowid, key FROM {self.table} WHERE rowid > ? ORDER BY rowid LIMIT ?"
        last = 0
        while rows := db.execute(query, [last, _ROWS_AT_ONCE]).fetchall():
            last, rows = rows[-1][0], [row for row in rows if isinstance(row[1], bytes)]
            for (rowid, key), own in zip(rows, identities([key for _, key in rows]), strict=True):
                if own != key:
                    yield rowid, own

    def frames(self, db: sqlite3.Connection, keys: Keys) -> Iterator[tuple[int, bytes]]:
        """Yield the position and the frame of each decoded key, unless no frame can be stored."""
        if DecodedKey in map(type, keys) and self._holds(db, "x'00'", "x'01'"):
            yield from ((at, k.frame) for at, k in enumerate(keys) if isinstance(k, DecodedKey))

    def are_mixed(self, db: sqlite3.Connection) -> bool:
        """Return whether some keys were decoded, and others that name a schema were not."""
        return self._holds(db, "x'0000000001'", "x'0001'") and self._holds(
            db, "x'7b22'", "x'7b23'", "json_valid(CAST(key AS TEXT))"
        )

    def _holds(self, db: sqlite3.Connection, first: str, end: str, condition: str = "1") -> bool:
        # The first condition lets SQLite use an index that leaves out the keys that are not bytes.
        where = f"key > 0 AND key >= {first} AND key < {end} AND {condition}"
        return bool(db.execute(f"SELECT 1 FROM {self.table} WHERE {where} LIMIT 1").fetchone())
