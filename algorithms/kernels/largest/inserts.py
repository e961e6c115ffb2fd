"""This kernel keeps the largest sets of an insert-only stream. It is the paper's result (B2).

Rule: keep the `capacity` largest sets. Store a set that is larger than the sample size as an F0
sketch (`sketches/bottom_k.py`). With a byte limit, keep further sets in order of size while they
fit, and a summary of the rest that yields varied candidates (`drop_summary.py`).
Guarantee: with a capacity of ⌈rk/ε⌉, some k of the kept sets are within 1+ε of the best coverage,
and some k are within 2+ε of the best unique coverage.
Space: it takes Õ(k²r/ε³), plus up to about three times the byte limit.
Departures: the kernel also runs without a declared r, since the solver's bound then says what was
lost. Once not every set fits, those with equal contents share one slot, under the id that sorts
first. Sets of equal size are ranked by a hash of their contents, so the kept sets do not depend on
the order of the stream. With weights, a set's weight takes the place of its size.
"""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Flags, Ints, Words
from algorithms.arrays.serial import expect_count
from algorithms.kernels.largest.drop_summary import DropSummary
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, DroppedSets, Guarantee, Guarantees, Sampling
from algorithms.model.objectives import COVERAGE, UNIQUE
from algorithms.model.profile import Profile
from algorithms.model.set_log import SetLog
from algorithms.model.sets import CHARGED_ROW_BYTES, Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import bottom_k


def largest_guarantees(shape: KernelShape) -> Guarantees:
    """Return the paper's factors, or none unless r is declared and the capacity reaches ⌈rk/ε⌉."""
    needed = shape.guaranteed_capacity
    if needed is None or shape.kept_sets < needed:
        return {}
    epsilon = shape.epsilon
    return {COVERAGE: Guarantee("1+ε", 1 + epsilon), UNIQUE: Guarantee("2+ε", 2 + epsilon)}


