"""Finds words in an unsorted array, through a hash table."""

import numpy as np

from algorithms.arrays.compiled import Indices, Int, Ints, Word, Words, compiled, inlined, u64
from algorithms.arrays.hashing import GOLDEN


def last_index(words: Words, wanted: Words) -> Ints:
    """Return where each wanted word last occurs in `words`, or -1 if it does not."""
    found = np.empty(len(wanted), np.int64)
    _find_last(words, wanted, np.zeros(1 << (3 * len(words)).bit_length(), np.int32), found)
    return found


def last_of_each(words: Words) -> Ints:
    """Return, in rising order, the index of the last occurrence of each distinct word."""
    return np.flatnonzero(last_index(words, words) == np.arange(len(words)))


@inlined
def _slot_of(word: Word, words: Words, slots: Indices) -> Int:
    """Return the word's slot, or the empty one that it would take. A slot holds an index plus 1."""
    mask = u64(len(slots) - 1)
    slot = (word * GOLDEN >> u64(32)) & mask
    while slots[slot] and words[slots[slot] - 1] != word:
        slot = (slot + u64(1)) & mask
    return slot


@compiled
def _find_last(words: Words, wanted: Words, slots: Indices, found: Ints) -> None:
    for index in range(len(words)):
        slots[_slot_of(words[index], words, slots)] = index + 1
    for index in range(len(wanted)):
        found[index] = slots[_slot_of(wanted[index], words, slots)] - 1
