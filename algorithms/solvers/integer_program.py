"""Solves an instance exactly, as an integer program for HiGHS.

A binary variable x chooses each set, and a variable z says that a group of elements counts.
Elements held by the same sets form one group. A group that only one set holds needs no z, and is
added to that set's profit. Each sum below runs over the sets that hold the group.

    coverage   z ≤ Σ x
    unique     z ≤ Σ x   and   Σ x + (h − 1) z ≤ h,  where at most h chosen sets can hold the group

One integer variable represents the sets that the kernel dropped. It chooses up to k stand-ins,
which are imaginary sets of τ elements that no other set holds. τ is `Candidates.dropped_size`.
"""

import math
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from algorithms.arrays.compiled import Floats, Ints
from algorithms.arrays.hashing import GOLDEN, mix_all
from algorithms.arrays.ragged import Ragged
from algorithms.solvers.bound import TOLERANCE
from algorithms.solvers.instance import Instance
from algorithms.solvers.time_budget import TimeBudget


@dataclass(frozen=True)
class ProgramResult:
    sets: list[int]
    """These are the best sets found, without the stand-ins."""
    bound: float
    """No choice of the given sets and stand-ins does better. Without a proof, this is infinite."""


class _Constraints:
    """Gathers constraints of the form Σ coefficient × variable ≤ limit, as sparse triples."""

    def __init__(self) -> None:
        self.limits: list[Any] = []
        self._entries: list[Any] = []
        self._count = 0

    def add(self, limits: Any, *terms: tuple[Any, Any, Any]) -> None:
        """Add a row for each limit. A term is (rows among the new ones, columns, coefficients)."""
        for rows, columns, values in terms:
            self._entries.append(np.broadcast_arrays(rows + self._count, columns, values))
        self.limits.append(limits)
        self._count += len(limits)

    def compressed(self) -> tuple[Ints, Ints, Floats]:
        """Return the matrix in compressed sparse row form: row starts, columns and coefficients."""
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self._count + 1))
        return starts, columns[order], values[order].astype(float)


def solve_exactly(
    instance: Instance, sets: Ints, k: int, dropped: int, start: list[int], budget: TimeBudget
) -> ProgramResult:
    """Choose the best k or fewer among `sets` and stand-ins that are each worth `dropped`.

    HiGHS starts from the solution `start` if `sets` includes it. The call blocks while HiGHS runs
    in a thread of its own, and may overrun the budget by a half plus about 0.3 s.
    """
    import highspy  # This module is slow to load, and most answers are proved without it.

    profits, constraints = _build_model(instance, sets, k, dropped)
    limits = np.concatenate(constraints.limits).astype(float)
    upper = np.ones(len(profits))
    upper[len(sets)] = k
    integral = np.ones(len(profits), np.int32)
    integral[len(sets) + 1 :] = instance.unique
    starts, columns, values = constraints.compressed()

    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.99}
    for name, value in {**options, "time_limit": float(budget.left())}.items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(len(profits), len(limits), len(values)),
        *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMaximize, 0.0),
        *(profits, np.zeros(len(profits)), upper, np.full(len(limits), -math.inf), limits),
        *(starts.astype(np.int32), columns.astype(np.int32), values, integral),
    )
    if np.isin(start, sets).all():
        initial = np.append(np.isin(sets, start), 0).astype(float)
        highs.setSolution(len(initial), np.arange(len(initial), dtype=np.int32), initial)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.is_spent()))
    if not _run_highs(highs, budget):
        return ProgramResult([], math.inf)

    info, statuses = highs.getInfo(), highspy.HighsModelStatus
    usable = highs.getModelStatus() in (statuses.kOptimal, statuses.kTimeLimit, statuses.kInterrupt)
    proved = (
        usable and info.valid and info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
    )
    solution = highs.getSolution()
    found: Any = np.array(solution.col_value[: len(sets)]) > 0.5 if solution.value_valid else []
    bound = math.floor(info.mip_dual_bound * (1 + TOLERANCE) + 0.001) if proved else math.inf
    return ProgramResult(sorted(sets[found].tolist()), bound)


def _run_highs(highs: Any, budget: TimeBudget) -> bool:
    """Run HiGHS in a thread, and return whether it ended before it was cancelled or overdue.

    Some of its steps can be neither interrupted nor timed, so a thread that is still running is
    left to end by itself.
    """
    wait_budget = replace(budget, seconds=1.5 * budget.seconds + 0.3)
    thread = threading.Thread(target=highs.run, name="highs")
    thread.start()
    while thread.is_alive() and not wait_budget.is_spent():
        thread.join(0.1)
    return not thread.is_alive()


def _build_model(
    instance: Instance, sets: Ints, k: int, dropped: int
) -> tuple[Floats, _Constraints]:
    """Return the profits of the columns (sets, the stand-ins, groups) and the constraints."""
    exclusive_counts, holder, group, weights = _group_elements(instance, sets)
    groups = np.arange(len(weights))
    z = len(sets) + 1 + groups
    constraints = _Constraints()
    constraints.add([k], (0, np.arange(len(sets) + 1), 1))
    constraints.add(np.zeros(len(groups)), (groups, z, 1), (group, holder, -1))
    if instance.unique:
        max_holders = np.minimum(np.bincount(group, minlength=len(groups)), max(k, 2))
        constraints.add(max_holders, (groups, z, max_holders - 1), (group, holder, 1))
    _, id_index, repeats = np.unique(
        instance.id_ranks[sets], return_inverse=True, return_counts=True
    )
    shared = np.flatnonzero(repeats[id_index] > 1)
    repeated_ids, row = np.unique(id_index[shared], return_inverse=True)
    constraints.add(np.ones(len(repeated_ids)), (row, shared, 1))
    return np.concatenate([exclusive_counts, [dropped], weights]).astype(float), constraints


def _group_elements(instance: Instance, sets: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Group the elements that several of `sets` hold, by which sets hold them.

    Return four arrays: the number of elements that each set holds alone, the set and the group of
    each pair in which a set holds a group, and each group's size.
    """
    holder = np.repeat(np.arange(len(sets)), instance.sizes[sets])
    element = Ragged(instance.members, instance.offsets).take(sets).data
    set_hashes = np.empty(len(sets), np.uint64)
    mix_all(np.arange(len(sets), dtype=np.uint64), GOLDEN, set_hashes)
    signatures = np.zeros(instance.element_count, np.uint64)
    np.add.at(signatures, element, set_hashes[holder])
    holder_counts = np.bincount(element, minlength=instance.element_count)
    exclusive_counts = np.bincount(holder[holder_counts[element] == 1], minlength=len(sets))
    shared = np.flatnonzero(holder_counts > 1)
    _, first, weights = np.unique(signatures[shared], return_index=True, return_counts=True)
    group = np.full(instance.element_count, -1)
    group[shared[first]] = np.arange(len(first))
    is_representative = group[element] >= 0  # Only one element of each group has its number.
    return exclusive_counts, holder[is_representative], group[element[is_representative]], weights
