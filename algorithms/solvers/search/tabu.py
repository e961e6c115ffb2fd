"""Runs tabu search, which escapes a local optimum by forbidding recent moves to be undone.

Each step adds or drops the set that is best for the value, so a full selection alternates a drop
and an add, which together make a swap. Unless the objective is monotone, a drop competes with the
adds even when fewer than k sets are chosen. With a budget, sets are judged by gain for cost, and
the search adds them until it has passed the budget.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Int, Ints, compiled_without_gil, i64, inlined
from algorithms.model.objectives import ANY_NUMBER, COVERAGE
from algorithms.solvers.instance import Instance
from algorithms.solvers.search.heuristic import WORK_SLICE, Effort, random_below
from algorithms.solvers.search.selection import (
    COST,
    PICKED,
    VALUE,
    WORK,
    Selection,
    fits,
    flip,
    select,
)

_WORK_PER_SECOND = 400_000_000
_CORE_SETS_PER_K = 6, 12
_LEAST_SEARCHED = 1024
"""The widest search takes this many sets, or all that are as large as a chosen set's gain."""
_STEP, _BEST_VALUE, _BEST_PICKED, _BEST_STEP = range(4)
_WORST_SCORE = -1e300


class _TabuState(NamedTuple):
    counters: Ints
    """This holds the current step, and the value, the size and the step of the best selection."""
    best: Ints
    """The first `counters[_BEST_PICKED]` entries are the sets of the best selection."""
    tabu_until: Ints
    """This holds, for each set, the first step at which the set may be flipped again."""


def tabu_search(instance: Instance, start: list[int], effort: Effort) -> list[int]:
    """Return the best sets found before the search stalls, or its effort ends."""
    selection = select(instance, start)
    counters = np.array([0, selection.value, selection.totals[PICKED], 0], np.int64)
    state = _TabuState(counters, selection.picks.copy(), np.zeros(instance.set_count, np.int64))
    patience = 20 * instance.set_count * max(len(start) if instance.budget else instance.k, 5)
    if instance.budget or instance.weights.max(initial=0) > 1:
        patience *= 20  # Most solutions then differ in value, so a better one takes longer to find.
    end = selection.totals[WORK] + effort.work_seconds * _WORK_PER_SECOND
    while selection.totals[WORK] < end and not effort.time.is_spent():
        work_limit = int(min(end, selection.totals[WORK] + WORK_SLICE)) + 1
        if not _walk(instance, selection, state, effort.target, patience, work_limit):
            break
    return sorted(state.best[: counters[_BEST_PICKED]].tolist())


def ever_wider_cores(instance: Instance, favoured: Ints, best: list[int], k: int) -> list[Ints]:
    """Return the sets to search among: a few of the favoured ones, and then more and more.

    A step costs less among few sets, and the best solutions mostly lie among those.
    """
    useful, count = instance.set_count, len(best) if instance.budget else k
    if len(best) == k and not instance.budget:
        least_gain = -select(instance, best).flip_gain[best].max()
        useful = min(useful, max(_LEAST_SEARCHED, int((instance.worths >= least_gain).sum())))
    sizes = [n * max(10, count) for n in _CORE_SETS_PER_K if instance.objective == COVERAGE]
    return [*(favoured[:size] for size in sizes if size < useful), np.arange(useful)]


@inlined
def _move_score(selection: Selection, row: Int, step: Int) -> float:
    """Return the gain of flipping a set, plus a random fraction that breaks ties."""
    return float(selection.flip_gain[row] + random_below(step, row, 1024) / 1024)


@inlined
def _best_drop(
    instance: Instance, selection: Selection, tabu_until: Ints, step: Int
) -> tuple[Int, float]:
    best, top_score = -1, _WORST_SCORE
    for row in selection.picks[: selection.totals[PICKED]]:
        if tabu_until[row] <= step:
            score = _move_score(selection, row, step)
            if selection.totals[COST] > instance.budget:
                score /= instance.costs[row]
            if score > top_score:
                best, top_score = row, score
    selection.totals[WORK] += 4 * selection.totals[PICKED] + 50
    return best, top_score


