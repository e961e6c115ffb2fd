"""This module applies upsert events to stored sets, and decides which set a tombstone deletes.

A tombstone deletes the set that the last record with its key wrote, unless a record with another
key has replaced that set since. A key that holds no set is read as the text of an id.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

UNKNOWN_KEY = 0
"""This stands in for the key of a set from a ledger of version 1, which stored no keys."""
Row: TypeAlias = tuple[bytes, bytes, bytes | int | None]
"""A row holds a set's id, elements and record key. The key is None if absent or equal to the id."""
Upsert: TypeAlias = tuple[bytes, bytes | None, bytes | None, bool]
"""An upsert holds an id, elements (None for a delete), a record key, and a tombstone flag."""
_ENCODED_KEY = re.compile(rb'^[{\["]|[\x00-\x1f]')
_NUMBER = re.compile(rb"-?\d+")


@dataclass
class UnknownKeys:
    """This class counts the sets that a ledger of version 1 stored without their record keys.

    It also gathers evidence of whether that matters, which it does if the keys are not the sets'
    ids.
    """

    sets: int = 0
    """This is the number of live sets whose key is unknown."""
    unmatched_tombstones: int = 0
    saw_id_keys: bool = False
    saw_other_keys: bool = False

    @property
    def needs_evidence(self) -> bool:
        """Return whether some sets lack keys and no record has yet shown if keys are ids."""
        return bool(self.sets) and not (self.saw_id_keys or self.saw_other_keys)

    def observe(self, set_id: bytes, key: bytes | None) -> None:
        """Record whether the key of a record that is not a tombstone equals its set's id."""
        self.saw_id_keys |= key == set_id
        self.saw_other_keys |= key not in (set_id, None)

    def warning(self) -> str | None:
        """Return a warning if some tombstone may have been meant for a set whose key is unknown."""
        doubtful = self.saw_other_keys or (self.unmatched_tombstones and not self.saw_id_keys)
        if not (self.sets and doubtful):
            return None
        unmatched = f", and {self.unmatched_tombstones:,} tombstones have matched no set"
        return (
            f"{self.sets:,} sets were stored by a release that kept no record keys"
            f"{unmatched if self.unmatched_tombstones else ''}; a tombstone whose key is not the "
            "id has missed its set, so run `coverstream reset` to read the topic again"
        )


def resolve(
    events: Iterable[Upsert], stored: dict[bytes, Row], unknown: UnknownKeys
) -> dict[bytes, Row]:
    """Return the rows that `stored` becomes after the events, and add evidence to `unknown`.

    `stored` must hold, by id, every set that has the id or the key of some event, or a
    tombstone's key for its id. It is not changed.
    """
    rows = dict(stored)
    id_by_key = {key: set_id for set_id, _, key in rows.values() if isinstance(key, bytes)}
    for set_id, elements, key, is_tombstone in events:
        if is_tombstone and set_id and set_id in rows and rows[set_id][2] is None:
            key = set_id  # As it is spelled, the key is an id, whatever its identity.
        previous_id = None if key is None else id_by_key.pop(key, None)
        if is_tombstone and key is not None:
            target = previous_id if previous_id is not None else _id_named_by(key, rows, unknown)
            if target is None:
                continue
            set_id = target
        else:
            unknown.observe(set_id, key)
            if previous_id is not None:
                rows[previous_id] = previous_id, rows[previous_id][1], None
        if (old := rows.pop(set_id, None)) and isinstance(old[2], bytes):
            id_by_key.pop(old[2], None)
        if elements is not None:
            rows[set_id] = set_id, elements, None if key == set_id else key
            if key is not None and key != set_id:
                id_by_key[key] = set_id
    return rows


def _id_named_by(key: bytes, rows: dict[bytes, Row], unknown: UnknownKeys) -> bytes | None:
    """Return a tombstone's key as an id, or None if no live set has that id.

    A numeric key also gives None if there are signs that it matches the id only by chance.
    """
    if key not in rows:
        unknown.unmatched_tombstones += 1
        unknown.saw_other_keys |= bool(_ENCODED_KEY.search(key))
        return None
    own_key = rows[key][2]
    if not _NUMBER.fullmatch(key):
        unknown.saw_id_keys = True
        return key
    # Where keys are row numbers and ids are other numbers, the two coincide only by chance.
    if own_key == UNKNOWN_KEY and unknown.saw_other_keys:
        unknown.unmatched_tombstones += 1
        return None
    return None if isinstance(own_key, bytes) and _NUMBER.fullmatch(own_key) else key
