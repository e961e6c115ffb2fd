"""This sketch yields a sample of the sets of every size, from a stream with deletes.

The sets are split into size classes of ratio 1+ε. A hash of id and contents splits each class into
levels that get a half, a quarter, an eighth ... of its sets. Each level is a sparse recovery
sketch, and yields its sets while they are within its capacity. So a small class is recovered whole,
and a large one yields a uniform sample of about as many sets as a level holds. An exact count of
the sets of each size shows the sizes of those that were not recovered.
"""

import copy
import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from algorithms.arrays.compiled import Ints, Words, compiled
from algorithms.arrays.hashing import geometric_level, mix
from algorithms.arrays.ragged import Ragged
from algorithms.arrays.serial import expect, expect_count
from algorithms.model.profile import Profile
from algorithms.model.sets import MAX_SET_SIZE, Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import cells, chunks
from algorithms.sketches.sparse_recovery import SparseRecovery
from algorithms.sketches.tallies import Tally

LEVELS = 64
CHUNK_WIDTH = 64
"""If the levels hold chunks, each has at most this many words."""
_HEAVIEST = 2**61


@cache
def class_floors(epsilon: float, largest: int = MAX_SET_SIZE) -> Ints:
    """Return the smallest set size of each size class, in rising order."""
    floors = [1]
    while floors[-1] <= largest:
        floors.append(math.floor(floors[-1] * (1 + epsilon)) + 1)
    return np.array(floors)


def level_capacity(capacity: int) -> int:
    """Return how many sets a level must hold for its class to yield `capacity` candidates.

    On average, the levels after a full one together hold as many sets as it does. The margin is
    three standard deviations.
    """
    return capacity + math.ceil(3 * math.sqrt(2 * capacity))


def expected_levels(profile: Profile, epsilon: float) -> Iterator[tuple[int, int, float]]:
    """Yield each level's number, the largest size in its class, and its mean number of sets."""
    classes: dict[int, tuple[int, int]] = {}
    for size, count in profile.sizes_descending():
        size_class = int(np.searchsorted(class_floors(epsilon), size, "right"))
        widest, earlier_sets = classes.get(size_class, (size, 0))
        classes[size_class] = widest, earlier_sets + count
    for size_class, (widest, count) in classes.items():
        for level in range(LEVELS):
            yield size_class * LEVELS + level, widest, count / 2 ** (level + 1)


class Recovered(NamedTuple):
    """Holds what can be read back from a sum of sets."""

    sets: Sets
    """Their counts are net counts, which may be negative."""
    dropped_size: int = 0
    """No set that was not recovered is larger than this."""
    other_counts: Ints = np.empty(0, np.int64)
    """This holds the net count of each size that those sets have."""
    failed: bool = False
    """This is true if a level within its capacity did not decode."""


