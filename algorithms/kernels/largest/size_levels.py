"""This sketch yields a sample of the sets of every size, from a stream with deletes.

The sets are split into size classes of ratio 1+ε. A hash of id and contents splits each class into
levels that get a half, a quarter, an eighth ... of its sets. Each level is a sparse recovery
sketch, and yields its sets while they are within its capacity. So a small class is recovered whole,
and a large one yields a uniform sample of about as many sets as a level holds.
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
from algorithms.arrays.serial import expect_count
from algorithms.model.profile import Profile
from algorithms.model.sets import MAX_SET_SIZE
from algorithms.sketches.sparse_recovery import SparseRecovery

LEVELS = 64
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


class Placement(NamedTuple):
    """Says to which levels a batch of sets goes. A level's number is its class × 64 + its depth."""

    order: Ints
    """This sorts the sets by their levels."""
    numbers: Ints
    borders: Ints
    """In that order, level `numbers[i]` gets the sets from `borders[i]` up to `borders[i + 1]`."""


def place(sizes: Ints, keys: Words, epsilon: float) -> Placement:
    """Place sets by their sizes, or by their weights."""
    floors, largest = class_floors(epsilon, _HEAVIEST), int(sizes.max())
    if largest < len(sizes):
        classes = np.searchsorted(floors, np.arange(largest + 1), "right")[sizes]
    else:
        classes = np.searchsorted(floors, sizes, "right")
    order, ends = np.empty_like(sizes), np.zeros((classes.max() + 1) * LEVELS + 1, np.int64)
    _counting_sort(keys, classes, ends, np.empty_like(sizes), order)
    numbers = np.flatnonzero(np.diff(ends[:-1], prepend=0))
    return Placement(order, numbers, np.concatenate(([0], ends[numbers])))


class SizeLevels:
    def __init__(self, capacity_of: Callable[[int], int], chunked: bool = False) -> None:
        """`capacity_of` gives the capacity of the level with a number."""
        self._capacity_of, self._chunked = capacity_of, chunked
        self._levels: dict[int, SparseRecovery] = {}
        """A level is created on first use."""

    @property
    def nbytes(self) -> int:
        return sum(level.nbytes for level in self._levels.values())

    def add(self, keys: Words, rows: Ragged, numbers: Ints, borders: Ints) -> None:
        """Add packed sets or chunks, which are sorted and divided as a `Placement` says."""
        widths = np.maximum.reduceat(rows.lengths, borders[:-1]).tolist()
        spans = pairwise(borders.tolist())
        for number, span, width in zip(numbers.tolist(), spans, widths, strict=True):
            self._get_or_create(number).add(keys, rows, *span, width)

    def merge(self, other: "SizeLevels") -> None:
        for number, level in other._levels.items():
            self._get_or_create(number).merge(level)

    def shrink(self) -> None:
        """Give back the memory that deletes have freed."""
        for level in self._levels.values():
            level.shrink()
        self._levels = {n: level for n, level in self._levels.items() if not level.is_empty}

    def without_overfull_levels(self) -> Self:
        """Return a view that recovers the same sets. The levels left out are most of the state."""
        view = copy.copy(self)
        view._levels = {n: level for n, level in self._levels.items() if not level.overfull}
        return view

    def recover(self) -> tuple[Ragged, bool]:
        """Return the decoded rows of every level within its capacity, and whether any failed."""
        results = [level.recover() for level in self._levels.values()]
        found = Ragged.concat([rows for rows, _ in results if rows is not None], np.uint64)
        return found, any(failed for _, failed in results)

    def state(self) -> dict[int, Any]:
        return {number: level.state() for number, level in self._levels.items()}

    def load(self, state: Any) -> None:
        for number, level in state.items():
            capacity = self._capacity_of(expect_count(number))
            self._levels[number] = SparseRecovery.from_state(capacity, level, self._chunked)

    def _get_or_create(self, number: int) -> SparseRecovery:
        if number not in self._levels:
            self._levels[number] = SparseRecovery(self._capacity_of(number), self._chunked)
        return self._levels[number]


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
