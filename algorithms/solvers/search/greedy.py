"""Runs greedy choice and swap local search. Among equal gains the earlier set wins."""

import numpy as np

from algorithms.arrays.compiled import Int, Ints, compiled_without_gil, i64
from algorithms.solvers.instance import Instance, restricted_to
from algorithms.solvers.search.moves import (
    ANY_GAIN,
    Moves,
    best_addition,
    move,
    rank_moves,
    useless_set,
)
from algorithms.solvers.search.selection import PICKED, WORK, Selection, select
from algorithms.solvers.time_limit import TimeLimit

_WORK_SLICE = 5_000_000
"""Swap search adds about this much to `totals[WORK]` between checks of the clock."""


def greedy(instance: Instance, selection: Selection, by_ratio: bool = False) -> None:
    """Improve `selection` in place.

    Drop the sets that add nothing, and add the best set while fewer than k are chosen and that set
    raises the value. With `by_ratio`, the best set is the one that gains most for its cost.
    """
    _drop_and_add(instance, selection, rank_moves(instance, selection, by_ratio))


def swap_search(instance: Instance, selection: Selection, budget: TimeLimit) -> None:
    """Swap sets of `selection` for better ones, one at a time, until none helps or time is up."""
    moves, previous_value = rank_moves(instance, selection), -1
    while selection.value > previous_value:
        previous_value, row = selection.value, 0
        while row < len(instance.id_ranks) and not budget.is_spent():
            row = _swap_from(instance, selection, moves, row, selection.totals[WORK] + _WORK_SLICE)
        _drop_and_add(instance, selection, moves)


def in_order_of_gain(instance: Instance, sets: list[int]) -> list[tuple[int, int]]:
    """Return (set, gain) pairs, ordered so that each set adds the most to those before it."""
    rows = np.array(sorted(sets), np.int64)
    part = restricted_to(instance, rows)._replace(k=len(rows))
    selection, gains = select(part), np.zeros(len(rows), np.int64)
    _add_in_order(part, selection, rank_moves(part, selection), gains)
    return list(zip(rows[selection.picks[: len(rows)]].tolist(), gains.tolist(), strict=True))


@compiled_without_gil
def _drop_and_add(instance: Instance, selection: Selection, moves: Moves) -> None:
    while True:
        target = useless_set(instance, selection, moves)
        if target < 0 and selection.totals[PICKED] < instance.k:
            target = best_addition(instance, selection, moves, i64(0))
        if target < 0:
            return
        move(instance, selection, moves, target)


@compiled_without_gil
def _swap_from(
    instance: Instance, selection: Selection, moves: Moves, start: Int, work_limit: Int
) -> Int:
    """Try to replace each chosen set from row `start` on, and return the row to resume at."""
    for row in range(start, len(instance.id_ranks)):
        if selection.totals[WORK] >= work_limit:
            return row
        if selection.chosen[row]:
            loss = -i64(selection.flip_gain[row])
            move(instance, selection, moves, row)
            better = best_addition(instance, selection, moves, max(0, loss))
            move(instance, selection, moves, better if better >= 0 else row)
    return len(instance.id_ranks)


@compiled_without_gil
def _add_in_order(instance: Instance, selection: Selection, moves: Moves, gains: Ints) -> None:
    for position in range(len(gains)):
        row = best_addition(instance, selection, moves, i64(ANY_GAIN))
        gains[position] = selection.flip_gain[row]
        move(instance, selection, moves, row)
