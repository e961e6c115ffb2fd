"""Tabu search: walk on past a local optimum by forbidding recent moves to be undone.

Each step adds or drops the set that is best for the value, so a full selection alternates a drop
and an add, which is a swap. Unique coverage is not monotone, so there a drop competes with the adds
even when there is room. Randomness comes from a fixed sequence and effort is counted in steps, so
the walk is the same on every run.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Int, Ints, Word, compiled_without_gil, i64, inlined, u64
from algorithms.arrays.hashing import GOLDEN, mix
from algorithms.solvers.instance import Instance
from algorithms.solvers.selection import PICKED, VALUE, WORK, Selection, flip
from algorithms.solvers.time_budget import TimeBudget

WORK_PER_SECOND = 400_000_000
"""About what a slow core does, so that the step count and not the clock ends the search."""
_SLICE = 5_000_000
_STEP, _BEST, _BEST_PICKED, _BEST_STEP = range(4)
_WORST = -(2**62)


class _Memory(NamedTuple):
    counters: Ints
    """The current step, and the value, the size and the step of the best selection."""
    best: Ints
    """The sets of the best selection."""
    frozen_until: Ints
    """For each set, the first step at which it may be flipped again."""


def tabu_search(
    instance: Instance, selection: Selection, target: int, work: float, budget: TimeBudget
) -> list[int]:
    """Return the best sets met before reaching `target`, stalling, or doing `work` steps."""
    best = selection.picks.copy()
    walk = np.array([0, selection.value, selection.totals[PICKED], 0], np.int64)
    memory = _Memory(walk, best, frozen_until=np.zeros(len(instance.names), np.int64))
    patience = 20 * len(instance.names) * max(instance.k, 5)
    end = selection.totals[WORK] + work
    while selection.totals[WORK] < end and not budget.spent():
        until = int(min(end, selection.totals[WORK] + _SLICE)) + 1
        if not _walk(instance, selection, memory, target, patience, until):
            break
    return sorted(best[: walk[_BEST_PICKED]].tolist())


@inlined
def _draw(step: Int, stream: Int, below: Int) -> Int:
    word: Word = mix(u64(step) * GOLDEN + u64(stream))
    return i64((word >> u64(32)) * u64(below) >> u64(32))


@inlined
def _score(selection: Selection, row: Int, step: Int) -> Int:
    """The move's gain, with random low bits that break ties."""
    return i64(selection.change[row]) * 1024 + _draw(step, row, 1024)


@inlined
def _best_drop(selection: Selection, frozen_until: Ints, step: Int) -> tuple[Int, Int]:
    best, top = -1, _WORST
    for row in selection.picks[: selection.totals[PICKED]]:
        if selection.change[row] >= top >> 10 and frozen_until[row] <= step:
            score = _score(selection, row, step)
            if score > top:
                best, top = row, score
    selection.totals[WORK] += 2 * selection.totals[PICKED] + 50
    return best, top


@inlined
def _best_add(
    instance: Instance, selection: Selection, frozen_until: Ints, step: Int
) -> tuple[Int, Int]:
    best, top, row = -1, _WORST, 0
    for row in range(len(instance.names)):
        if selection.change[row] < top >> 10:
            if row % 64 == 0 and instance.offsets[row + 1] - instance.offsets[row] < top >> 10:
                break
        elif frozen_until[row] <= step and not selection.name_taken[instance.names[row]]:
            score = _score(selection, row, step)
            if score > top:
                best, top = row, score
    selection.totals[WORK] += row
    return best, top


@inlined
def _next_move(instance: Instance, selection: Selection, frozen_until: Ints, step: Int) -> Int:
    picked = selection.totals[PICKED]
    add, add_score = -1, _WORST
    if picked < instance.k:
        add, add_score = _best_add(instance, selection, frozen_until, step)
    if add >= 0 and not instance.unique:
        return add
    if picked and _draw(step, -1, 100) == 0:
        return selection.picks[_draw(step, -2, picked)]
    drop, drop_score = _best_drop(selection, frozen_until, step)
    return add if add_score >= drop_score else drop


@compiled_without_gil
def _walk(
    instance: Instance,
    selection: Selection,
    memory: _Memory,
    target: Int,
    patience: Int,
    until: Int,
) -> bool:
    """Walk until the work counter reaches its limit; return whether it is worth going on."""
    walk, best, frozen_until = memory.counters, memory.best, memory.frozen_until
    totals = selection.totals
    while totals[WORK] < until:
        if walk[_BEST] >= target or walk[_STEP] - walk[_BEST_STEP] > patience:
            return False
        step = walk[_STEP] = walk[_STEP] + 1
        row = _next_move(instance, selection, frozen_until, step)
        if row < 0:
            continue
        flip(instance, selection, row)
        spread = 4 + instance.k // 4 if selection.chosen[row] else 12 + instance.k // 4
        frozen_until[row] = step + 2 + _draw(step, -3, spread)
        if totals[VALUE] > walk[_BEST]:
            walk[_BEST], walk[_BEST_PICKED], walk[_BEST_STEP] = totals[VALUE], totals[PICKED], step
            for at in range(totals[PICKED]):
                best[at] = selection.picks[at]
    return True