class SizeLevels:
    def __init__(
        self, shape: KernelShape, capacity_of: Callable[[int], int], chunked: bool = False
    ) -> None:
        """`capacity_of` gives a level's capacity from its number: its class × 64 + its depth."""
        self._shape, self._capacity_of, self._chunked = shape, capacity_of, chunked
        self._sizes = Tally()
        self._levels: dict[int, SparseRecovery] = {}
        """A level is created on first use."""

    @property
    def nbytes(self) -> int:
        return self._sizes.nbytes + sum(level.nbytes for level in self._levels.values())

    def add(self, sets: Sets, keys: Words) -> tuple[Ragged, Ints]:
        """Add at least one set. Return the sets' cells, and the row of `sets` that each holds."""
        sizes = self._count_sizes(self._sizes, sets, sets.counts, keys)
        order, numbers, borders = _place(sizes, keys, self._shape.epsilon)
        rows = packed = cells.pack(sets, keys, order)
        keys = keys[order]
        if self._chunked:
            keys, rows, starts = chunks.split(packed, keys, CHUNK_WIDTH)
            borders = starts[borders]
        widths = np.maximum.reduceat(rows.lengths, borders[:-1]).tolist()
        spans = pairwise(borders.tolist())
        for number, span, width in zip(numbers.tolist(), spans, widths, strict=True):
            self._level(number).add(keys, rows, *span, width)
        return packed, order

    def merge(self, other: Self) -> None:
        self._sizes.merge(other._sizes)
        for number, level in other._levels.items():
            self._level(number).merge(level)

    def shrink(self) -> None:
        """Give back the memory that deletes have freed."""
        for level in self._levels.values():
            level.shrink()
        self._levels = {n: level for n, level in self._levels.items() if not level.is_empty}

    def view_for_solving(self) -> Self:
        """Return a view that recovers the same sets. The levels left out are most of the state."""
        view = copy.copy(self)
        view._levels = {n: level for n, level in self._levels.items() if not level.overfull}
        return view

    def recover(self) -> Recovered:
        """Return the sets of every level that is within its capacity."""
        results = [level.recover() for level in self._levels.values()]
        rows = Ragged.concat([each.rows for each in results if each.rows is not None], np.uint64)
        if self._chunked:
            sets, keys = chunks.join(rows, CHUNK_WIDTH)
        else:
            keys = (sets := cells.unpack(rows)).keys()
        others = Tally()
        others.merge(self._sizes)
        self._count_sizes(others, sets, -sets.counts, keys)
        sizes, counts = others.items()
        failed = any(each.failed for each in results)
        return Recovered(sets, int(sizes.max(initial=0)), counts, failed)

    def state(self) -> dict[str, Any]:
        levels = {number: level.state() for number, level in self._levels.items()}
        return {"sizes": self._sizes.state(), "levels": levels}

    def load(self, state: Any) -> None:
        self._sizes.load(state["sizes"])
        most = 2**62 if self._shape.weights else MAX_SET_SIZE
        expect(self._sizes.items()[0].max(initial=0) <= most, "set sizes")
        for number, level in state["levels"].items():
            self._level(expect_count(number)).load(level)

    def _level(self, number: int) -> SparseRecovery:
        if number not in self._levels:
            self._levels[number] = SparseRecovery(self._capacity_of(number), self._chunked)
        return self._levels[number]

    def _count_sizes(self, tally: Tally, sets: Sets, counts: Ints, keys: Words) -> Ints:
        """Count the sets by size, and return the sizes.

        With weights, a size is a weight, rounded up to 8 bits to keep the sizes few.
        """
        sizes = self._shape.worths(sets.elements, sets.sizes)
        if self._shape.weights:
            shifts = np.maximum(0, np.frexp(sizes)[1] - 8)
            sizes = ((sizes - 1 >> shifts) + 1) << shifts
        tally.add(Ragged.of_matrix(sizes.view(np.uint64)[:, None]), counts, keys)
        return sizes


def _place(sizes: Ints, keys: Words, epsilon: float) -> tuple[Ints, Ints, Ints]:
    """Return the order that sorts sets by their levels, the levels' numbers, and their borders.

    In that order, level `numbers[i]` gets the sets from `borders[i]` up to `borders[i + 1]`.
    """
    floors, largest = class_floors(epsilon, _HEAVIEST), int(sizes.max())
    if largest < len(sizes):
        classes = np.searchsorted(floors, np.arange(largest + 1), "right")[sizes]
    else:
        classes = np.searchsorted(floors, sizes, "right")
    order, ends = np.empty_like(sizes), np.zeros((classes.max() + 1) * LEVELS + 1, np.int64)
    _counting_sort(keys, classes, ends, np.empty_like(sizes), order)
    numbers = np.flatnonzero(np.diff(ends[:-1], prepend=0))
    return order, numbers, np.concatenate(([0], ends[numbers]))


@compiled
def _counting_sort(keys: Words, classes: Ints, starts: Ints, numbers: Ints, order: Ints) -> None:
    """Fill `numbers` and `order`. `starts` begins as zeros, and ends as each level's end."""
    for row in range(len(keys)):
        numbers[row] = classes[row] * LEVELS + geometric_level(mix(keys[row]))
        starts[numbers[row] + 1] += 1
    for number in range(1, len(starts)):
        starts[number] += starts[number - 1]
    for row in range(len(keys)):
        order[starts[numbers[row]]] = row
        starts[numbers[row]] += 1
