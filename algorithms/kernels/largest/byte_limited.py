"""This sketch gives back all sets while they fit a byte limit, and otherwise a sample of them.

The sets are stored plainly while they fit. Past that, each set goes into two linear sketches. One
is a single table, which holds whole sets, and decodes again once deletes have made them fit. The
other is `size_levels.py`, and holds no more of a set than its smallest fingerprints. So the result
depends only on the live sets, and a large set costs a bounded number of bytes.
"""

import copy
import math
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Words
from algorithms.kernels.largest.size_levels import (
    CHUNK_WIDTH,
    LEVELS,
    Recovered,
    SizeLevels,
    class_floors,
    expected_levels,
    level_capacity,
)
from algorithms.model.profile import TABLE_SLACK, Profile
from algorithms.model.set_log import SetLog
from algorithms.model.sets import MAX_SET_SIZE, Sets
from algorithms.model.shape import DEFAULT_CANDIDATE_BYTES, KernelShape
from algorithms.sketches import bottom_k, cells, chunks
from algorithms.sketches.sparse_recovery import SparseRecovery, table_cells

_DEFAULT_SAMPLE_SIZE = 512
_SMALL_WIDTH, _LARGE_WIDTH = 16, 64
"""The chunks of whole sets have this many words."""


def _small_size(shape: KernelShape) -> int:
    """Return the size above which a set counts as large, and may be cut to a sample."""
    scale = math.sqrt(shape.byte_limit / DEFAULT_CANDIDATE_BYTES)
    return max(2, round(_DEFAULT_SAMPLE_SIZE * scale))


def _sample_size(shape: KernelShape) -> int:
    return MAX_SET_SIZE if shape.keeps_sets_whole else _small_size(shape)


def _capacity_of(shape: KernelShape, level_number: int) -> int:
    """Return how many chunks a level holds.

    A class is recovered whole if each level holds half as many sets as the one before. From the
    third level on, the capacity stays the same, and decides how large a class's sample is.
    """
    most = level_capacity(math.ceil(shape.kept_sets * shape.byte_limit / DEFAULT_CANDIDATE_BYTES))
    size_class, depth = divmod(level_number, LEVELS)
    floors = class_floors(shape.epsilon)
    stored = np.minimum(floors[min(size_class, len(floors) - 1)], _sample_size(shape))
    per_set = int(chunks.count_for(cells.HEADER + stored + 1, CHUNK_WIDTH))
    if shape.weights:  # A class of weights says nothing of its sets' sizes.
        per_set = 1
    return min(most, math.ceil(most * per_set / 2 ** min(depth, 2)))


