"""This kernel keeps the largest sets of a stream with deletes. It is the paper's extension of (B2).

Rule: split the sets into size classes of ratio 1+ε, and recover all of a small class and a uniform
sample of at least `capacity` sets from a large one (`size_levels.py`).
Guarantee: the factors of `largest` without deletes hold if ⌈rk/ε⌉ candidates are as large as any
dropped set. There may be fewer such candidates, because a class mixes sizes, and deletes without an
insert use up its capacity. The guarantee is then given only if the solver's bound proves it.
Space: it takes Õ(k²r/ε³) for each of the log(d)/ε classes, and grows with log m.
Departures: the paper recovers sets from a CountMin sketch over all 2^B possible sets, which cannot
be decoded in feasible time. This kernel uses invertible tables, which can be. The paper's size
thresholds run the wrong way, and go up to m rather than d. This kernel extracts every class, not
only the top ones. That costs no memory, and saves the answer when near-copies flood the top class.
"""

import copy
import math
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Ints, Words
from algorithms.kernels.largest.linear import LinearLargest
from algorithms.kernels.largest.lookalikes import Lookalikes
from algorithms.kernels.largest.size_levels import (
    SizeLevels,
    expected_levels,
    level_capacity,
    place,
)
from algorithms.model.candidates import Candidates
from algorithms.model.profile import TABLE_SLACK, Profile
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import bottom_k, cells
from algorithms.sketches.sparse_recovery import table_cells
from algorithms.sketches.tallies import Tally, size_labels

SHORTFALL = 2e-3
"""At a capacity of 1,024 or more, a large class yields too few candidates with at most this
probability."""
SHORTFALL_AT_ANY_CAPACITY = 0.011
"""This bounds the same probability at any capacity. The worst case is a capacity of 2."""


def _capacity_of(shape: KernelShape, level_number: int) -> int:
    return level_capacity(shape.kept_sets)


class LargestSketch(LinearLargest):
    """This is the `largest` kernel with deletes, in the fixed-capacity mode."""

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._levels = SizeLevels(partial(_capacity_of, shape))
        self._sizes = Tally()
        """This counts the live sets of each size, which shows the largest size that was dropped."""
        self._lookalikes = Lookalikes()

    def copy_for_solving(self) -> Self:
        part = copy.copy(self)
        part._levels = self._levels.without_overfull_levels()
        return part.copy()

    def _predict_bytes(self, profile: Profile) -> float:
        rows, total = table_cells(level_capacity(self.shape.kept_sets)), 0.0
        header = cells.HEADER + math.ceil(profile.id_bytes / 8)
        for _, widest, sets in expected_levels(profile, self.shape.epsilon):
            words = header + min(widest, self.shape.sample_size)
            total += 8 * min(rows * words, TABLE_SLACK * sets * (words + 2))
        return total

    def _add(self, sets: Sets, keys: Words) -> None:
        if not len(sets):
            return
        if (samples := bottom_k.sketch(sets, self.shape.sample_size)) is not sets:
            self._lookalikes.add(sets, samples)
            keys = samples.keys()
        labels = size_labels(samples, self.shape)
        self._sizes.add_sizes(labels, samples.counts, keys)
        order, numbers, borders = place(labels, keys, self.shape.epsilon)
        self._levels.add(keys[order], cells.pack(samples, keys, order), numbers, borders)

    def _merge(self, other: Self) -> None:
        self._sizes.merge(other._sizes)
        self._lookalikes.merge(other._lookalikes)
        self._levels.merge(other._levels)

    def _shrink(self) -> None:
        self._levels.shrink()
        self._lookalikes.shrink()

    def _recover(self) -> tuple[Sets, Words, Ints, bool]:
        """Return the recovered sets, the others' sizes and counts, and whether a level failed."""
        rows, failed = self._levels.recover()
        sets = cells.unpack(rows)
        labels = size_labels(sets, self.shape)
        return sets, *self._sizes.sizes_without(labels, sets.counts, sets.keys()), failed

    def _all_sets(self) -> Sets | None:
        sets, other_sizes, _, _ = self._recover()
        hidden, _ = self._lookalikes.cancelled_sets(sets)
        sampled = (sets.elements.lengths < sets.sizes).any()
        return None if len(other_sizes) or len(hidden) or sampled else sets

    def _extract(self) -> Candidates:
        sets, sizes, counts, failed = self._recover()
        hidden, hidden_live = self._lookalikes.cancelled_sets(sets.select(sets.counts > 0))
        dropped_size = max(int(sizes.max(initial=0)), int(hidden.max(initial=0)))
        found = self._candidates_of(sets, np.pad(counts, (0, hidden_live)), dropped_size)
        return replace(found, dropped=replace(found.dropped, recovery_failed=failed))

    def _nbytes(self) -> int:
        return self._sizes.nbytes + self._lookalikes.nbytes + self._levels.nbytes

    def _state(self) -> Any:
        return {
            "sizes": self._sizes.state(),
            "lookalikes": self._lookalikes.state(),
            "levels": self._levels.state(),
        }

    def _load(self, state: Any) -> None:
        self._sizes = Tally.from_state(state["sizes"])
        self._sizes.require_sizes(self.shape)
        if "lookalikes" in state:  # State in format 1 has no lookalikes.
            self._lookalikes = Lookalikes.from_state(state["lookalikes"])
        self._levels.load(state["levels"])
