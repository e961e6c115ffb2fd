"""Reads the keys that are framed for a registry, and tells them from binary keys that look so.

A 64-bit number starts with a zero byte as a frame does, and so do some UUIDs and hashes. So a key
is doubtful if it has a number's length, or names a schema with a very high id. The registry is not
asked about a doubtful key if the key itself, or the keys beside it, show that it is binary.

Without its schema, a key is binary if it is doubtful or has the length of other binary keys. Any
other is rejected, because its row could not be found once the schema is known.
"""

import json
from collections import defaultdict
from typing import Any

from algorithms.model.row_keys import NUMBER_BYTES, DecodedKey, UndecodedKey, identity
from consumer.events.registry.frames import NAME_BYTES, Converted, framed_rows
from consumer.events.registry.purposes import Purpose
from consumer.events.registry.schemas import Forbidden, Misfit, Schemas, UnreadableRecord
from consumer.logs import RateLimitedLog
from consumer.records import Payloads

_MOST_SCHEMAS = 8
"""If doubtful keys of one length start in this many ways, their starts do not name schemas."""
_HIGHEST_ID_OF_A_NUMBER = 2**20
_INSPECTED_KEYS = _LONGEST_BINARY_KEY = 64
_MOST_NAMES = 100_000
_NAME = NAME_BYTES[0]


class KeyReader:
    def __init__(self, schemas: Schemas) -> None:
        self._schemas, self._log = schemas, RateLimitedLog(burst=1, period=3600)
        self._is_schema: dict[bytes, bool] = {}
        """This holds what is known of the first bytes of some keys."""
        self._starts: defaultdict[int, set[bytes]] = defaultdict(set)
        """This holds, by length, how some keys start that are not text."""
        self._binary_lengths: set[int] = set()
        """Some key of each of these lengths is neither text nor framed."""

    def read(self, keys: Payloads, names: dict[int, bytes]) -> Converted:
        """Return the keys with text for those that are framed, and by row why some are invalid."""
        self._schemas.start_batch()
        if len(self._is_schema) > _MOST_NAMES:
            self._is_schema = {name: True for name, known in self._is_schema.items() if known}
        for key in filter(None, keys[:_INSPECTED_KEYS]):
            self._inspect(key)
        converted, failures, doubtful = list(keys), {}, []
        for row, name, payload in framed_rows(keys, names):
            key = keys[row] or b""
            if row not in names and (len(key) == NUMBER_BYTES or name[1]):
                doubtful.append(row)
            elif row not in names and len(key) in self._binary_lengths:
                converted[row] = self._decoded_or_binary(key) if any(name) else key
            elif any(name):
                try:
                    converted[row] = self._decoded(key, name, payload)
                except UnreadableRecord as error:
                    failures[row] = f"the key cannot be read: {error}"
        scattered = {
            length
            for length, starts in self._starts.items()
            if sum(not self._is_schema.get(start) for start in starts) >= _MOST_SCHEMAS
        }
        for row in doubtful:
            converted[row] = self._read_doubtful(keys[row] or b"", scattered)
        return Converted(converted, failures)

    def _inspect(self, key: bytes) -> None:
        """Note what a key shows about the others that start as it does, or have its length."""
        name = key[:_NAME]
        if not _NAME <= len(key) <= _LONGEST_BINARY_KEY or self._is_schema.get(name):
            return
        if key[0] and (identity(key) != key or key.decode(errors="surrogateescape").isprintable()):
            return
        if key[0] or not any(name):
            self._binary_lengths.add(len(key))
        elif len(key) == NUMBER_BYTES and not _may_be_payload(key[_NAME:]):
            self._is_schema[name] = False
        if len(starts := self._starts[len(key)]) < _INSPECTED_KEYS:
            starts.add(name)

    def _read_doubtful(self, key: bytes, scattered_lengths: set[int]) -> bytes:
        name, is_number = key[:_NAME], len(key) == NUMBER_BYTES
        if not 0 < int.from_bytes(name) < (_HIGHEST_ID_OF_A_NUMBER if is_number else 2**31):
            return key
        if self._is_schema.get(name, len(key) not in scattered_lengths):
            return self._decoded_or_binary(key)
        return UndecodedKey(key) if not is_number or _may_be_payload(key[_NAME:]) else key

    def _decoded_or_binary(self, key: bytes) -> bytes:
        name = key[:_NAME]
        try:
            return self._decoded(key, name, key[_NAME:])
        except Forbidden:
            self._is_schema[name] = False
            self._log.warn(
                f"the registry refuses schema {int.from_bytes(name)} (HTTP 403), so keys that seem "
                "to name it are taken to be binary; if they are not, grant access, and start again"
            )
        except UnreadableRecord:
            pass
        return UndecodedKey(key)

    def _decoded(self, key: bytes, name: bytes, payload: bytes) -> bytes:
        """Return the key's text, or the key itself if it does not fit its schema."""
        read = self._schemas.reader_for(name)
        try:
            value = read(payload, Purpose.KEY) if read else json.loads(payload)
            decoded = DecodedKey(_text_of(value))
        except (Misfit, OverflowError, RecursionError, TypeError, ValueError):
            return key
        decoded.frame, decoded.value = key, value
        self._is_schema[name] = True
        return decoded


def _may_be_payload(three_bytes: bytes) -> bool:
    """Return whether the bytes end as a number or as JSON does, or else with two bytes or one."""
    return three_bytes[2] < 0x80 or three_bytes[0] == 4 or three_bytes[1] == 2


def _text_of(key: Any) -> bytes:
    """Write a key so that it can serve as an id. Stored state depends on exactly this text."""
    if isinstance(key, bytes):
        return key
    if isinstance(key, dict):  # A field that a later version adds is empty or 0 for an old row.
        present = {name: value for name, value in key.items() if value}
        return json.dumps(present, default=repr, sort_keys=True, separators=(",", ":")).encode()
    return str(key).encode()
