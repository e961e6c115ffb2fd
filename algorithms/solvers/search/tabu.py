"""Runs tabu search, which escapes a local optimum by forbidding recent moves to be undone.

Each step adds or drops the set that is best for the value, so a full selection alternates a drop
and an add, which together make a swap. Unique coverage is not monotone, so for that objective a
drop competes with the adds even when fewer than k sets are chosen. With a budget,
sets are judged by gain for cost, and the search adds them until it has passed the budget.
Randomness comes from a fixed sequence and effort is counted as work and not as time, so the search
is the same on every run.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Int, Ints, Word, compiled_without_gil, i64, inlined, u64
from algorithms.arrays.hashing import GOLDEN, mix
from algorithms.solvers.instance import Instance
from algorithms.solvers.search.selection import COST, PICKED, VALUE, WORK, Selection, fits, flip
from algorithms.solvers.time_limit import TimeLimit

WORK_PER_SECOND = 400_000_000
"""A slow core does about this much work a second, so the work limit, not the clock, ends a run."""
_WORK_SLICE = 5_000_000
"""The search does about this much work between checks of the clock."""
_STEP, _BEST_VALUE, _BEST_PICKED, _BEST_STEP = range(4)
_WORST_SCORE = -1e300


class _TabuState(NamedTuple):
    counters: Ints
    """This holds the current step, and the value, the size and the step of the best selection."""
    best: Ints
    """The first `counters[_BEST_PICKED]` entries are the sets of the best selection."""
    tabu_until: Ints
    """This holds, for each set, the first step at which the set may be flipped again."""


def tabu_search(
    instance: Instance, selection: Selection, target: int, work: float, budget: TimeLimit
) -> list[int]:
    """Search from `selection`, which is changed in place, and return the best sets found.

    The search ends when it reaches the value `target`, stalls, adds `work` to `totals[WORK]`, or
    runs out of time.
    """
    best = selection.picks.copy()
    counters = np.array([0, selection.value, selection.totals[PICKED], 0], np.int64)
    state = _TabuState(counters, best, tabu_until=np.zeros(len(instance.id_ranks), np.int64))
    max_stalled_steps = (
        20
        * len(instance.id_ranks)
        * max(len(selection.sets) if instance.budget else instance.k, 5)
        * _patience(instance)
    )
    end = selection.totals[WORK] + work
    while selection.totals[WORK] < end and not budget.is_spent():
        work_limit = int(min(end, selection.totals[WORK] + _WORK_SLICE)) + 1
        if not _walk(instance, selection, state, target, max_stalled_steps, work_limit):
            break
    return sorted(best[: counters[_BEST_PICKED]].tolist())


def _patience(instance: Instance) -> int:
    """Weights make most solutions differ in value, so a better one takes longer to find."""
    return 20 if instance.budget or instance.weights.max(initial=0) > 1 else 1


@inlined
def random_below(step: Int, stream: Int, below: Int) -> Int:
    """Return a pseudorandom integer from 0 to `below` - 1, which the arguments determine."""
    word: Word = mix(u64(step) * GOLDEN + u64(stream))
    return i64((word >> u64(32)) * u64(below) >> u64(32))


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
            if row % 64 == 0 and instance.worths[row] + instance.penalties[row] < least_gain:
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
    if add >= 0 and not instance.unique:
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
    max_stalled_steps: Int,
    work_limit: Int,
) -> bool:
    """Take steps until the work reaches `work_limit`, and return whether to go on."""
    counters, tabu_until, totals = state.counters, state.tabu_until, selection.totals
    while totals[WORK] < work_limit:
        if (
            counters[_BEST_VALUE] >= target
            or counters[_STEP] - counters[_BEST_STEP] > max_stalled_steps
        ):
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