class Largest(SetKernel):
    """This is the `largest` kernel for inserts only. Kernels of different limits can be merged."""

    shape_fields = ("kept_sets",)

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._kept = Sets.concat()
        """The kept sets are ranked best first: by falling size, then by rising digest."""
        self._unranked = SetLog()
        """These sets may earn a slot. They wait here until there are enough to be worth a sort."""
        self._cut = 0, 0
        """This is the negated size and the digest of the best set that was dropped.

        Every set that ranks after it is dropped too, even if it would fit.
        """
        self._dropped = DropSummary(shape) if shape.byte_limit else None
        self._unseen_size = 0
        """Sets of up to this size were dropped under other settings, and did not move the cut."""
        self._shares_slots = False
        """This is true once the sets have been too many to keep all those with equal contents."""
        self._ranked_for = self._cut, self._shares_slots

    def guarantees(self) -> Guarantees:
        return largest_guarantees(self.shape)

    def _predict_bytes(self, profile: Profile) -> float:
        total, slots, room = 0.0, self.shape.kept_sets, self.shape.byte_limit
        left_out: dict[int, int] = {}
        for size, count in profile.sizes_descending():
            stored = min(size, self.shape.sample_size)
            charge = CHARGED_ROW_BYTES + 8 * stored
            kept = 0 if left_out else min(count, max(slots, room // charge, 0))
            total += kept * profile.row_bytes(stored)
            slots, room = slots - kept, room - kept * charge
            if kept < count:
                left_out[stored] = left_out.get(stored, 0) + count - kept
        dropped = replace(profile, sizes=left_out)
        return total + (self._dropped.predict_bytes(dropped) if self._dropped else 0)

    def _update(self, batch: Batch) -> None:
        # Most sets are too short to earn a slot or to change the summary, and are never sorted.
        worths = self.shape.worths(batch.elements, batch.elements.lengths)
        wanted = worths >= max(1, -self._cut[0])
        if self._dropped and not wanted.all():
            wanted |= self._dropped.may_change_for(batch.elements, worths)
        self._offer(bottom_k.sketch(batch.select(wanted).sets, self.shape.sample_size))

    def _merge(self, other: Self) -> None:
        self._shares_slots |= other._shares_slots
        self._take_cut(other._cut, other._unseen_size, other._dropped is not None)
        if self._dropped and other._dropped:
            self._dropped.merge(other._dropped)
        self._offer(Sets.concat([other._kept, *other._unranked.parts]))

    def _take_cut(self, cut: tuple[int, int], unseen_size: int, summarized: bool) -> None:
        """Account for the sets that another kernel has dropped."""
        if summarized == (self._dropped is not None):
            self._cut = min(self._cut, cut)
        else:
            unseen_size = max(unseen_size, -cut[0])
        self._unseen_size = max(self._unseen_size, unseen_size)
        if self._dropped:
            self._dropped.add_unseen(unseen_size)

    def _offer(self, sets: Sets) -> None:
        past = self.drops(sets)
        if self._dropped and past.any():
            self._dropped.add(sets.select(past))
        self._unranked.append(sets.select(~past))
        kept, limit = self._kept.nbytes, self.shape.byte_limit
        if self._unranked.nbytes > max(kept // 8, 3 * limit // 2 - kept):
            self._rank_and_trim()

    def drops(self, sets: Sets) -> Flags:
        """Flag the sets past the cut, which can have no slot here or with any further sets."""
        size, digest = -self._cut[0], np.uint64(self._cut[1])
        worths = self.shape.worths(sets.elements, sets.sizes)
        past, ties = worths < size, np.flatnonzero(worths == size)
        past[ties] = self._digests(sets.take(ties)) >= digest
        return past

    def _digests(self, sets: Sets) -> Words:
        """Hash the contents, and if costs could differ, the ids too. Equal hashes share a slot."""
        return sets.keys() if self.shape.ids_hold_costs else sets.digests()

    def _rank_and_trim(self) -> None:
        """Sort the unranked sets into the kept ones, and drop duplicates and what does not fit."""
        if not len(self._unranked) and self._ranked_for == (self._cut, self._shares_slots):
            return
        sets = Sets.concat([self._kept, *self._unranked.parts])
        self._kept, self._unranked = Sets.concat(), SetLog()  # Free them before the next copy.
        rows, counts = self._rank(sets)
        count = int((~self.drops(sets)[rows]).sum())
        if self._dropped and count < len(rows):
            self._dropped.add(sets.take(rows[count:]).with_counts(counts[count:]))
        self._kept = sets.take(rows[:count]).with_counts(counts[:count])
        self._ranked_for = self._cut, self._shares_slots

    def _rank(self, sets: Sets) -> tuple[Ints, Ints]:
        """Return a row and a count for each slot, best first, and cut after those that fit."""
        digests, worths = self._digests(sets), self.shape.worths(sets.elements, sets.sizes)
        if not self._shares_slots:
            rows, counts = sets.one_of_each(sets.keys())
            too_large = sets.charged_bytes[rows].sum() > self.shape.byte_limit
            self._shares_slots = bool(too_large and len(rows) > self.shape.kept_sets)
        if self._shares_slots:
            rows, counts = sets.one_of_each(digests)
        by_size = np.argsort(-worths[rows], kind="stable")
        rows, counts = rows[by_size], counts[by_size]
        fitting = np.searchsorted(np.cumsum(sets.charged_bytes[rows]), self.shape.byte_limit + 1)
        if (count := max(self.shape.kept_sets, int(fitting))) < len(rows):
            self._cut = min(self._cut, (-int(worths[rows[count]]), int(digests[rows[count]])))
        return rows, counts

    def _extract(self) -> Candidates:
        self._rank_and_trim()
        witnesses, elements = self._dropped.extract() if self._dropped else (None, None)
        whole = Sets.concat([self._kept, witnesses]) if witnesses else self._kept
        sets, rate = bottom_k.to_common_sample(whole)
        lost_nothing = rate == 1 and not (self._shares_slots or self._dropped_size)
        complete = lost_nothing or int(sets.counts.sum()) == self.live_sets
        dropped = DroppedSets(
            size=math.ceil(self._dropped_size * rate),
            elements=elements if rate == 1 else None,
            copies=self._shares_slots and not self.shape.ids_hold_costs,
        )
        return Candidates(
            sets=sets,
            complete=complete,
            sampling=Sampling(rate=rate),
            dropped=DroppedSets() if complete else dropped,
        )

    @property
    def _dropped_size(self) -> int:
        return max(-self._cut[0], self._unseen_size)

    def _nbytes(self) -> int:
        summary = self._dropped.nbytes if self._dropped else 0
        return self._kept.nbytes + self._unranked.nbytes + summary

    def _state(self) -> Any:
        self._rank_and_trim()
        return {
            "kept": self._kept.state(),
            "dropped_size": -self._cut[0],
            "dropped_digest": self._cut[1],
            "unseen_size": self._unseen_size,
            "shares_slots": self._shares_slots,
            "dropped": self._dropped and self._dropped.state(),
        }

    def _load(self, state: Any) -> None:
        """Load state of any limit. Before format 5, it had only `kept` and `dropped_size`."""
        most, kept = self.shape.largest_worth, Sets.from_state(state["kept"])
        self._shares_slots = bool(state.get("shares_slots", kept.counts.sum() != self.live_sets))
        size = expect_count(state["dropped_size"], most=most)
        digest = expect_count(state.get("dropped_digest", 2**64 - 1), most=2**64 - 1)
        unseen_size = expect_count(state.get("unseen_size", 0), most=most)
        summary = state.get("dropped")
        if self._dropped and summary:
            self._dropped.load(summary)
        self._take_cut((-size, digest), unseen_size, summary is not None)
        self._offer(kept)