class ByteLimitedSets:
    """Holds either the large sets of a stream or the others, and passes over the other kind."""

    def __init__(self, shape: KernelShape, *, large: bool) -> None:
        self._shape, self._large = shape, large
        self._name, self._width = ("large", _LARGE_WIDTH) if large else ("small", _SMALL_WIDTH)
        self._capacity = max(1, shape.byte_limit // (8 * self._width))
        """This many chunks fit the byte limit."""
        self._clear()

    def _clear(self) -> None:
        self._plain, self._plain_chunks = SetLog(), 0
        self._is_sketched = False
        """While this is true, `_plain` is empty. Otherwise the two sketches are."""
        self._whole = SparseRecovery(self._capacity, chunked=True)
        self._levels = SizeLevels(self._shape, partial(_capacity_of, self._shape), chunked=True)

    @property
    def nbytes(self) -> int:
        return self._whole.nbytes + self._levels.nbytes if self._is_sketched else self._plain.nbytes

    def predict_bytes(self, profile: Profile) -> float:
        own = {size: count for size, count in profile.sizes.items() if self._is_own(size)}
        profile, header = replace(profile, sizes=own), cells.overhead(profile.id_bytes)
        sizes, counts = np.array(profile.sizes_descending(), np.int64).reshape(-1, 2).T
        if chunks.count_for(header + sizes, self._width) @ counts <= self._capacity:
            return profile.plain_bytes()
        total = 8.0 * self._width * table_cells(self._capacity, chunked=True)
        for number, widest, sets in expected_levels(profile, self._shape.epsilon):
            words = header + np.minimum(widest, _sample_size(self._shape))
            width, rows = min(words + 1, CHUNK_WIDTH), sets * chunks.count_for(words, CHUNK_WIDTH)
            as_table = table_cells(_capacity_of(self._shape, number), chunked=True) * width
            total += 8 * min(as_table, TABLE_SLACK * float(rows) * (width + 2))
        return float(total)

    def add(self, sets: Sets, keys: Words) -> None:
        """Add whole sets with their counts. None of them may be empty."""
        if (own := self._is_own(sets.sizes)).any():
            self._add(sets.select(own), keys[own])

    def merge(self, other: Self) -> None:
        if other._is_sketched:
            self.convert_to_sketch()
            self._whole.merge(other._whole)
            self._levels.merge(other._levels)
        else:
            self._add(sets := other._plain.merge_parts(), sets.keys())

    def shrink(self) -> None:
        if not self._is_sketched:
            self._cancel_deletes()
        elif self._whole.mostly_empty and (sets := self.all_sets()) is not None:
            self._clear()
            self._add(sets, sets.keys())
        else:
            self._levels.shrink()

    def view_for_solving(self) -> Self:
        view = copy.copy(self)
        view._whole, view._levels = self._whole.view_for_solving(), self._levels.view_for_solving()
        return view

    def all_sets(self) -> Sets | None:
        """Return every set whose net count is not zero, or None if they do not fit the limit."""
        if not self._is_sketched:
            self._cancel_deletes()
        if not self._is_sketched:
            return self._plain.merge_parts()
        rows = self._whole.recover().rows
        return None if rows is None else chunks.join(rows, self._width)[0]

    def recover(self) -> Recovered:
        sets = self.all_sets()
        return self._levels.recover() if sets is None else Recovered(sets)

    def state(self) -> dict[str, Any]:
        if self._is_sketched:
            return {self._name: self._levels.state() | {"whole": self._whole.state()}}
        return {self._name: {"plain": self._plain.merge_parts().state()}}

    def load(self, state: Any) -> None:
        own = state[self._name]
        if "plain" in own:
            self._add(sets := Sets.from_state(own["plain"]), sets.keys())
        else:
            self._is_sketched = True
            self._whole.load(own["whole"])
            self._levels.load(own)

    def convert_to_sketch(self) -> None:
        if not self._is_sketched:
            sets = self._plain.merge_parts()
            self._plain, self._plain_chunks, self._is_sketched = SetLog(), 0, True
            self._add(sets, sets.keys())

    def _is_own(self, sizes: Any) -> Any:
        return (sizes > _small_size(self._shape)) == self._large

    def _add(self, sets: Sets, keys: Words) -> None:
        if not len(sets):
            return
        if not self._is_sketched:
            self._plain.append(sets)
            self._plain_chunks += self._count_chunks(sets)
            if self._plain_chunks > 1.25 * self._capacity:
                self._cancel_deletes()
            return
        samples = bottom_k.sketch(sets, _sample_size(self._shape))
        packed, order = self._levels.add(samples, keys)
        if samples is not sets:
            packed = cells.pack(sets, keys, order)
        tags, rows, _ = chunks.split(packed, keys[order], self._width)
        self._whole.add(tags, rows, 0, len(tags), self._width)

    def _count_chunks(self, sets: Sets) -> int:
        return int(chunks.count_for(cells.widths_of(sets), self._width).sum())

    def _cancel_deletes(self) -> None:
        """Cancel inserts against their deletes, and leave the plain form if too much remains."""
        sets = self._plain.merge_parts().netted()
        self._plain, self._plain_chunks = SetLog(sets), self._count_chunks(sets)
        if self._plain_chunks > self._capacity:
            self.convert_to_sketch()
