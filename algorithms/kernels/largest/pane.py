"""This module opens up the `largest` kernel, so that a window can take it apart and rebuild it."""

from typing import Any, NamedTuple, Self

import numpy as np

from algorithms.arrays.compiled import Flags, Ints, Words
from algorithms.arrays.serial import expect, expect_count
from algorithms.kernels.largest.inserts import Largest
from algorithms.kernels.largest.witnesses import NO_LIMIT
from algorithms.model.batch import Batch
from algorithms.model.sets import Sets
from algorithms.sketches.element_counts import ElementCounts


class Limits(NamedTuple):
    """Says what a kernel has given up. More sets can only make it give up more."""

    cut_size: int = 0
    cut_digest: int = 0
    unseen_size: int = 0
    shares_slots: bool = False
    floor: int = 0
    """The summary of dropped sets records no size up to this."""
    sample_limit: int = NO_LIMIT
    saw_all: bool = True

    @classmethod
    def from_state(cls, state: Any, largest: int) -> Self:
        limits = cls(*state)
        for size in limits.cut_size, limits.unseen_size, limits.floor:
            expect_count(size, most=largest)
        for word in limits.cut_digest, limits.sample_limit:
            expect_count(word, most=NO_LIMIT)
        expect(type(limits.shares_slots) is type(limits.saw_all) is bool, "flag")
        return limits

    def joined_with(self, other: "Limits") -> "Limits":
        size, digest = min((-self.cut_size, self.cut_digest), (-other.cut_size, other.cut_digest))
        return Limits(
            -size,
            digest,
            max(self.unseen_size, other.unseen_size),
            self.shares_slots or other.shares_slots,
            max(self.floor, other.floor),
            min(self.sample_limit, other.sample_limit),
            self.saw_all and other.saw_all,
        )

    def as_unseen(self) -> "Limits":
        """Return the limits for a kernel that differs in whether it summarizes dropped sets."""
        size = max(self.unseen_size, self.cut_size)
        return Limits(unseen_size=size, shares_slots=self.shares_slots)


class Pane(Largest):
    """A pane ranks the sets of some steps. The window itself counts the sets and their elements."""

    def update(self, batch: Batch) -> None:
        self._update(batch)

    def add(self, sets: Sets, elements: Words, sizes: Ints) -> None:
        """Add sets, and the size of a further dropped set at each of these elements."""
        self._offer(sets)
        if self._dropped:
            self._dropped.sizes.add_pairs(elements, sizes)

    def restrict(self, limits: Limits) -> None:
        self._shares_slots |= limits.shares_slots
        cut = -limits.cut_size, limits.cut_digest
        self._take_cut(cut, limits.unseen_size, summarized=self._dropped is not None)
        if self._dropped:
            self._dropped.restrict(limits.floor, limits.sample_limit, limits.saw_all)

    def restrict_as_for(self, sets: Sets) -> None:
        """Give an empty pane the cut that it would have after taking these sets."""
        self._rank(sets.select(~self.drops(sets)))

    def limits(self) -> Limits:
        self._rank_and_trim()
        summary = self._dropped.limits() if self._dropped else ()
        return Limits(-self._cut[0], self._cut[1], self._unseen_size, self._shares_slots, *summary)

    def contents(self) -> tuple[Sets, Words, Ints]:
        """Return what `add` needs to rebuild this pane within its `limits`."""
        self._rank_and_trim()
        if not self._dropped:
            return self._kept, np.empty(0, np.uint64), np.empty(0, np.int64)
        witnesses, known = self._dropped.extract()
        return Sets.concat([self._kept, witnesses]), known.fingerprints, known.sizes

    def would_be_witnesses(self, dropped: Sets) -> Flags:
        if not self._dropped:
            return np.zeros(len(dropped), bool)
        return self._dropped.witnesses.would_choose(dropped)

    def slots_of(self, sets: Sets) -> Words:
        """Hash each set, so that of those with one hash, this pane would show only one."""
        slots = self._digests(sets) if self._shares_slots else sets.keys()
        if self.shape.ids_hold_costs or not self._shares_slots:
            return np.where(self.drops(sets), sets.digests(), slots)
        return slots

    def counts(self) -> tuple[int, int, ElementCounts]:
        """Return the live sets, the longest event and the element counts of a loaded pane."""
        return self.live_sets, self._longest, self._elements
