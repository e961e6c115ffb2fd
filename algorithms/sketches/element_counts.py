"""This module counts the live sets that hold each element, while the elements are few.

The number of elements caps the upper bound, and their counts reveal a multiplicity above the
declared one. The counts are kept in a plain `Tally` until there are too many elements. Without
deletes, the elements can never be few again, so the counts are then given up. With deletes, the
counts move into an invertible table, and the plain form is read through such a table too. So the
result depends only on the live sets, and not on their order or on merging.
"""

import math
from typing import Any

import numpy as np

from algorithms.arrays.compiled import Ints, Words
from algorithms.arrays.serial import expect_array
from algorithms.model.batch import Batch
from algorithms.model.profile import TABLE_SLACK, Profile
from algorithms.sketches import element_table
from algorithms.sketches.field import add_matrix_into, aligned_zeros
from algorithms.sketches.tallies import Tally

FEW_ELEMENTS = 4096
"""The counts are known only while there are at most this many distinct elements."""


class ElementCounts:
    """This class keeps the element counts of one kernel, in bounded memory."""

    def __init__(self, deletes: bool) -> None:
        self._deletes = deletes
        self._store: Tally | Words | None = Tally()
        """This is the plain tally, the invertible table, or None once the counts are given up.
        State in format 1 may have given them up even with deletes."""

    def load(self, state: Any) -> None:
        if state is None:
            self._store = None
        elif "table" in state:
            table = expect_array(state["table"], np.uint64, element_table.SHAPE)
            add_matrix_into(self._convert_to_table(), table)
        else:
            self._store = Tally()
            self._store.load(state)

    def state(self) -> dict[str, Any] | None:
        if isinstance(self._store, Tally):
            return self._store.state()
        return None if self._store is None else {"table": self._store}

    @property
    def nbytes(self) -> int:
        return 0 if self._store is None else self._store.nbytes

    def predict_bytes(self, profile: Profile) -> float:
        elements = profile.universe or profile.pairs
        if elements <= FEW_ELEMENTS:
            return 32 * TABLE_SLACK * elements
        return 8 * math.prod(element_table.SHAPE) if self._deletes else 0

    def add(self, batch: Batch) -> None:
        if self._store is None:
            return
        sets, done = batch.sets, 0
        if isinstance(self._store, Tally):
            done = self._store.add(sets.elements, sets.counts, batch.set_keys, FEW_ELEMENTS)
            self._leave_plain_form_if_full()
        if isinstance(self._store, np.ndarray):
            element_table.add_sets(
                self._store, sets.elements.rows, sets.counts, batch.set_keys, done
            )

    def merge(self, other: "ElementCounts") -> None:
        if self._store is None or other._store is None:
            self._store = None
        elif isinstance(self._store, Tally) and isinstance(other._store, Tally):
            self._store.merge(other._store)
            self._leave_plain_form_if_full()
        else:
            add_matrix_into(self._convert_to_table(), other._as_table())

    def counts(self) -> Ints | None:
        """Return how many live sets hold each element, or None if that is not known.

        Every element of a live set has a count. Unmatched deletes may add counts for other
        elements.
        """
        if self._store is None:
            return None
        if isinstance(self._store, Tally) and not self._deletes:
            return self._store.items()[1]
        return element_table.decode_counts(self._as_table(), FEW_ELEMENTS)

    def fingerprints(self) -> Words | None:
        """Return the elements of a stream without deletes, or None if they are many."""
        return self._store.items()[0] if isinstance(self._store, Tally) else None

    def _leave_plain_form_if_full(self) -> None:
        if isinstance(self._store, Tally) and len(self._store.entries()[0]) > FEW_ELEMENTS:
            self._store = self._as_table() if self._deletes else None

    def _convert_to_table(self) -> Words:
        table = self._store = self._as_table()
        return table

    def _as_table(self) -> Words:
        """Return the store if it is a table, and otherwise a new table with the same counts."""
        if isinstance(self._store, np.ndarray):
            return self._store
        table = aligned_zeros(*element_table.SHAPE)
        if self._store is not None:
            element_table.add_tallied(table, *self._store.entries())
        return table
