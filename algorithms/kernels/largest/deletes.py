"""This is the default `largest` kernel for a stream with deletes, which has a byte limit.

Rule: keep the small sets and the large sets apart, each in a `byte_limited.py`. Either
kind is recovered whole while it fits the limit. Past that, it yields a uniform sample of the sets
of every size class, and of a large set only its smallest fingerprints.
Guarantee: it is exact within the limit. Beyond it, the solver's bounds say what was lost.
Space: each kind takes 1.3 times the limit, and each level of a size class about a twentieth of it
at most. The number of levels grows with log m.
Departures: the paper keeps as many sets of each class as its guarantee needs, whatever their bytes
(`fixed_capacity.py`). Witnesses cannot be kept, because a delete could call back any dropped set.
The sample of every size class takes their place, as a spot of another density has other sizes.
"""

import copy
import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Words
from algorithms.kernels.largest.byte_limited import ByteLimitedSets, Layout
from algorithms.kernels.largest.linear import LinearLargest
from algorithms.kernels.largest.size_levels import level_capacity
from algorithms.model.candidates import Candidates
from algorithms.model.profile import Profile
from algorithms.model.sets import MAX_SET_SIZE, Sets
from algorithms.model.shape import DEFAULT_CANDIDATE_BYTES, KernelShape

_DEFAULT_SAMPLE_SIZE = 512
_SMALL_WIDTH, _LARGE_WIDTH = 16, 64


def sample_size(shape: KernelShape) -> int:
    """Return the size above which a set counts as large, and may be cut to a sample."""
    scale = math.sqrt(shape.byte_limit / DEFAULT_CANDIDATE_BYTES)
    return max(2, round(_DEFAULT_SAMPLE_SIZE * scale))


def _layout(shape: KernelShape, width: int) -> Layout:
    sets = math.ceil(shape.kept_sets * shape.byte_limit / DEFAULT_CANDIDATE_BYTES)
    return Layout(
        shape=shape,
        width=width,
        level_capacity=level_capacity(sets),
        sample_size=MAX_SET_SIZE if shape.keeps_sets_whole else sample_size(shape),
    )


class LargestWithDeletes(LinearLargest):
    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._small = ByteLimitedSets(_layout(shape, _SMALL_WIDTH))
        self._large = ByteLimitedSets(_layout(shape, _LARGE_WIDTH))

    @property
    def samples_large_sets(self) -> bool:
        return False  # Its samples do not depend on k and ε.

    def convert_to_sketch(self) -> None:
        """Leave the plain form, which otherwise happens when the sets pass the limit."""
        self._small.convert_to_sketches()
        self._large.convert_to_sketches()

    def copy_for_solving(self) -> Self:
        part = copy.copy(self)
        part._small, part._large = self._small.view_for_solving(), self._large.view_for_solving()
        return part.copy()

    def candidates(self) -> Candidates:
        found = super().candidates()
        return found.without_guarantees() if found.estimated else found

    def _predict_bytes(self, profile: Profile) -> float:
        limit, sizes = sample_size(self.shape), profile.sizes.items()
        small = replace(profile, sizes={size: count for size, count in sizes if size <= limit})
        large = replace(profile, sizes={size: count for size, count in sizes if size > limit})
        return self._small.predict_bytes(small) + self._large.predict_bytes(large)

    def _add(self, sets: Sets, keys: Words) -> None:
        large = sets.sizes > sample_size(self.shape)
        if large.any():
            self._large.add(sets.select(large), keys[large])
            sets, keys = sets.select(~large), keys[~large]
        self._small.add(sets, keys)

    def _merge(self, other: Self) -> None:
        self._small.merge(other._small)
        self._large.merge(other._large)

    def _shrink(self) -> None:
        self._small.shrink()
        self._large.shrink()

    def _all_sets(self) -> Sets | None:
        small, large = self._small.all_sets(), self._large.all_sets()
        return None if small is None or large is None else Sets.concat([small, large])

    def _extract(self) -> Candidates:
        small, large = self._small.recover(), self._large.recover()
        sets = Sets.concat([small.sets, large.sets])
        dropped_size = int(np.append(small.other_sizes, large.other_sizes).max(initial=0))
        counts = np.append(small.other_counts, large.other_counts)
        found = self._candidates_of(sets, counts, dropped_size)
        own_samples = sets.select(sets.counts > 0) if found.estimated else None
        return replace(
            found,
            sampling=replace(found.sampling, own_samples=own_samples),
            dropped=replace(found.dropped, recovery_failed=small.failed or large.failed),
        )

    def _nbytes(self) -> int:
        return self._small.nbytes + self._large.nbytes

    def _state(self) -> Any:
        return {"small": self._small.state(), "large": self._large.state()}

    def _load(self, state: Any) -> None:
        self._small.load(state["small"])
        self._large.load(state["large"])
