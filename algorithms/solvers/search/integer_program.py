"""Solves an instance exactly, as an integer program for HiGHS.

A binary variable x chooses each set, and a variable z says that a group of elements counts.
Elements held by the same sets form one group. A group that only one set holds needs no z, and is
added to that set's profit. Each sum below runs over the sets that hold the group.

    coverage   z ≤ Σ x
    unique     z ≤ b + Σ x   and   b + Σ x + (h − 1) z ≤ h

Here b is 1 if an included set holds the group, and at most h sets of a solution can hold it.

Integer variables represent the sets that the kernel dropped. Each chooses stand-ins of one kind,
which are imaginary sets that overlap no other, and are as good and as cheap as a dropped set can
be.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.arrays.compiled import Floats, Ints
from algorithms.arrays.hashing import GOLDEN, mix_all
from algorithms.arrays.ragged import Ragged
from algorithms.solvers.dropped import StandIn
from algorithms.solvers.instance import Instance
from algorithms.solvers.search.highs import Constraints, maximize
from algorithms.solvers.time_limit import TimeLimit


@dataclass(frozen=True)
class ProgramResult:
    sets: list[int]
    """These are the best sets found, without the stand-ins."""
    bound: float
    """No choice of the given sets and stand-ins does better. Without a proof, this is infinite."""


def solve_exactly(
    instance: Instance,
    sets: Ints,
    k: int,
    stand_ins: Sequence[StandIn],
    start: list[int],
    budget: TimeLimit,
) -> ProgramResult:
    """Choose the best k or fewer among `sets` and any number of the stand-ins.

    HiGHS starts from the solution `start` if `sets` includes it.
    """
    stand_ins = stand_ins or [StandIn(0, 0)]
    profits, constraints, offset = _build_model(instance, sets, k, stand_ins)
    first_group = len(sets) + len(stand_ins)
    limits, integral = np.ones(len(profits)), np.ones(len(profits), bool)
    limits[len(sets) : first_group], integral[first_group:] = k, instance.unique
    initial = np.pad(np.isin(sets, start), (0, len(stand_ins))).astype(float)
    outcome = maximize(
        profits,
        limits,
        integral,
        constraints,
        initial if np.isin(start, sets).all() else None,
        budget,
    )
    found = (
        [] if outcome.values is None else sorted(sets[outcome.values[: len(sets)] > 0.5].tolist())
    )
    return ProgramResult(found, outcome.bound - offset if outcome.bound >= 0 else math.inf)


def _build_model(
    instance: Instance, sets: Ints, k: int, stand_ins: Sequence[StandIn]
) -> tuple[Floats, Constraints, int]:
    """Return the columns' profits (sets, stand-ins, groups), the constraints, and Σ b·weight."""
    own_weights, holder, group, weights, base = _group_elements(instance, sets)
    groups, choices = np.arange(len(weights)), np.arange(len(sets) + len(stand_ins))
    z = len(choices) + groups
    constraints = Constraints()
    constraints.add([k], (0, choices, 1))
    if instance.budget:
        costs = np.append(instance.costs[sets], [each.cost for each in stand_ins])
        scale = max(1, instance.budget / 1e6)
        constraints.add([instance.budget / scale], (0, choices, costs / scale))
    constraints.add(base, (groups, z, 1), (group, holder, -1))
    if instance.unique:
        max_holders = base + np.minimum(np.bincount(group, minlength=len(groups)), max(k, 2))
        constraints.add(max_holders - base, (groups, z, max_holders - 1), (group, holder, 1))
    _add_one_for_each_id(constraints, instance.id_ranks[sets])
    profits = np.concatenate([own_weights, [each.worth for each in stand_ins], weights])
    return profits.astype(float), constraints, int(weights @ base)


def _add_one_for_each_id(constraints: Constraints, id_ranks: Ints) -> None:
    """Allow only one of the first variables among those that share an id."""
    _, id_index, repeats = np.unique(id_ranks, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(repeats[id_index] > 1)
    repeated_ids, row = np.unique(id_index[shared], return_inverse=True)
    constraints.add(np.ones(len(repeated_ids)), (row, shared, 1))


def _group_elements(instance: Instance, sets: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Group the elements that several of `sets` hold, by which sets hold them.

    Return the weight that each set holds alone, the set and the group of each pair in which a set
    holds a group, and each group's weight and b.
    """
    holder = np.repeat(np.arange(len(sets)), instance.sizes[sets])
    element = Ragged(instance.members, instance.offsets).take(sets).data
    set_hashes = np.empty(len(sets), np.uint64)
    mix_all(np.arange(len(sets), dtype=np.uint64), GOLDEN, set_hashes)
    signatures = instance.base.astype(np.uint64)
    np.add.at(signatures, element, set_hashes[holder])
    holder_counts = np.bincount(element, minlength=instance.element_count)
    holder_counts += instance.base * (holder_counts > 0)
    own_weights, alone = np.zeros(len(sets), np.int64), holder_counts[element] == 1
    np.add.at(own_weights, holder[alone], instance.weights[element[alone]])
    shared = np.flatnonzero((holder_counts > 1) & (instance.weights > 0))
    _, first, group_of = np.unique(signatures[shared], return_index=True, return_inverse=True)
    weights = np.zeros(len(first), np.int64)
    np.add.at(weights, group_of, instance.weights[shared])
    group = np.full(instance.element_count, -1)
    group[shared[first]] = np.arange(len(first))
    is_representative = group[element] >= 0  # Only one element of each group has its number.
    base = instance.base[shared[first]].astype(np.int64)
    return own_weights, holder[is_representative], group[element[is_representative]], weights, base
