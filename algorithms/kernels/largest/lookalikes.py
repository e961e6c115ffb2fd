"""This module detects lookalikes: different large sets that share an id, a size and a sample.

A kernel stores only the sample of a large set, so the delete of one lookalike cancels the insert of
another, which is still live. For each sample, this table sums 1, h and h² over its events, where h
is the key of the whole set. The sums of a single set with count c are c, ch and ch², and the sums
of several different sets almost surely do not have that form. The table needs three words for each
set of which the kernel stores a whole sample.
"""

from typing import Any

import numpy as np

from algorithms.arrays.compiled import Flags, Ints, Words, compiled, u64
from algorithms.arrays.serial import expect
from algorithms.model.sets import MAX_SET_SIZE, Sets
from algorithms.sketches.field import from_signed, multiply, scale, to_signed_array
from algorithms.sketches.keyed import KeyedCells

_SIZE_MASK = u64(2 ** MAX_SET_SIZE.bit_length() - 1)


class Lookalikes(KeyedCells):
    """This table shows which samples are shared by several sets whose counts are not zero."""

    def __init__(self) -> None:
        super().__init__(3)

    def load(self, state: Any) -> None:
        super().load(state)
        expect(self.width == 3, "sums of sampled sets")

    def add(self, whole: Sets, sampled: Sets) -> None:
        """Count the sets that were cut to a sample. `whole` and `sampled` have matching rows."""
        cut = sampled.elements.lengths < sampled.sizes
        if cut.any():
            sums = np.empty((int(cut.sum()), 3), np.uint64)
            _write_key_powers(whole.keys()[cut], whole.counts[cut], sums)
            self.add_matrix(_labels(sampled)[cut], sums)

    def cancelled_sets(self, candidates: Sets) -> tuple[Ints, int]:
        """Find the sets that the delete of a lookalike may have cancelled, outside `candidates`.

        Return their sizes, and how many of them are surely live. A sample whose count is below −1
        is not surely live, because that count may come from deletes alone.
        """
        labels, sums = self.entries()
        mixed, counts = np.empty(len(labels), bool), to_signed_array(sums[:, 0])
        _flag_mixed(sums, mixed)
        hidden = mixed & (counts <= 0) & ~np.isin(labels, _labels(candidates))
        sizes: Ints = np.minimum((labels[hidden] & _SIZE_MASK).astype(np.int64), MAX_SET_SIZE)
        return sizes, int((counts[hidden] >= -1).sum())


def _labels(sampled: Sets) -> Words:
    """Return each sample's key, with the set's size in place of its lowest bits."""
    labels: Words = sampled.keys() & ~_SIZE_MASK | sampled.sizes.view(np.uint64)
    return labels


@compiled
def _write_key_powers(keys: Words, counts: Ints, out: Words) -> None:
    """Write c, ch and ch² to `out` for each set, where c is its count and h is its key."""
    for row in range(len(keys)):
        out[row, 0], out[row, 1], out[row, 2] = 1, keys[row], multiply(keys[row], keys[row])
        scale(out[row], from_signed(counts[row]))


@compiled
def _flag_mixed(sums: Words, mixed: Flags) -> None:
    """Flag the rows whose sums cannot come from copies of a single set."""
    for row in range(len(sums)):
        count, keys, squares = sums[row, 0], sums[row, 1], sums[row, 2]
        mixed[row] = not count or multiply(count, squares) != multiply(keys, keys)
