"""What a run of upsert events does to the stored sets, and which set a tombstone deletes.

A tombstone deletes the set that the last record with its key wrote, unless a record with another
key has replaced that set since. A key that holds no set is read as the text of an id.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

UNKNOWN_KEY = 0
"""The key of a set from a ledger of version 1, which stored none."""
Row: TypeAlias = tuple[bytes, bytes, bytes | int | None]
"""A set's id, elements and key. The key is None if it is absent, or is the id's text."""
Upsert: TypeAlias = tuple[bytes, bytes | None, bytes | None, bool]
"""An event's id, its elements (None deletes), its record's key, and whether it is a tombstone."""
_ENCODED_KEY = re.compile(rb'^[{\["]|[\x00-\x1f]')
_NUMBER = re.compile(rb"-?\d+")


@dataclass
class UnknownKeys:
    """What a ledger that began as version 1 cannot know, and the signs that this matters."""

    sets: int = 0
    """Live sets whose key is unknown."""
    unmatched_tombstones: int = 0
    saw_id_keys: bool = False
    saw_other_keys: bool = False

    @property
    def needs_evidence(self) -> bool:
        """Whether it would matter to know if the records' keys are their ids, and nobody does."""
        return bool(self.sets) and not (self.saw_id_keys or self.saw_other_keys)

    def observe(self, set_id: bytes, key: bytes | None) -> None:
        """Note the key of a record that is not a tombstone."""
        self.saw_id_keys |= key == set_id
        self.saw_other_keys |= key not in (set_id, None)

    def warning(self) -> str | None:
        """Return a message if some tombstone may have been meant for one of those sets."""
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
    """Return what becomes of `stored`, which holds each set with an event's id or key."""
    rows = dict(stored)
    id_by_key = {key: set_id for set_id, _, key in rows.values() if isinstance(key, bytes)}
    for set_id, elements, key, is_tombstone in events:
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
    """Return the id that a tombstone's key spells, if that set is live."""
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
