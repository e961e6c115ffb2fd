"""This kernel keeps large sets of a stream with deletes. It is the paper's extension of (B2).

The state is a sum over the events, so a delete cancels its insert in any order.

Rule: split the sets into size classes of ratio 1+ε, and recover all of a small class and a uniform
sample of a large one (`size_levels.py`). In the fixed-capacity mode, that sample has at least
`capacity` sets (`fixed_capacity.py`). With a byte limit, the small sets and the large sets are kept
apart, and either kind is recovered whole while it fits the limit. Past that, it yields the samples
of its classes, and of a large set only its smallest fingerprints (`byte_limited.py`).
Guarantee: it is exact within a byte limit. Otherwise, the factors of `largest` without deletes hold
if ⌈rk/ε⌉ candidates are as large as any dropped set. There may be fewer such candidates, because a
class mixes sizes, and deletes without an insert use up its capacity. The guarantee is then given
only if the solver's bound proves it, and never for sets that a byte limit has cut to samples.
Space: the fixed-capacity mode takes Õ(k²r/ε³) for each of the log(d)/ε classes. With a byte limit,
each kind takes 1.3 times the limit, and each level of a class about a twentieth of it at most. In
both modes, the number of levels grows with log m.
Departures: the paper recovers sets from a CountMin sketch over all 2^B possible sets, which cannot
be decoded in feasible time. This kernel uses invertible tables, which can be. The paper's size
thresholds run the wrong way, and go up to m rather than d. This kernel extracts every class, not
only the top ones. That costs no memory, and saves the answer when near-copies flood the top class.
The paper keeps as many sets of each class as its guarantee needs, whatever their bytes. Witnesses
cannot be kept, because a delete could call back any dropped set. The sample of every size class
takes their place, as a spot of another density has other sizes.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any, Self, cast

import numpy as np

from algorithms.arrays.compiled import Words
from algorithms.kernels.largest.byte_limited import ByteLimitedSets
from algorithms.kernels.largest.fixed_capacity import FixedCapacitySets
from algorithms.kernels.largest.inserts import largest_guarantees
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import (
    Candidates,
    Census,
    Claims,
    DroppedSets,
    Guarantees,
    Sampling,
)
from algorithms.model.profile import Profile
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import bottom_k


class LargestWithDeletes(SetKernel):
    """This is the `largest` kernel with deletes, with a byte limit or a fixed capacity."""

    shape_fields = ("kept_sets", "epsilon", "byte_limit")

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._sums: Sequence[ByteLimitedSets | FixedCapacitySets] = (
            [ByteLimitedSets(shape, large=False), ByteLimitedSets(shape, large=True)]
            if shape.byte_limit
            else [FixedCapacitySets(shape)]
        )
        """Each sums the sets that are its own, and has its own keys in the stored state."""
        self._deleted_sets = self._deleted_elements = 0
        """These count the deletes since memory was last given back."""

    def guarantees(self) -> Guarantees:
        return largest_guarantees(self.shape)

    @property
    def samples_large_sets(self) -> bool:
        return not self.shape.byte_limit  # A byte limit's samples do not depend on k and ε.

    def candidates(self) -> Candidates:
        found = super().candidates()
        return found.without_guarantees() if self.shape.byte_limit and found.estimated else found

    def copy_for_solving(self) -> Self:
        view = copy.copy(self)
        view._sums = [part.view_for_solving() for part in self._sums]
        return view.copy()

    def convert_to_sketch(self) -> None:
        """Leave the plain form, which otherwise happens when the sets pass a byte limit."""
        for part in self._sums:
            if isinstance(part, ByteLimitedSets):
                part.convert_to_sketch()

    def converted_to(self, empty: Self) -> Self | None:
        """Fill an empty kernel of other sizes with this one's sets, and return it.

        Return None if some set is missing, or is known only by a sample.
        """
        whole = [sets for part in self._sums if (sets := part.all_sets()) is not None]
        if len(whole) < len(self._sums):
            return None
        empty._copy_counts_from(self)
        empty._add(sets := Sets.concat(whole), sets.keys())
        return empty

    def _predict_bytes(self, profile: Profile) -> float:
        return sum(part.predict_bytes(profile) for part in self._sums)

    def _update(self, batch: Batch) -> None:
        nonempty = batch.without_rows_shorter_than(1)
        self._add(nonempty.sets, nonempty.set_keys)
        if (deletes := batch.signs < 0).any():
            self._deleted_sets += int(deletes.sum())
            self._deleted_elements += int(batch.elements.lengths[deletes].sum())
            # Shrinking reads much of the state, so it waits for deletes of a similar size.
            if 8 * self._deleted_sets > self.live_sets or 16 * self._deleted_elements > self.nbytes:
                self._deleted_sets = self._deleted_elements = 0
                self._shrink()

    def _add(self, sets: Sets, keys: Words) -> None:
        for part in self._sums if len(sets) else ():
            part.add(sets, keys)

    def _merge(self, other: Self) -> None:
        for mine, theirs in zip(self._sums, other._sums, strict=True):
            mine.merge(cast(Any, theirs))  # Compatible shapes have the same mode.
        self._shrink()

    def _shrink(self) -> None:
        for part in self._sums:
            part.shrink()

    def _extract(self) -> Candidates:
        parts = [part.recover() for part in self._sums]
        recovered = Sets.concat([part.sets for part in parts])
        live = recovered.select(recovered.counts > 0)
        dropped_size = max(part.dropped_size for part in parts)
        others = np.concatenate([part.other_counts for part in parts])
        # If a size remains with the count 0, a live set and an unmatched delete have cancelled each
        # other there. Count one of each.
        cancelled = np.tile([1, -1], int((others == 0).sum()))
        sets, rate = bottom_k.to_common_sample(live)
        # The paper's argument needs ⌈rk/ε⌉ candidates that are as large as every dropped set.
        too_few = (live.sizes >= dropped_size).sum() < (self.shape.guaranteed_capacity or 0)
        has_own_samples = self.shape.byte_limit and rate < 1
        failed = any(part.failed for part in parts)
        return Candidates(
            sets=sets,
            complete=dropped_size == 0,
            sampling=Sampling(rate=rate, own_samples=live if has_own_samples else None),
            dropped=DroppedSets(size=math.ceil(dropped_size * rate), recovery_failed=failed),
            census=Census().with_net_counts(np.concatenate([recovered.counts, others, cancelled])),
            claims=Claims(needs_proof=bool(dropped_size and too_few)),
        )

    def _nbytes(self) -> int:
        return sum(part.nbytes for part in self._sums)

    def _state(self) -> Any:
        return {key: value for part in self._sums for key, value in part.state().items()}

    def _load(self, state: Any) -> None:
        for part in self._sums:
            part.load(state)
