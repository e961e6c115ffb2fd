"""This module keeps a witness for each element of a sample: the largest set that holds it.

The largest sets of a stream can all lie in one dense spot. The sampled elements lie everywhere, so
their witnesses are the best sets of every spot that holds a fair share of the elements. The sample
is the smallest fingerprints, as many as their witnesses' bytes allow. A witness only ever grows, so
the sample only ever shrinks, and the result does not depend on the order of the sets.
"""

from typing import Any

import numpy as np

from algorithms.arrays.compiled import Flags, Ints, Words
from algorithms.arrays.hashing import mixed
from algorithms.arrays.lookup import last_index
from algorithms.arrays.ragged import Ragged
from algorithms.arrays.serial import expect_count
from algorithms.kernels.largest.largest_sizes import LargestSizes
from algorithms.model.profile import Profile
from algorithms.model.set_log import SetLog
from algorithms.model.sets import CHARGED_ROW_BYTES, Sets
from algorithms.model.shape import KernelShape

NO_LIMIT = 2**64 - 1
_SIZE_SHIFT = np.uint64(40)


class Witnesses:
    """The sample holds as many elements as 3/4 of the byte limit allows, within two bounds."""

    def __init__(self, shape: KernelShape) -> None:
        self._shape, self._byte_limit = shape, 3 * shape.byte_limit // 4
        self._least, self._most = max(1, shape.kept_sets // 8), 4 * shape.kept_sets
        self._sets = Sets.concat()
        self._waiting = SetLog()
        """These sets may be better witnesses. They wait until there are enough to compare."""
        self.limit = NO_LIMIT
        """The sample holds the elements whose fingerprint is below this."""
        self._sample = np.empty(0, np.uint64)
        self._worths, self._lots = np.empty(0, np.int64), np.empty(0, np.uint64)
        """These rank the witness of each element of the sample."""
        self._witness_sizes = LargestSizes(self._most)

    @property
    def nbytes(self) -> int:
        tables = 3 * self._sample.nbytes + self._witness_sizes.nbytes
        return self._sets.nbytes + self._waiting.nbytes + tables

    def predict_bytes(self, dropped: Profile, elements: int) -> float:
        """Estimate `nbytes`, taking a witness to be as large as the set of a random pair."""
        size = sum(size**2 * count for size, count in dropped.sizes.items()) / dropped.pairs
        fitting = max(self._least, self._byte_limit / (CHARGED_ROW_BYTES + 8 * size))
        return min(self._most, fitting, elements, dropped.sets) * dropped.row_bytes(size)

    def contents(self) -> tuple[Sets, Words, int]:
        """Return the witnesses, the sample, and the limit of the sample's fingerprints."""
        if len(self._waiting):
            self._choose()
        return self._sets, self._sample, self.limit

    def may_change_for(self, elements: Ragged, sizes: Ints) -> Flags:
        """Flag the rows that could be witnesses if their sets are as large as `sizes`."""
        sampled = elements.where(elements.data < np.uint64(self.limit))
        return self._witness_sizes.exceeded_by(sampled, sizes, ties_below=self.limit)

    def add(self, sets: Sets) -> None:
        worths = self._shape.worths(sets.elements, sets.sizes)
        self._waiting.append(sets.select(self.may_change_for(sets.elements, worths)))
        if 2 * self._waiting.nbytes > self._sets.nbytes + self._byte_limit // 8:
            self._choose()

    def merge(self, other: "Witnesses") -> None:
        self.add_below(Sets.concat([other._sets, *other._waiting.parts]), other.limit)

    def would_choose(self, sets: Sets) -> Flags:
        """Flag the sets that no witness beats at some element of the sample."""
        self.contents()
        worths = self._shape.worths(sets.elements, sets.sizes)
        rivals = np.flatnonzero(self.may_change_for(sets.elements, worths))
        contenders = sets.take(rivals)
        sampled = contenders.elements.where(contenders.elements.data < np.uint64(self.limit))
        rows, elements = sampled.row_numbers(), sampled.data
        numbers = last_index(self._sample, elements)  # An element with no witness gets the 0.
        lead = worths[rivals[rows]] - np.append(self._worths, 0)[numbers]
        lots = _lots(contenders.digests()[rows], elements)
        wins_tie = lots >= np.append(self._lots, np.uint64(0))[numbers]
        chosen = np.zeros(len(sets), bool)
        chosen[rivals[rows[(lead > 0) | (lead == 0) & wins_tie]]] = True
        return chosen

    def state(self) -> dict[str, Any]:
        sets, _, limit = self.contents()
        return {"sets": sets.state(), "limit": limit}

    def load(self, state: Any) -> None:
        sets = Sets.from_state(state["sets"])
        self.add_below(sets, expect_count(state["limit"], most=NO_LIMIT))

    def add_below(self, sets: Sets, limit: int) -> None:
        """Add the sets, and end the sample at this limit if that is lower."""
        lowered, self.limit = limit < self.limit, min(self.limit, limit)
        self.add(sets)
        if lowered and not len(self._waiting):
            self._choose()

    def _choose(self) -> None:
        """Find each sampled element's witness, shrink the sample to fit, and drop other sets."""
        sets = Sets.concat([self._sets, *self._waiting.parts])
        rows, counts = sets.one_of_each(sets.digests())
        sets = sets.take(rows).with_counts(counts)
        elements = sets.elements.data
        sample = np.sort(elements[elements < np.uint64(self.limit)])
        sample = np.append(sample[:1], sample[1:][sample[1:] != sample[:-1]])[: self._most + 1]
        worths = self._shape.worths(sets.elements, sets.sizes)
        witnesses = _witness_rows(sets, worths, sample)
        fitting = int(np.searchsorted(np.cumsum(sets.charged_bytes[witnesses]), self._byte_limit))
        count = min(self._most, max(self._least, fitting))
        if count < len(sample):
            self.limit, sample, witnesses = int(sample[count]), sample[:count], witnesses[:count]
        self._sets, self._waiting = sets.take(np.unique(witnesses)), SetLog()
        self._sample, self._witness_sizes = sample, LargestSizes(self._most)
        self._worths, self._lots = worths[witnesses], _lots(sets.digests()[witnesses], sample)
        self._witness_sizes.add_pairs(sample, self._worths)


def _witness_rows(sets: Sets, worths: Ints, sample: Words) -> Ints:
    """Return the row of each element's witness. The sample is the sets' smallest fingerprints."""
    sampled = sets.elements.where((sets.elements.data <= sample.max(initial=0)) & (len(sample) > 0))
    rows, elements = sampled.row_numbers(), sampled.data
    by_worth = np.unique(worths, return_inverse=True)[1]
    ranks = by_worth[rows].astype(np.uint64) << _SIZE_SHIFT | _lots(sets.digests()[rows], elements)
    numbers, best = last_index(sample, elements), np.zeros(len(sample), np.uint64)
    np.maximum.at(best, numbers, ranks)
    witnesses, wins = np.empty(len(sample), np.int64), ranks == best[numbers]
    witnesses[numbers[wins]] = rows[wins]
    return witnesses


def _lots(digests: Words, elements: Words) -> Words:
    """Hash set and element to break ties, so that sets of one size share the elements."""
    return mixed(digests ^ elements) >> np.uint64(64) - _SIZE_SHIFT
