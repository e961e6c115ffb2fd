"""Finds the rows of a sample that were stored before keys had identities (`model/row_keys.py`).

Such a sample holds the fingerprint of each key as it was given, which cannot be converted. So until
all those rows have been replaced, each new key is also looked for in its likely earlier spellings.
A key in the format that the topic had then is always found. For others, this gathers the signs
that a row may have been missed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Flags, Words
from algorithms.arrays.serial import expect, expect_array
from algorithms.model.batch import RecordKeys, fingerprints_of
from algorithms.model.row_keys import DecodedKey, UndecodedKey, earlier_spellings


@dataclass
class EarlierKeys:
    fingerprints: Words = field(default_factory=lambda: np.empty(0, np.uint64))
    """These are sorted, and belong to the rows that no event has replaced since."""
    found_plain: bool = False
    found_framed: bool = False
    """These say whether a plain key, and one that may name a schema, has found its row."""
    missed_framed: bool = False
    missed_number: bool = False

    @classmethod
    def from_state(cls, state: Any) -> Self:
        fingerprints = expect_array(state["fingerprints"], np.uint64, (None,))
        expect((fingerprints[1:] > fingerprints[:-1]).all(), "earlier keys")
        signs = {name: bool(state[name]) for name in vars(cls()) if name != "fingerprints"}
        return cls(fingerprints, **signs)

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    @property
    def may_have_missed(self) -> bool:
        return self.missed_number or (self.missed_framed and not self.found_framed)

    def take(self, records: RecordKeys, own: Words, seed: int, held: Callable[[], Words]) -> Words:
        """Return the earlier fingerprints of the records' keys, and forget them.

        `own` holds the fingerprints of their identities, and `held` returns all that are stored.
        """
        if not len(self.fingerprints):
            return self.fingerprints
        keys: list[Any] = records.keys
        spelled = [(row, text) for row, key in enumerate(keys) for text in earlier_spellings(key)]
        rows = np.concatenate((np.arange(len(own)), [row for row, _ in spelled]))
        wanted = np.concatenate((own, fingerprints_of([text for _, text in spelled], seed)))
        places = np.searchsorted(self.fingerprints, wanted) % len(self.fingerprints)
        hits = self.fingerprints[places] == wanted
        self.fingerprints = np.delete(self.fingerprints, places[hits])
        self._observe(records, np.isin(np.arange(len(own)), rows[hits]), own, held)
        return np.unique(wanted[hits])

    def _observe(
        self, records: RecordKeys, found: Flags, own: Words, held: Callable[[], Words]
    ) -> None:
        framed = np.array([isinstance(key, DecodedKey | UndecodedKey) for key in records.keys])
        self.found_plain |= bool((found & ~framed).any())
        self.found_framed |= bool((found & framed).any())
        # A small number was decoded if it happened to name a schema and to fit it.
        small = [isinstance(key, UndecodedKey) and not any(key[:3]) for key in records.keys]
        numbers = np.array(small) & (not self.missed_number)
        # A tombstone should find a row. So may any key, if the topic's format has changed.
        expected = (np.array(records.tombstones) | self.found_plain) & framed
        expected &= not (self.found_framed or self.missed_framed)
        if (numbers | expected).any():
            written = own[~np.array(records.tombstones)] if not self.found_plain else own[:0]
            missed = ~(np.isin(own, own[found]) | np.isin(own, held()))
            self.missed_number |= bool((missed & numbers).any())
            self.missed_framed |= bool((missed & expected & ~np.isin(own, written)).any())