@inlined
def _best_add(
    instance: Instance, selection: Selection, tabu_until: Ints, step: Int
) -> tuple[Int, float]:
    best, top_score, least_gain, row = -1, _WORST_SCORE, -(2**62), 0
    for row in range(len(instance.id_ranks)):
        if selection.flip_gain[row] < least_gain:
            if row % 64 == 0 and instance.worths[row] < least_gain:
                break
        elif tabu_until[row] <= step and fits(instance, selection, row):
            score = _move_score(selection, row, step)
            if score > top_score:
                best, top_score, least_gain = row, score, selection.flip_gain[row]
    selection.totals[WORK] += row
    return best, top_score


@inlined
def _best_for_cost(instance: Instance, selection: Selection, tabu_until: Ints, step: Int) -> Int:
    """Return the set that gains most for its cost, whether or not the budget has room for it."""
    best, top_ratio = -1, 0.0
    for row in range(len(instance.id_ranks)):
        if (
            selection.flip_gain[row] > top_ratio * instance.costs[row]
            and tabu_until[row] <= step
            and not selection.id_taken[instance.id_ranks[row]]
        ):
            best, top_ratio = row, selection.flip_gain[row] / instance.costs[row]
    selection.totals[WORK] += len(instance.id_ranks)
    return best


@inlined
def _next_move(instance: Instance, selection: Selection, state: _TabuState, step: Int) -> Int:
    picked, tabu_until = selection.totals[PICKED], state.tabu_until
    add, add_score = -1, _WORST_SCORE
    if picked < instance.k and selection.totals[COST] <= instance.budget:
        add, add_score = _best_add(instance, selection, tabu_until, step)
        if instance.budget:
            if add >= 0:  # The move below may pass this solution by.
                _keep_if_best(selection, state, add)
            by_ratio = _best_for_cost(instance, selection, tabu_until, step)
            if by_ratio >= 0:
                return by_ratio
    if add >= 0 and instance.objective.most == ANY_NUMBER:
        return add
    if picked and random_below(step, -1, 100) == 0:
        return selection.picks[random_below(step, -2, picked)]
    drop, drop_score = _best_drop(instance, selection, tabu_until, step)
    return add if add_score >= drop_score else drop


@inlined
def _keep_if_best(selection: Selection, state: _TabuState, extra: Int) -> None:
    """Remember the selection, with the set `extra` unless that is -1, if it is the best so far."""
    counters, picked = state.counters, selection.totals[PICKED]
    value = selection.totals[VALUE] + (selection.flip_gain[extra] if extra >= 0 else 0)
    if value > counters[_BEST_VALUE]:
        counters[_BEST_VALUE], counters[_BEST_STEP] = value, counters[_STEP]
        counters[_BEST_PICKED], state.best[picked] = picked + (extra >= 0), extra
        for index in range(picked):
            state.best[index] = selection.picks[index]


@compiled_without_gil
def _walk(
    instance: Instance,
    selection: Selection,
    state: _TabuState,
    target: Int,
    patience: Int,
    work_limit: Int,
) -> bool:
    """Take steps until the work reaches `work_limit`, and return whether to go on."""
    counters, tabu_until, totals = state.counters, state.tabu_until, selection.totals
    while totals[WORK] < work_limit:
        if counters[_BEST_VALUE] >= target or counters[_STEP] - counters[_BEST_STEP] > patience:
            return False
        step = counters[_STEP] = counters[_STEP] + 1
        row = _next_move(instance, selection, state, step)
        if row < 0:
            continue
        flip(instance, selection, row)
        typical = totals[PICKED] if instance.budget else instance.k
        tenure_range = typical // 4 + (4 if selection.chosen[row] else 12)
        tabu_until[row] = step + 2 + random_below(step, -3, tenure_range)
        if totals[COST] <= instance.budget:
            _keep_if_best(selection, state, i64(-1))
    return True
