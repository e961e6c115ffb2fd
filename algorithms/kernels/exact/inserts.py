"""This kernel keeps an optimum of both objectives from an insert-only stream of small sets.

It implements the paper's result (A).

Rule: with b = d(k − 1), keep a set S of size a unless some T ⊆ S already lies in (b+1)^(a−|T|) kept
sets of that size. One of those sets then avoids everything else in any solution, and can take S's
place.
Guarantee: the kernel is exact. It is deterministic, except for collisions of 64-bit hashes.
Space: it takes Õ(d^(d+1) k^d), and does 2^d work for each set.
Departures: the paper's rule has the exponent d − |T|, but its lemma needs only a − |T|. The lower
exponent keeps fewer sets, and drops duplicates.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Flags, Int, Ints, Words, compiled, inlined, u64
from algorithms.arrays.hashing import GOLDEN, mix
from algorithms.arrays.ragged import Rows, row_of
from algorithms.arrays.serial import expect
from algorithms.errors import Parameter, SpecError
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Guarantees, for_both_objectives
from algorithms.model.profile import TABLE_SLACK, Profile
from algorithms.model.set_log import SetLog
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches.keyed import KeyedCells, Table, find, find_or_add, free_rows

_MAX_FEASIBLE_SET_SIZE = 12
_MAX_ENTRIES = 10**12


def require_feasible(shape: KernelShape, worst_case: Callable[[], int]) -> None:
    """Raise SpecError if the shape has no `max_set_size`, or its kernel could grow too large.

    `worst_case` counts the most entries that the kernel could hold. It is called only if the sets
    are small.
    """
    size = Parameter("max_set_size")
    remedy = (
        "or use ",
        Parameter("kernel", "largest", "the largest kernel"),
        ", which takes any size and still proves its answer",
    )
    if shape.max_set_size is None:
        raise SpecError("the exact kernel needs ", size, ", such as 2 or 3; ", *remedy)
    if shape.size_limit > _MAX_FEASIBLE_SET_SIZE or worst_case() > _MAX_ENTRIES:
        raise SpecError(
            *("the exact kernel cannot work with ", size, f" {shape.max_set_size} and "),
            *(Parameter("k"), f" {shape.k}, because a set of d elements takes 2^d steps and the "),
            *("kernel may keep (dk)^d sets; lower these settings, ", *remedy),
        )


def max_kept_sets(shape: KernelShape, size: int) -> int:
    """Return (b+1)^size, which is the most sets of that size that the rule keeps."""
    return int((shape.size_limit * (shape.k - 1) + 1) ** size)


class Exact(SetKernel):
    """This is the `exact` kernel for inserts only. It raises SpecError for an infeasible shape."""

    shape_fields = ("k",)

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        require_feasible(shape, lambda: max_kept_sets(shape, shape.size_limit))
        self._limits = np.array(
            [max_kept_sets(shape, missing) for missing in range(shape.size_limit + 1)]
        )
        """Item i is the most kept sets that may contain a subset which lacks i of their members."""
        self._kept = SetLog()
        self._superset_counts = KeyedCells()
        """For each size and subset T, this counts the kept sets of that size that contain T."""

    def guarantees(self) -> Guarantees:
        return for_both_objectives("exact", 1)

    def _predict_bytes(self, profile: Profile) -> float:
        return sum(
            min(count, max_kept_sets(self.shape, size))
            * (profile.row_bytes(size) + 24 * TABLE_SLACK * (2**size - 1))
            for size, count in profile.sizes_descending()
        )

    def _update(self, batch: Batch) -> None:
        self._offer(batch.without_rows_shorter_than(1).sets)

    def _merge(self, other: Self) -> None:
        self._offer(other._kept.merge_parts())

    def _offer(self, sets: Sets) -> None:
        expect(sets.sizes.max(initial=0) <= self.shape.size_limit, "set size")
        subsets = 2**self.shape.size_limit
        rows = sets.elements.rows
        sums, missing = np.zeros(subsets, np.uint64), np.zeros(subsets, np.int64)
        counts, keep, done = self._superset_counts, np.zeros(len(sets), bool), 0
        while (
            done := _flag_kept(counts.table, rows, self._limits, sums, missing, keep, done)
        ) < len(sets):
            counts.grow(extra=subsets)
        self._kept.append(sets.select(keep))

    def _extract(self) -> Candidates:
        kept = self._kept.merge_parts()
        return Candidates(sets=kept, complete=len(kept) == self.live_sets)

    def _nbytes(self) -> int:
        return self._kept.nbytes + self._superset_counts.nbytes

    def _state(self) -> Any:
        return self._kept.merge_parts().state()

    def _load(self, state: Any) -> None:
        # The sets are offered in their original order, so the rule keeps them all again.
        self._offer(Sets.from_state(state))


@inlined
def _list_subsets(members: Words, sums: Words, missing: Ints) -> None:
    """Fill `sums` and `missing` for every subset of `members`.

    A subset's sum combines its fingerprints with the size of the whole set. `missing` counts the
    members that the subset lacks.
    """
    sums[0], missing[0] = u64(len(members)) * GOLDEN, len(members)
    for at in range(len(members)):
        for subset in range(1 << at):
            sums[(1 << at) + subset] = sums[subset] + members[at]
            missing[(1 << at) + subset] = missing[subset] - 1


@inlined
def _has_saturated_subset(table: Table, sums: Words, missing: Ints, limits: Ints) -> bool:
    """Tell whether some subset already lies in as many kept sets as the rule allows."""
    for subset in range(len(sums)):
        row = find(table, mix(sums[subset]))
        if row >= 0 and table.cells[row, 0] >= u64(limits[missing[subset]]):
            return True
    return False


@compiled
def _flag_kept(
    table: Table, rows: Rows, limits: Ints, scratch: Words, missing: Ints, keep: Flags, start: Int
) -> Int:
    """Apply the rule to the rows from `start` on. Flag the kept rows, and count their subsets.

    Return the row at which the table must grow, or the number of rows if all were handled.
    `scratch` and `missing` have an item for each subset of one set.
    """
    for row in range(start, len(keep)):
        members = row_of(rows, row)
        sums = scratch[: 1 << len(members)]
        _list_subsets(members, sums, missing)
        if _has_saturated_subset(table, sums, missing, limits):
            continue
        if free_rows(table) < len(sums):
            return row
        keep[row] = True
        for subset_sum in sums:
            table.cells[find_or_add(table, mix(subset_sum)), 0] += u64(1)
    return len(keep)
