"""The exact solver: an integer program for HiGHS.

A binary x chooses each set, and z says that a group of elements counts. Elements held by the same
sets form one group, and a group that one set holds alone goes straight into that set's profit.

    coverage   z ≤ Σ x
    unique     z ≤ Σ x   and   Σ x + (h − 1) z ≤ h,  where at most h chosen sets can hold the group

The dropped sets are one integer variable: up to k stand-ins of τ fresh elements each.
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
    """The best sets found, without the stand-ins."""
    bound: float
    """No choice among the given sets and stand-ins does better. Infinite if nothing was proved."""


class _Constraints:
    """Constraints of the form Σ coefficient × variable ≤ limit, gathered as sparse triples."""

    def __init__(self) -> None:
        self.limits: list[Any] = []
        self._entries: list[Any] = []
        self._count = 0

    def add(self, limits: Any, *terms: tuple[Any, Any, Any]) -> None:
        """Add a block of rows; each term gives rows within the block, columns and coefficients."""
        for rows, columns, values in terms:
            self._entries.append(np.broadcast_arrays(rows + self._count, columns, values))
        self.limits.append(limits)
        self._count += len(limits)

    def compressed(self) -> tuple[Ints, Ints, Floats]:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self._count + 1))
        return starts, columns[order], values[order].astype(float)


def solve_exactly(
    instance: Instance, sets: Ints, k: int, dropped: int, start: list[int], budget: TimeBudget
) -> ProgramResult:
    """Choose at most k of `sets` and of stand-ins worth `dropped`, within the budget."""
    import highspy  # Slow to load, and most answers are proved without it.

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
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.spent()))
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
    """Run HiGHS, but stop waiting once it is cancelled or overdue, and let it end by itself.

    Some of its steps can be neither interrupted nor timed.
    """
    wait_budget = replace(budget, seconds=1.5 * budget.seconds + 0.3)
    thread = threading.Thread(target=highs.run, name="highs")
    thread.start()
    while thread.is_alive() and not wait_budget.spent():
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
    _, id_index, repeats = np.unique(instance.names[sets], return_inverse=True, return_counts=True)
    shared = np.flatnonzero(repeats[id_index] > 1)
    repeated_ids, row = np.unique(id_index[shared], return_inverse=True)
    constraints.add(np.ones(len(repeated_ids)), (row, shared, 1))
    return np.concatenate([exclusive_counts, [dropped], weights]).astype(float), constraints


def _group_elements(instance: Instance, sets: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Return each set's own elements, the (set, group) pairs, and each group's size."""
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
    is_representative = group[element] >= 0  # One element speaks for each group.
    return exclusive_counts, holder[is_representative], group[element[is_representative]], weights
