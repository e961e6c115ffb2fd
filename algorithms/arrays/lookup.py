"""Finds words in an unsorted array, through an index of their places.

An index is a hash table with linear probing, which must be longer than the words that it holds. A
slot holds a word's place in the array plus 1, or 0 if it is free.
"""

import numpy as np

from algorithms.arrays.compiled import Indices, Int, Ints, Word, Words, compiled, inlined, u64
from algorithms.arrays.hashing import GOLDEN


def last_index(words: Words, wanted: Words) -> Ints:
    """Return where each wanted word last occurs in `words`, or -1 if it does not."""
    found = np.empty(len(wanted), np.int64)
    _find_all(words, index_of(words, 6 * len(words) + 1), wanted, found)
    return found


def last_of_each(words: Words) -> Ints:
    """Return, in rising order, the index of the last occurrence of each distinct word."""
    return np.flatnonzero(last_index(words, words) == np.arange(len(words)))


def index_of(words: Words, length: int) -> Indices:
    """Return an index with that many slots, which finds the last occurrence of each word."""
    slots = np.empty(length, np.int32)
    fill_index(words, slots)
    return slots


@inlined
def first_slot(word: Word, length: Int) -> Word:
    """Return where the search for a word starts in a hash table of that length."""
    return (word * GOLDEN >> u64(32)) * u64(length) >> u64(32)


@inlined
def next_slot(slot: Word, length: Int) -> Word:
    return slot + u64(1) if slot + u64(1) < u64(length) else u64(0)


@inlined
def slot_of(word: Word, words: Words, slots: Indices) -> Word:
    """Return the word's slot in an index of `words`, or the free one that it would take."""
    slot = first_slot(word, len(slots))
    while slots[slot] and words[u64(slots[slot] - 1)] != word:
        slot = next_slot(slot, len(slots))
    return slot


@compiled
def fill_index(words: Words, slots: Indices) -> None:
    """Make `slots` an index of these words alone."""
    for slot in range(len(slots)):
        slots[slot] = 0
    for place in range(len(words)):
        slots[slot_of(words[place], words, slots)] = place + 1


@compiled
def _find_all(words: Words, slots: Indices, wanted: Words, found: Ints) -> None:
    for place in range(len(wanted)):
        found[place] = slots[slot_of(wanted[place], words, slots)] - 1
