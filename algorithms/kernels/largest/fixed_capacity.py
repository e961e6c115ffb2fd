"""This sketch yields `capacity` sets of each size class, or all of a class that has fewer.

It is the state of `largest` with deletes in the fixed-capacity mode (`deletes.py`).
"""

import copy
from functools import partial
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Words
from algorithms.kernels.largest.lookalikes import Lookalikes
from algorithms.kernels.largest.size_levels import (
    Recovered,
    SizeLevels,
    expected_levels,
    level_capacity,
)
from algorithms.model.profile import TABLE_SLACK, Profile
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import bottom_k, cells
from algorithms.sketches.sparse_recovery import table_cells

SHORTFALL = 2e-3
"""At a capacity of 1,024 or more, a large class yields too few candidates with at most this
probability."""
SHORTFALL_AT_ANY_CAPACITY = 0.011
"""This bounds the same probability at any capacity. The worst case is a capacity of 2."""


def _capacity_of(shape: KernelShape, level_number: int) -> int:
    return level_capacity(shape.kept_sets)


class FixedCapacitySets:
    def __init__(self, shape: KernelShape) -> None:
        self._shape = shape
        self._levels = SizeLevels(shape, partial(_capacity_of, shape))
        self._lookalikes = Lookalikes()

    @property
    def nbytes(self) -> int:
        return self._levels.nbytes + self._lookalikes.nbytes

    def predict_bytes(self, profile: Profile) -> float:
        rows, total = table_cells(level_capacity(self._shape.kept_sets)), 0.0
        for _, widest, sets in expected_levels(profile, self._shape.epsilon):
            words = cells.overhead(profile.id_bytes) + min(widest, self._shape.sample_size)
            total += 8 * min(rows * words, TABLE_SLACK * sets * (words + 2))
        return total

    def add(self, sets: Sets, keys: Words) -> None:
        """Add at least one whole set. None of them may be empty."""
        if (samples := bottom_k.sketch(sets, self._shape.sample_size)) is not sets:
            self._lookalikes.add(sets, samples)
            keys = samples.keys()
        self._levels.add(samples, keys)

    def merge(self, other: Self) -> None:
        self._levels.merge(other._levels)
        self._lookalikes.merge(other._lookalikes)

    def shrink(self) -> None:
        self._levels.shrink()
        self._lookalikes.shrink()

    def view_for_solving(self) -> Self:
        view = copy.copy(self)
        view._levels = self._levels.view_for_solving()
        return view

    def all_sets(self) -> Sets | None:
        """Return every set with a net count other than zero, whole, or None if one is missing."""
        found = self._levels.recover()
        hidden, _ = self._lookalikes.cancelled_sets(found.sets)
        sampled = (found.sets.elements.lengths < found.sets.sizes).any()
        return None if len(found.other_counts) or len(hidden) or sampled else found.sets

    def recover(self) -> Recovered:
        found = self._levels.recover()
        hidden, live = self._lookalikes.cancelled_sets(found.sets.select(found.sets.counts > 0))
        return found._replace(
            dropped_size=int(hidden.max(initial=found.dropped_size)),
            other_counts=np.pad(found.other_counts, (0, live)),
        )

    def state(self) -> dict[str, Any]:
        return self._levels.state() | {"lookalikes": self._lookalikes.state()}

    def load(self, state: Any) -> None:
        self._levels.load(state)
        if "lookalikes" in state:  # State in format 1 has no lookalikes.
            self._lookalikes.load(state["lookalikes"])
