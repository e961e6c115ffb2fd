"""Runs simulated annealing for coverage, by swapping a chosen set for one that overlaps it.

Where sets are catchment areas, such a swap moves a site a little, and many small moves pack the
sites better than tabu search does. A trial reads only the two sets, so it is far cheaper than a
step of that search.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import (
    Flags,
    Indices,
    Int,
    Ints,
    compiled_without_gil,
    i64,
    inlined,
    u64,
)
from algorithms.solvers.instance import Instance, members_of
from algorithms.solvers.search.heuristic import Effort, random_below
from algorithms.solvers.search.selection import select

_HOT, _COLD = 0.025, 0.003
"""The temperature falls between these shares of what a chosen set adds on average."""
_STAGES, _TRIALS = 40, 12
_WORK_PER_SECOND = 250_000_000
_VALUE, _BEST_VALUE, _STEP = range(3)


class _State(NamedTuple):
    covers: Indices
    id_taken: Flags
    picks: Ints
    best: Ints
    counters: Ints


def anneal(instance: Instance, start: list[int], effort: Effort) -> list[int]:
    """Return the best sets found. It needs coverage, no budget, and a finite amount of work."""
    selection, picks = select(instance, start), np.array(start, np.int64)
    counters = np.array([selection.value, selection.value, 0])
    state = _State(selection.covers, selection.id_taken, picks, picks.copy(), counters)
    work = int(effort.work_seconds * _WORK_PER_SECOND / _STAGES)
    for share in np.geomspace(_HOT, _COLD, _STAGES).tolist():
        if start and not effort.time.is_spent():
            _walk(instance, state, share * selection.value / len(picks), work)
    return sorted(state.best.tolist())


@inlined
def _change_covers(instance: Instance, covers: Indices, row: Int, step: Int) -> Int:
    """Add or drop a set, and return the weight of its elements that no other chosen set holds."""
    alone = 0
    for element in members_of(instance, row):
        alone += instance.weights[u64(element)] * (covers[u64(element)] == (step < 0))
        covers[u64(element)] += step
    return alone


@inlined
def _gain(instance: Instance, covers: Indices, row: Int) -> Int:
    gain = 0
    for element in members_of(instance, row):
        gain += instance.weights[u64(element)] * (covers[u64(element)] == 0)
    return gain


@inlined
def _overlapping(instance: Instance, row: Int, step: Int) -> Int:
    """Return a random set that shares an element with this one, or now and then any set."""
    if random_below(step, -1, 10) == 0:
        return random_below(step, -2, len(instance.id_ranks))
    members = members_of(instance, row)
    element = members[random_below(step, -3, len(members))]
    first, end = instance.owner_offsets[element], instance.owner_offsets[element + 1]
    return i64(instance.owners[first + random_below(step, -4, end - first)])


@compiled_without_gil
def _walk(instance: Instance, state: _State, temperature: float, work: Int) -> None:
    """Take out one chosen set after another, and put back the last accepted of a few trials."""
    covers, picks, counters, ids = state.covers, state.picks, state.counters, instance.id_ranks
    while work > 0:
        place = random_below(counters[_STEP], -5, len(picks))
        row = picks[place]
        gain = _change_covers(instance, covers, row, i64(-1))
        counters[_VALUE] -= gain
        state.id_taken[ids[row]] = False
        for _ in range(_TRIALS):
            step = counters[_STEP] = counters[_STEP] + 1
            other = _overlapping(instance, row, step)
            work -= 30 + instance.offsets[other + 1] - instance.offsets[other]
            other_gain = _gain(instance, covers, other)
            allowance = -temperature * np.log((1 + random_below(step, -6, 2**30)) / 2**30)
            if other_gain + allowance >= gain and not state.id_taken[ids[other]]:
                row, gain = other, other_gain
        counters[_VALUE] += _change_covers(instance, covers, row, i64(1))
        picks[place], state.id_taken[ids[row]] = row, True
        if counters[_VALUE] > counters[_BEST_VALUE]:
            counters[_BEST_VALUE] = counters[_VALUE]
            for index in range(len(picks)):
                state.best[index] = picks[index]
