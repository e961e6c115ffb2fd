"""This module counts live sets by size or by element, to keep the upper bound true and tight.

The counts are exact and linear. Each count is stored with a sum of set keys. An unmatched delete
can cancel another set's count but not its key, so an entry is zero only if no set contributes to
it.
"""

from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Int, Ints, Words, compiled
from algorithms.arrays.ragged import Ragged, Rows
from algorithms.arrays.serial import expect
from algorithms.model.sets import MAX_SET_SIZE, Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches.field import add, from_signed, scale, to_signed_array
from algorithms.sketches.keyed import KeyedCells, Table, find_or_add


def size_labels(sets: Sets, shape: KernelShape) -> Ints:
    """Return the sets' sizes, or else their weights, rounded up to 8 bits to keep them few."""
    worths = shape.worths(sets.elements, sets.sizes)
    if not shape.weights:
        return worths
    shifts = np.maximum(0, np.frexp(worths)[1] - 8)
    labels: Ints = ((worths - 1 >> shifts) + 1) << shifts
    return labels


class Tally:
    """A tally counts the live sets that carry each label. A label is a size or an element."""

    def __init__(self) -> None:
        self._cells = KeyedCells(2)

    @classmethod
    def from_state(cls, state: Any) -> Self:
        restored = cls()
        restored._cells = KeyedCells.from_state(state, 2)
        expect(restored._cells.width == 2, "tally")
        return restored

    def state(self) -> dict[str, Any]:
        return self._cells.state()

    @property
    def nbytes(self) -> int:
        return self._cells.nbytes

    def add(self, labels: Ragged, counts: Ints, keys: Words) -> None:
        """Count each set under its labels. Each argument has one row for each set."""
        self.add_up_to(labels, counts, keys, most=2**31)

    def add_up_to(self, labels: Ragged, counts: Ints, keys: Words, most: int) -> int:
        """Count sets as `add` does, and return how many items of `labels.data` were counted.

        It stops early only if the tally has more than `most` distinct labels.
        """
        done, weight = 0, np.empty(2, np.uint64)
        while (
            done := _count_labels(self._cells.table, labels.rows, counts, keys, done, weight)
        ) < len(labels.data):
            used = len(self._cells.items()[0])
            if used > most:
                break
            if 2 * used > self._cells.room:
                self._cells.grow(extra=64)
        return done

    def add_sizes(self, sizes: Ints, counts: Ints, keys: Words) -> None:
        """Count each set under its label from `size_labels`."""
        self.add(Ragged.of_matrix(sizes.view(np.uint64)[:, None]), counts, keys)

    def require_sizes(self, shape: KernelShape) -> None:
        """Raise StateError if a stored label cannot have come from `size_labels`."""
        most = 2**62 if shape.weights else MAX_SET_SIZE
        expect(self.items()[0].max(initial=0) <= most, "set sizes")

    def merge(self, other: "Tally") -> None:
        self._cells.add_all(*other._cells.items())

    def raw_items(self) -> tuple[Words, Words]:
        """Return the labels, and for each label its count and its sum of keys as field values.

        Both arrays are views, which are valid until the tally changes.
        """
        return self._cells.items()

    def items(self) -> tuple[Words, Ints]:
        """Return the labels that some set carries, and their signed counts.

        A count is 0 where an unmatched delete has cancelled a live set.
        """
        labels, cells = self._cells.items()
        return labels.copy(), to_signed_array(cells[:, 0])

    def sizes_without(self, sizes: Ints, counts: Ints, keys: Words) -> tuple[Words, Ints]:
        """Return the sizes and counts that would be left if these sets were taken out.

        The tally's labels must be sizes. The tally does not change.
        """
        rest = Tally()
        rest.merge(self)
        rest.add_sizes(sizes, -counts, keys)
        return rest.items()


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
