"""This module counts live sets by size or by element, to keep the upper bound true and tight.

The counts are exact and linear. Each count is stored with a sum of set keys. An unmatched delete
can cancel another set's count but not its key, so an entry is zero only if no set contributes to
it.
"""

from typing import Any

import numpy as np

from algorithms.arrays.compiled import Int, Ints, Words, compiled
from algorithms.arrays.ragged import Ragged, Rows
from algorithms.arrays.serial import expect
from algorithms.sketches.field import add, from_signed, scale, to_signed_array
from algorithms.sketches.keyed import KeyedCells, Table, find_or_add


class Tally(KeyedCells):
    """A tally counts the live sets that carry each label. A label is a size or an element.

    An entry holds the label's count and its sum of keys.
    """

    def __init__(self) -> None:
        super().__init__(2)

    def load(self, state: Any) -> None:
        super().load(state)
        expect(self.width == 2, "tally")

    def add(self, labels: Ragged, counts: Ints, keys: Words, most: int = 2**31) -> int:
        """Count each set under its labels. Each argument has one row for each set.

        Return how many items of `labels.data` were counted. That is all of them, unless the tally
        has more than `most` distinct labels.
        """
        done, weight = 0, np.empty(2, np.uint64)
        while (done := _count_labels(self.table, labels.rows, counts, keys, done, weight)) < len(
            labels.data
        ):
            used = len(self.entries()[0])
            if used > most:
                break
            if 2 * used > self.room:
                self.grow(extra=64)
        return done

    def items(self) -> tuple[Words, Ints]:
        """Return the labels that some set carries, and their signed counts.

        A count is 0 where an unmatched delete has cancelled a live set.
        """
        labels, cells = self.entries()
        return labels.copy(), to_signed_array(cells[:, 0])


@compiled
def _count_labels(
    table: Table, rows: Rows, counts: Ints, keys: Words, start: Int, weight: Words
) -> Int:
    """Count the labels from position `start` of `rows.data`. `weight` is scratch space.

    Return the position at which the table filled up, or the number of labels if all were counted.
    """
    labels, offsets, cells = rows.data, rows.offsets, table.cells
    for row in range(len(counts)):
        weight[0], weight[1] = 1, keys[row]
        scale(weight, from_signed(counts[row]))
        for at in range(max(start, offsets[row]), offsets[row + 1]):
            slot = find_or_add(table, labels[at])
            if slot < 0:
                return at
            cells[slot, 0] = add(cells[slot, 0], weight[0])
            cells[slot, 1] = add(cells[slot, 1], weight[1])
    return len(labels)
