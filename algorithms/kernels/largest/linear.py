"""This module holds what the two `largest` kernels for streams with deletes share."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from algorithms.arrays.compiled import Ints, Words
from algorithms.kernels.largest.inserts import largest_guarantees
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Claims, DroppedSets, Guarantees, Sampling
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import bottom_k


class LinearLargest(SetKernel):
    """The state is a sum over the events, so a delete cancels its insert in any order."""

    shape_fields = ("kept_sets", "epsilon", "byte_limit")

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._deleted_sets = self._deleted_elements = 0
        """These count the deletes since memory was last given back."""

    def guarantees(self) -> Guarantees:
        return largest_guarantees(self.shape)

    def update(self, batch: Batch) -> None:
        super().update(batch)
        if (deletes := batch.signs < 0).any():
            self._deleted_sets += int(deletes.sum())
            self._deleted_elements += int(batch.elements.lengths[deletes].sum())
            # Shrinking reads much of the state, so it waits for deletes of a similar size.
            if 8 * self._deleted_sets > self.live_sets or 16 * self._deleted_elements > self.nbytes:
                self._deleted_sets = self._deleted_elements = 0
                self._shrink()

    def merge(self, other: Self) -> None:
        super().merge(other)
        self._shrink()

    def converted_to(self, empty: "LinearLargest") -> "LinearLargest | None":
        """Fill an empty kernel of other sizes with this one's sets, and return it.

        Return None if some set is missing, or is known only by a sample.
        """
        if (sets := self._all_sets()) is None:
            return None
        empty._copy_counts_from(self)
        empty._add(sets, sets.keys())
        return empty

    def _update(self, batch: Batch) -> None:
        if len(batch := batch.without_rows_shorter_than(1)):
            self._add(batch.sets, batch.set_keys)

    def _candidates_of(self, recovered: Sets, other_counts: Ints, dropped_size: int) -> Candidates:
        """Build the candidates, given the net count of each size among the sets not recovered."""
        live = Candidates.from_net_counts(recovered, complete=dropped_size == 0)
        # If a size remains with the count 0, a live set and an unmatched delete have cancelled each
        # other there. Count one of each.
        cancelled = np.tile([1, -1], int((other_counts == 0).sum()))
        census = live.census.with_net_counts(other_counts).with_net_counts(cancelled)
        sets, rate = bottom_k.to_common_sample(live.sets)
        # The paper's argument needs ⌈rk/ε⌉ candidates that are as large as every dropped set.
        too_few = (live.sets.sizes >= dropped_size).sum() < (self.shape.guaranteed_capacity or 0)
        return replace(
            live,
            sets=sets,
            sampling=Sampling(rate=rate),
            dropped=DroppedSets(size=math.ceil(dropped_size * rate)),
            census=census,
            claims=Claims(needs_proof=bool(dropped_size and too_few)),
        )

    @abstractmethod
    def _add(self, sets: Sets, keys: Words) -> None:
        """Add whole sets with their counts. No set is empty, but there may be none."""

    @abstractmethod
    def _shrink(self) -> None:
        """Give back the memory that deletes have freed."""

    @abstractmethod
    def _all_sets(self) -> Sets | None:
        """Return every set with a net count other than zero, whole, or None if one is missing."""
