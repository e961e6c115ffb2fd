"""This kernel keeps the largest sets of a stream with deletes. It is the paper's extension of (B2).

Rule: split the sets into size classes of ratio 1+ε. By a hash of id and contents, split each class
into levels that get a half, a quarter, an eighth ... of its sets. Each level is a sparse recovery
sketch. The candidates are the sets of every level that is within its capacity. So they include all
of a small class, and a uniform sample of at least `capacity` sets from a large class.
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
from functools import cache
from itertools import pairwise
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Ints, Words, compiled
from algorithms.arrays.hashing import geometric_level, mix
from algorithms.arrays.ragged import Ragged
from algorithms.arrays.serial import expect, expect_count
from algorithms.kernels.largest import largest_guarantee
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Guarantee
from algorithms.model.profile import TABLE_SLACK, Profile
from algorithms.model.question import Objective
from algorithms.model.sets import MAX_SET_SIZE, Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import bottom_k, cells
from algorithms.sketches.lookalikes import Lookalikes
from algorithms.sketches.sparse_recovery import SparseRecovery, table_cells
from algorithms.sketches.tallies import Tally

SHORTFALL = 2e-3
"""At a capacity of 1,024 or more, a large class yields too few candidates with at most this
probability."""
SHORTFALL_AT_ANY_CAPACITY = 0.011
"""This bounds the same probability at any capacity. The worst case is a capacity of 2."""
_LEVELS = 64


@cache
def class_floors(epsilon: float) -> Ints:
    """Return the smallest set size of each size class, in rising order."""
    floors = [1]
    while floors[-1] <= MAX_SET_SIZE:
        floors.append(math.floor(floors[-1] * (1 + epsilon)) + 1)
    return np.array(floors)


def level_capacity(capacity: int) -> int:
    """Return how many sets a level must hold for its class to yield `capacity` candidates.

    On average, the levels after a full one together hold as many sets as it does. The margin is
    three standard deviations.
    """
    return capacity + math.ceil(3 * math.sqrt(2 * capacity))


class LargestSketch(SetKernel):
    """This is the `largest` kernel with deletes."""

    shape_fields = ("kept_sets", "epsilon")

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._capacity = level_capacity(shape.kept_sets)
        self._levels: dict[int, SparseRecovery] = {}
        """This maps class × 64 + level to that level's sketch, which is created on first use."""
        self._sizes = Tally()
        """This counts the live sets of each size, which shows the largest size that was dropped."""
        self._lookalikes = Lookalikes()

    def guarantee(self, objective: Objective) -> Guarantee | None:
        return largest_guarantee(self.shape, objective)

    def copy_for_solving(self) -> Self:
        """Return a copy without the overfull levels, which are most of the state."""
        part = copy.copy(self)
        part._levels = {
            number: level for number, level in self._levels.items() if not level.overfull
        }
        return part.copy()

    def _predict_bytes(self, profile: Profile) -> float:
        classes: dict[int, tuple[int, int]] = {}
        for size, count in profile.sizes_descending():
            number = int(np.searchsorted(class_floors(self.shape.epsilon), size, "right"))
            widest, earlier_sets = classes.get(number, (size, 0))
            classes[number] = widest, earlier_sets + count
        rows, total = table_cells(level_capacity(self.shape.kept_sets)), 0.0
        for widest, count in classes.values():
            words = (
                cells.HEADER + min(widest, self.shape.sample_size) + math.ceil(profile.id_bytes / 8)
            )
            for level in range(1, 64):
                total += 8 * min(rows * words, TABLE_SLACK * count / 2**level * (words + 2))
        return total

    def _update(self, batch: Batch) -> None:
        batch = batch.without_rows_shorter_than(1)
        if not len(batch):
            return
        sets, keys = bottom_k.sketch(batch.sets, self.shape.sample_size), batch.set_keys
        if sets is not batch.sets:
            self._lookalikes.add(batch.sets, sets)
            keys = sets.keys()
        self._sizes.add_sizes(sets, keys)
        numbers, order = _sort_by_level(sets.sizes, keys, class_floors(self.shape.epsilon))
        packed, keys, numbers = cells.pack(sets, keys, order), keys[order], numbers[order]
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        widths = np.maximum.reduceat(packed.lengths, starts).tolist()
        spans = pairwise([*starts.tolist(), len(order)])
        for number, span, width in zip(numbers[starts].tolist(), spans, widths, strict=True):
            self._get_or_create_level(number).add(keys, packed, *span, width)

    def _get_or_create_level(self, number: int) -> SparseRecovery:
        if number not in self._levels:
            self._levels[number] = SparseRecovery(self._capacity)
        return self._levels[number]

    def _merge(self, other: Self) -> None:
        self._sizes.merge(other._sizes)
        self._lookalikes.merge(other._lookalikes)
        for number, level in other._levels.items():
            self._get_or_create_level(number).merge(level)

    def _extract(self) -> Candidates:
        results = [level.recover() for level in self._levels.values()]
        found = [rows for rows, _ in results if rows is not None]
        recovered = cells.unpack(Ragged.concat(found, np.uint64))
        sizes, counts = self._sizes.sizes_without(recovered)
        hidden, hidden_live = self._lookalikes.cancelled_sets(
            recovered.select(recovered.counts > 0)
        )
        dropped_size = max(int(sizes.max(initial=0)), int(hidden.max(initial=0)))
        live = Candidates.from_net_counts(recovered, complete=dropped_size == 0).with_net_counts(
            counts
        )
        # If a size or a sample remains with the count 0, a live set and an unmatched delete have
        # cancelled each other there. Count one of each.
        live = live.with_net_counts(np.tile([1, -1], int((counts == 0).sum()) + hidden_live))
        sets, rate = bottom_k.to_common_sample(live.sets)
        return replace(
            live,
            sets=sets,
            rate=rate,
            dropped_size=math.ceil(dropped_size * rate),
            recovery_failed=any(failed for _, failed in results),
            guarantee_needs_proof=self._has_too_few_large_sets(live.sets, dropped_size),
        )

    def _has_too_few_large_sets(self, live: Sets, dropped_size: int) -> bool:
        """Tell whether fewer than ⌈rk/ε⌉ live candidates are as large as every dropped set.

        The paper's argument needs that many.
        """
        needed = self.shape.guaranteed_capacity or 0
        return bool(dropped_size and (live.sizes >= dropped_size).sum() < needed)

    def _nbytes(self) -> int:
        levels = sum(level.nbytes for level in self._levels.values())
        return self._sizes.nbytes + self._lookalikes.nbytes + levels

    def _state(self) -> Any:
        levels = {number: level.state() for number, level in self._levels.items()}
        return {
            "sizes": self._sizes.state(),
            "lookalikes": self._lookalikes.state(),
            "levels": levels,
        }

    def _load(self, state: Any) -> None:
        self._sizes = Tally.from_state(state["sizes"])
        expect(self._sizes.items()[0].max(initial=0) <= MAX_SET_SIZE, "set sizes")
        if "lookalikes" in state:  # State in format 1 has no lookalikes.
            self._lookalikes = Lookalikes.from_state(state["lookalikes"])
        self._levels = {
            expect_count(number): SparseRecovery.from_state(self._capacity, level)
            for number, level in state["levels"].items()
        }


def _sort_by_level(sizes: Ints, keys: Words, floors: Ints) -> tuple[Ints, Ints]:
    """Return each set's level number (class × 64 + level), and the order that sorts those."""
    classes = np.searchsorted(floors, np.arange(sizes.max() + 1), "right")
    numbers, order = np.empty_like(sizes), np.empty_like(sizes)
    starts = np.zeros((classes[-1] + 1) * _LEVELS + 1, np.int64)
    _counting_sort(sizes, keys, classes, starts, numbers, order)
    return numbers, order


@compiled
def _counting_sort(
    sizes: Ints, keys: Words, classes: Ints, starts: Ints, numbers: Ints, order: Ints
) -> None:
    """Fill `numbers` and `order` for `_sort_by_level`. `starts` is scratch space of zeros."""
    for row in range(len(keys)):
        numbers[row] = classes[sizes[row]] * _LEVELS + geometric_level(mix(keys[row]))
        starts[numbers[row] + 1] += 1
    for number in range(1, len(starts)):
        starts[number] += starts[number - 1]
    for row in range(len(keys)):
        order[starts[numbers[row]]] = row
        starts[numbers[row]] += 1
