"""Defines `PairSample`, which holds every pair of a sample of the elements, within a capacity."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Ints, Words
from algorithms.arrays.serial import expect, expect_count
from algorithms.kernels.members import heavy_members
from algorithms.kernels.members.heavy_members import Cutoffs
from algorithms.kernels.members.pairs import BYTES_PER_PAIR, Fold, Pairs
from algorithms.kernels.members.thresholds import WHOLE, Thresholds


@dataclass(frozen=True)
class PairSample:
    """A sample never changes. Each method that adds to it returns a new one."""

    fold: Fold
    """This also says what a pair's value is.

    With LARGEST it is the pair's latest step, and with SUM its inserts minus its deletes. With LAST
    it is 1 if the pair's last event was an insert, and 0 for a tombstone if it was a delete. With
    ROWS it is a row's key.
    """
    capacity: int
    pairs: Pairs = field(default_factory=Pairs.concat)
    """These are sorted by element."""
    thresholds: Thresholds = field(default_factory=Thresholds.uniform)
    cutoffs: Cutoffs = field(default_factory=Cutoffs.none)
    tombstone_threshold: int = WHOLE
    """Tombstones are kept below this threshold, within a second capacity of their own.

    They matter only when this sample is merged into one of earlier events.
    """

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @property
    def nbytes(self) -> int:
        pair_bytes = BYTES_PER_PAIR * len(self.pairs)
        return pair_bytes + self.thresholds.values.nbytes + self.cutoffs.nbytes

    def steps_of(self, pairs: Pairs) -> Ints:
        return pairs.values if self.fold is Fold.LARGEST else np.zeros(len(pairs), np.int64)

    def live_pairs(self) -> Pairs:
        """Return the live pairs of the elements that are sampled in all the steps."""
        sampled = self.pairs[: np.searchsorted(self.pairs.elements, self.thresholds.values[0])]
        if self.fold is Fold.ROWS:
            return sampled.distinct()
        return sampled if self.fold is Fold.LARGEST else sampled.select(sampled.values > 0)

    def capped_members(self) -> int:
        """Return how many of those elements may be in sets that `live_pairs` does not show."""
        if self.fold is not Fold.LARGEST or self.thresholds.first == WHOLE:
            return len(self.cutoffs.elements)
        most = heavy_members.pairs_per_member(self.capacity)
        return len(heavy_members.members_with_at_least(most, self.live_pairs().elements))

    def from_step(self, step: int) -> "PairSample":
        """Forget the steps before this one. Their pairs go at the next `with_events`."""
        return replace(self, thresholds=self.thresholds.from_step(step))

    def redated(self, first_step: int, last_step: int) -> "PairSample":
        """Move the pairs of later steps to `last_step`, and let the steps start at `first_step`."""
        pairs = replace(self.pairs, values=np.minimum(self.pairs.values, last_step))
        return replace(self, pairs=pairs, thresholds=self.thresholds.over(first_step, last_step))

    def restricted_for(self, later: "PairSample") -> "PairSample":
        """Stop sampling what a sample of later events has not seen whole, before a merge."""
        thresholds = self.thresholds.lowered_to(later.thresholds)
        if (self.live_pairs().elements >= np.uint64(later.tombstone_threshold)).any():
            thresholds = thresholds.lowered_to(Thresholds.uniform(later.tombstone_threshold))
        return replace(
            self,
            thresholds=thresholds,
            cutoffs=self.cutoffs.lowered_to(later.cutoffs.elements, later.cutoffs.keys),
            tombstone_threshold=min(self.tombstone_threshold, later.tombstone_threshold),
        )

    def with_events(self, events: Pairs, set_keys: Words) -> "PairSample":
        """Apply events in stream order, and then drop whatever does not fit the capacity."""
        pairs = self.pairs.folded_with(events, self.fold, len(set_keys))
        pairs = self.cutoffs.applied_to(pairs, set_keys)
        counted = pairs.select(pairs.values > 0) if self.fold is Fold.LAST else pairs
        steps, most = self.steps_of(counted), heavy_members.pairs_per_member(self.capacity)
        surplus = heavy_members.surplus_pairs(counted, steps, set_keys, most)
        thresholds = self.thresholds.fitted(counted.elements, steps, surplus, self.capacity)
        if self.fold is Fold.LARGEST:
            kept = pairs.select(thresholds.keeps(pairs.elements, steps, surplus))
            return replace(self, pairs=kept.compact(), thresholds=thresholds)
        cutoffs = self.cutoffs
        if thresholds.first != WHOLE:
            cut = counted.select(surplus)
            cutoffs = cutoffs.lowered_to(cut.elements, set_keys[cut.sets]).below(thresholds.first)
        sampled = pairs[: np.searchsorted(pairs.elements, thresholds.values[0])]
        kept = cutoffs.applied_to(sampled, set_keys).compact()
        return replace(self, pairs=kept, thresholds=thresholds, cutoffs=cutoffs)._fit_tombstones()

    def _fit_tombstones(self) -> "PairSample":
        if self.fold is not Fold.LAST:
            return self
        pairs, is_tombstone = self.pairs, self.pairs.values == 0
        steps, no_surplus = np.where(is_tombstone, 0, -1), np.zeros(len(pairs), bool)
        so_far = Thresholds.uniform(self.tombstone_threshold)
        threshold = so_far.fitted(pairs.elements, steps, no_surplus, self.capacity).first
        kept = pairs.select(~is_tombstone | (pairs.elements < np.uint64(threshold)))
        return replace(self, pairs=kept, tombstone_threshold=threshold)

    def state(self) -> dict[str, Any]:
        return {
            "pairs": self.pairs.state(),
            "thresholds": self.thresholds.state(),
            "cutoffs": self.cutoffs.state(),
            "tombstone_threshold": self.tombstone_threshold,
        }

    def loaded(self, state: Any, set_count: int) -> "PairSample":
        """Return a sample of this fold and capacity with the stored contents."""
        pairs = Pairs.from_state(state["pairs"], set_count)
        expect((pairs.elements[:-1] <= pairs.elements[1:]).all(), "order of pairs")
        return replace(
            self,
            pairs=pairs,
            thresholds=Thresholds.from_state(state["thresholds"]),
            cutoffs=Cutoffs.from_state(state["cutoffs"]),
            tombstone_threshold=expect_count(state["tombstone_threshold"], 1, WHOLE),
        )
