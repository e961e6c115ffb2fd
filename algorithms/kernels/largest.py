"""This kernel keeps the largest sets of an insert-only stream. It is the paper's result (B2).

Rule: keep the `capacity` largest sets. Store a set that is larger than the sample size as an F0
sketch (`sketches/bottom_k.py`).
Guarantee: with a capacity of ⌈rk/ε⌉, some k of the kept sets are within 1+ε of the best coverage,
and some k are within 2+ε of the best unique coverage.
Space: it takes Õ(k²r/ε³).
Departures: the kernel also runs without a declared r, since the solver's bound then says what was
lost. Sets with equal contents share one slot, under the id that sorts first. Sets of equal size are
ranked by a hash of their contents, so the kept sets do not depend on the order of the stream.
"""

import math
from typing import Any, Self

import numpy as np

from algorithms.arrays.serial import expect_count
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Guarantee
from algorithms.model.profile import Profile
from algorithms.model.question import Objective
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import bottom_k


def largest_guarantee(shape: KernelShape, objective: Objective) -> Guarantee | None:
    """Return the paper's factor, or None unless r is declared and the capacity reaches ⌈rk/ε⌉."""
    needed = shape.guaranteed_capacity
    if needed is None or shape.kept_sets < needed:
        return None
    base = 1 if objective == "coverage" else 2
    return Guarantee(f"{base}+ε", base + shape.epsilon)


class Largest(SetKernel):
    """This is the `largest` kernel for inserts only."""

    shape_fields = ("kept_sets",)

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._kept = Sets.concat()
        """The kept sets are ranked best first: by falling size, then by rising digest."""
        self._unranked: list[Sets] = []
        """These sets may earn a slot. They wait here until there are enough to be worth a sort."""
        self._dropped_size = 0
        """This is the size of the largest set that was dropped for lack of a slot."""

    def guarantee(self, objective: Objective) -> Guarantee | None:
        return largest_guarantee(self.shape, objective)

    def _predict_bytes(self, profile: Profile) -> float:
        total, free_slots = 0.0, self.shape.kept_sets
        for size, count in profile.sizes_descending():
            total += min(free_slots, count) * profile.row_bytes(min(size, self.shape.sample_size))
            free_slots -= min(free_slots, count)
        return total

    def _update(self, batch: Batch) -> None:
        # A set no larger than one already dropped changes nothing, unless it ties with a kept one.
        full = len(self._kept) == self.shape.kept_sets
        min_size = min(int(self._kept.sizes[-1]), self._dropped_size + 1) if full else 1
        self._offer(
            bottom_k.sketch(batch.without_rows_shorter_than(min_size).sets, self.shape.sample_size)
        )

    def _merge(self, other: Self) -> None:
        self._dropped_size = max(self._dropped_size, other._dropped_size)
        self._offer(Sets.concat([other._kept, *other._unranked]))

    def drop_sets_not_in(self, wider: Self) -> None:
        """Drop the sets that were not kept by `wider`, a kernel into which this one was merged."""
        self._rank_and_trim()
        wider._rank_and_trim()
        wanted = np.isin(self._kept.digests(), wider._kept.digests())
        self._kept = self._drop_others(self._kept, np.flatnonzero(wanted))

    def _offer(self, sets: Sets) -> None:
        if len(self._kept) == self.shape.kept_sets:
            last = self._kept.take(np.array([len(self._kept) - 1]))
            tied = (sets.sizes == last.sizes) & (sets.digests() <= last.digests())
            sets = self._drop_others(sets, np.flatnonzero((sets.sizes > last.sizes) | tied))
        if len(sets):
            self._unranked.append(sets)
        if 8 * sum(map(len, self._unranked)) > len(self._kept) or len(self._unranked) > 64:
            self._rank_and_trim()

    def _drop_others(self, sets: Sets, rows: Any) -> Sets:
        """Return the given rows, and record the largest size among the others as dropped."""
        self._dropped_size = int(np.delete(sets.sizes, rows).max(initial=self._dropped_size))
        return sets.take(rows)

    def _rank_and_trim(self) -> None:
        """Sort the unranked sets into the kept ones, and drop duplicates and what does not fit."""
        if not self._unranked:
            return
        sets = Sets.concat([self._kept, *self._unranked]).netted()
        digests = sets.digests()
        order = np.lexsort((sets.id_ranks(), digests, -sets.sizes))
        first = np.concatenate(([True], digests[order[1:]] != digests[order[:-1]]))
        distinct = sets.take(order[first[: len(order)]])
        self._kept = self._drop_others(
            distinct, np.arange(min(len(distinct), self.shape.kept_sets))
        )
        self._unranked = []

    def _extract(self) -> Candidates:
        self._rank_and_trim()
        sets, rate = bottom_k.to_common_sample(self._kept)
        return Candidates(
            sets=sets,
            rate=rate,
            dropped_size=math.ceil(self._dropped_size * rate),
            complete=int(sets.counts.sum()) == self.live_sets,
        )

    def _nbytes(self) -> int:
        return self._kept.nbytes + sum(sets.nbytes for sets in self._unranked)

    def _state(self) -> Any:
        self._rank_and_trim()
        return {"kept": self._kept.state(), "dropped_size": self._dropped_size}

    def _load(self, state: Any) -> None:
        self._dropped_size = expect_count(state["dropped_size"], most=self.shape.size_limit)
        self._offer(Sets.from_state(state["kept"]))
