"""This sketch gives back all sets while they fit a byte limit, and otherwise a sample of them.

The sets are stored plainly while they fit. Past that, each set goes into two linear sketches. One
is a single table, which holds whole sets, and decodes again once deletes have made them fit. The
other is `size_levels.py`, and holds no more of a set than its smallest fingerprints. So the result
depends only on the live sets, and a large set costs a bounded number of bytes.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from algorithms.arrays.compiled import Ints, Words
from algorithms.kernels.largest.size_levels import (
    LEVELS,
    SizeLevels,
    class_floors,
    expected_levels,
    place,
)
from algorithms.model.profile import TABLE_SLACK, Profile
from algorithms.model.set_log import SetLog
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import bottom_k, cells, chunks
from algorithms.sketches.sparse_recovery import SparseRecovery, table_cells
from algorithms.sketches.tallies import Tally, size_labels

_LEVEL_WIDTH = 64
"""A level's chunks have at most this many words."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    shape: KernelShape
    width: int
    """The chunks of whole sets have this many words."""
    level_capacity: int
    """No level holds more chunks than this."""
    sample_size: int

    @property
    def whole_capacity(self) -> int:
        return max(1, self.shape.byte_limit // (8 * self.width))

    def capacity_of(self, number: int) -> int:
        """Return how many chunks a level holds.

        A class is recovered whole if each level holds half as many sets as the one before. From the
        third level on, the capacity stays the same, and decides how large a class's sample is.
        """
        size_class, depth = divmod(number, LEVELS)
        floors = class_floors(self.shape.epsilon)
        stored = np.minimum(floors[min(size_class, len(floors) - 1)], self.sample_size)
        per_set = int(chunks.count_for(cells.HEADER + stored + 1, _LEVEL_WIDTH))
        if self.shape.weights:  # A class of weights says nothing of its sets' sizes.
            per_set = 1
        return min(
            self.level_capacity, math.ceil(self.level_capacity * per_set / 2 ** min(depth, 2))
        )


class Recovered(NamedTuple):
    sets: Sets
    """Their counts are net counts, which may be negative."""
    other_sizes: Words
    other_counts: Ints
    """These are the sizes of the sets that were not recovered, and the net count of each size."""
    failed: bool = False
    """This is true if a level within its capacity did not decode."""


class _Sketches:
    """Holds the sets once they have passed the limit."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._sizes = layout, Tally()
        self.whole: SparseRecovery | None = SparseRecovery(layout.whole_capacity, chunked=True)
        """This is None only in a view for solving, where it would not have decoded."""
        self.levels = SizeLevels(layout.capacity_of, chunked=True)

    @property
    def nbytes(self) -> int:
        return self._sizes.nbytes + self.levels.nbytes + (self.whole.nbytes if self.whole else 0)

    def add(self, sets: Sets, keys: Words) -> None:
        assert self.whole
        labels = size_labels(sets, self._layout.shape)
        self._sizes.add_sizes(labels, sets.counts, keys)
        order, numbers, borders = place(labels, keys, self._layout.shape.epsilon)
        packed, width = cells.pack(sets, keys, order), self._layout.width
        tags, rows, _ = chunks.split(packed, keys[order], width)
        self.whole.add(tags, rows, 0, len(tags), width)
        if (samples := bottom_k.sketch(sets, self._layout.sample_size)) is not sets:
            packed = cells.pack(samples, keys, order)
        tags, rows, starts = chunks.split(packed, keys[order], _LEVEL_WIDTH)
        self.levels.add(tags, rows, numbers, starts[borders])

    def merge(self, other: "_Sketches") -> None:
        assert self.whole and other.whole
        self._sizes.merge(other._sizes)
        self.whole.merge(other.whole)
        self.levels.merge(other.levels)

    def all_sets(self) -> Sets | None:
        rows = self.whole.recover()[0] if self.whole else None
        return None if rows is None else chunks.join(rows, self._layout.width)[0]

    def sample(self) -> Recovered:
        rows, failed = self.levels.recover()
        sets, keys = chunks.join(rows, _LEVEL_WIDTH)
        labels = size_labels(sets, self._layout.shape)
        return Recovered(sets, *self._sizes.sizes_without(labels, sets.counts, keys), failed)

    def state(self) -> dict[str, Any]:
        assert self.whole
        return {
            "sizes": self._sizes.state(),
            "whole": self.whole.state(),
            "levels": self.levels.state(),
        }

    def load(self, state: Any) -> None:
        self._sizes = Tally.from_state(state["sizes"])
        self._sizes.require_sizes(self._layout.shape)
        self.whole = SparseRecovery.from_state(self._layout.whole_capacity, state["whole"], True)
        self.levels.load(state["levels"])


class ByteLimitedSets:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._plain, self._plain_chunks = SetLog(), 0
        self._sketches: _Sketches | None = None
        """While this is set, `_plain` is empty."""

    @property
    def nbytes(self) -> int:
        return self._sketches.nbytes if self._sketches else self._plain.nbytes

    def predict_bytes(self, profile: Profile) -> float:
        layout, header = self._layout, cells.HEADER + math.ceil(profile.id_bytes / 8)
        sizes, counts = np.array(profile.sizes_descending(), np.int64).reshape(-1, 2).T
        if chunks.count_for(header + sizes, layout.width) @ counts <= layout.whole_capacity:
            return profile.plain_bytes()
        total = 8.0 * layout.width * table_cells(layout.whole_capacity, True)
        for number, widest, sets in expected_levels(profile, layout.shape.epsilon):
            words = header + np.minimum(widest, layout.sample_size)
            width, rows = min(words + 1, _LEVEL_WIDTH), sets * chunks.count_for(words, _LEVEL_WIDTH)
            as_table = table_cells(layout.capacity_of(number), True) * width
            total += 8 * min(as_table, TABLE_SLACK * float(rows) * (width + 2))
        return float(total)

    def add(self, sets: Sets, keys: Words) -> None:
        """Add sets that are not empty, with their counts."""
        if not len(sets):
            return
        if self._sketches:
            self._sketches.add(sets, keys)
            return
        self._plain.append(sets)
        self._plain_chunks += self._count_chunks(sets)
        if self._plain_chunks > 1.25 * self._layout.whole_capacity:
            self._cancel_deletes()

    def merge(self, other: "ByteLimitedSets") -> None:
        if other._sketches:
            self.convert_to_sketches().merge(other._sketches)
        else:
            self.add(sets := other._plain.merge_parts(), sets.keys())

    def shrink(self) -> None:
        """Give back the memory that deletes have freed."""
        if not (sketches := self._sketches):
            self._cancel_deletes()
        elif (
            sketches.whole
            and sketches.whole.mostly_empty
            and (sets := sketches.all_sets()) is not None
        ):
            self._sketches = None
            self.add(sets, sets.keys())
        else:
            sketches.levels.shrink()

    def view_for_solving(self) -> Self:
        """Return a view without the parts that cannot decode, which are most of the state."""
        view = copy.copy(self)
        if self._sketches:
            view._sketches = part = copy.copy(self._sketches)
            part.levels = part.levels.without_overfull_levels()
            part.whole = None if part.whole and part.whole.overfull else part.whole
        return view

    def all_sets(self) -> Sets | None:
        """Return every set whose net count is not zero, or None if they do not fit the limit."""
        if not self._sketches:
            self._cancel_deletes()
        return self._sketches.all_sets() if self._sketches else self._plain.merge_parts()

    def recover(self) -> Recovered:
        if (sets := self.all_sets()) is not None:
            return Recovered(sets, np.empty(0, np.uint64), np.empty(0, np.int64))
        return self.convert_to_sketches().sample()

    def state(self) -> dict[str, Any]:
        if self._sketches:
            return self._sketches.state()
        return {"plain": self._plain.merge_parts().state()}

    def load(self, state: Any) -> None:
        if "plain" in state:
            self.add(sets := Sets.from_state(state["plain"]), sets.keys())
        else:
            self.convert_to_sketches().load(state)

    def convert_to_sketches(self) -> _Sketches:
        if not self._sketches:
            sets, self._sketches = self._plain.merge_parts(), _Sketches(self._layout)
            self._plain, self._plain_chunks = SetLog(), 0
            self.add(sets, sets.keys())
        return self._sketches

    def _count_chunks(self, sets: Sets) -> int:
        return int(chunks.count_for(cells.widths_of(sets), self._layout.width).sum())

    def _cancel_deletes(self) -> None:
        """Cancel inserts against their deletes, and leave the plain form if too much remains."""
        sets = self._plain.merge_parts().netted()
        self._plain, self._plain_chunks = SetLog(sets), self._count_chunks(sets)
        if self._plain_chunks > self._layout.whole_capacity:
            self.convert_to_sketches()
