"""Maps 64-bit fingerprints to whole numbers, many at a time."""

import numpy as np

from algorithms.arrays.compiled import Int, Ints, Word, Words, compiled, i64, inlined, prefetch
from algorithms.arrays.lookup import first_slot, next_slot

_KEY, _VALUE = range(2)
_PREFETCH_AHEAD = 16


class WordMap:
    """A map never changes, and takes 26 bytes for each key. No value may be negative."""

    def __init__(self, keys: Words, values: Ints) -> None:
        self._slots = np.zeros((8 * len(keys) // 5 + 2, 2), np.uint64)
        """A slot holds a key and its value plus 1, or zeros if it is free."""
        _fill(self._slots, keys, values)

    def __deepcopy__(self, memo: object) -> "WordMap":
        return self

    @property
    def nbytes(self) -> int:
        return self._slots.nbytes

    def items(self) -> tuple[Words, Ints]:
        used = self._slots[:, _VALUE] > 0
        return self._slots[used, _KEY], self._slots[used, _VALUE].view(np.int64) - 1

    def get(self, keys: Words, default: int) -> Ints:
        values = np.empty(len(keys), np.int64)
        _look_up(self._slots, keys, default, values)
        return values


@inlined
def _slot_of(slots: Words, key: Word) -> Word:
    slot = first_slot(key, len(slots))
    while slots[slot, _KEY] != key and slots[slot, _VALUE]:
        slot = next_slot(slot, len(slots))
    return slot


@compiled
def _fill(slots: Words, keys: Words, values: Ints) -> None:
    for at in range(len(keys)):
        slot = _slot_of(slots, keys[at])
        slots[slot, _KEY], slots[slot, _VALUE] = keys[at], values[at] + 1


@compiled
def _look_up(slots: Words, keys: Words, default: Int, values: Ints) -> None:
    for at in range(len(keys)):
        upcoming = keys[min(at + _PREFETCH_AHEAD, len(keys) - 1)]
        prefetch(slots, 2 * i64(first_slot(upcoming, len(slots))))
        stored = i64(slots[_slot_of(slots, keys[at]), _VALUE])
        values[at] = stored - 1 if stored else default
