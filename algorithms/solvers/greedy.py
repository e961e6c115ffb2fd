"""Greedy choice and swap local search. Among equal gains the earlier set wins."""

import numpy as np

from algorithms.compiled import Bool, Indices, Int, Ints, compiled, i64, inlined, released
from algorithms.solvers.budget import Budget
from algorithms.solvers.instance import Instance, members_of
from algorithms.solvers.selection import PICKED, VALUE, WORK, Selection, flip, worth


def greedy(instance: Instance, selection: Selection) -> None:
    """Drop sets that add nothing, and add the best set while there is room and it gains."""
    _settle(instance, selection)


def swap_search(instance: Instance, selection: Selection, budget: Budget) -> None:
    """Replace one set at a time by a better one, until no such swap is left."""
    while not budget.spent() and _swap_round(instance, selection):
        _settle(instance, selection)


def in_order_of_gain(instance: Instance, sets: list[int]) -> list[tuple[int, int]]:
    """Order a solution so that each set adds the most to those before it, with that gain."""
    order, gains = np.array(sorted(sets), np.int64), np.zeros(len(sets), np.int64)
    _order(instance, order, gains, np.zeros(instance.element_count, np.int32))
    return list(zip(order.tolist(), gains.tolist(), strict=True))


@compiled
def _best_addition(instance: Instance, selection: Selection, to_beat: Int) -> Int:
    """Return the best set that gains above `to_beat`, or -1. Lazy: none gains above its size."""
    best = -1
    for row in range(len(instance.names)):
        if instance.offsets[row + 1] - instance.offsets[row] <= to_beat:
            break
        if selection.change[row] > to_beat and not selection.name_taken[instance.names[row]]:
            best, to_beat = row, selection.change[row]
        selection.totals[WORK] += 1
    return best


@inlined
def _useless(selection: Selection) -> Int:
    """Return the last chosen set whose removal loses nothing, or -1."""
    worst = -1
    for row in selection.picks[: selection.totals[PICKED]]:
        if selection.change[row] >= 0:
            worst = max(worst, row)
    return worst


@released
def _settle(instance: Instance, selection: Selection) -> None:
    while True:
        target = _useless(selection)
        if target < 0 and selection.totals[PICKED] < instance.k:
            target = _best_addition(instance, selection, i64(0))
        if target < 0:
            return
        flip(instance, selection, target)


@released
def _swap_round(instance: Instance, selection: Selection) -> Bool:
    before = selection.totals[VALUE]
    for row in range(len(instance.names)):
        if selection.chosen[row]:
            value = selection.totals[VALUE]
            flip(instance, selection, row)
            better = _best_addition(instance, selection, max(0, value - selection.totals[VALUE]))
            flip(instance, selection, better if better >= 0 else row)
    return selection.totals[VALUE] > before


@released
def _order(instance: Instance, sets: Ints, gains: Ints, covers: Indices) -> None:
    unique = instance.unique
    for place in range(len(sets)):
        best = place
        for at in range(place, len(sets)):
            if at > place and len(members_of(instance, sets[at])) <= gains[place]:
                break
            gain = 0
            for element in members_of(instance, sets[at]):
                gain += worth(covers[element] + 1, unique) - worth(covers[element], unique)
            if at == place or gain > gains[place]:
                best, gains[place] = at, gain
        for at in range(best, place, -1):
            sets[at], sets[at - 1] = sets[at - 1], sets[at]
        for element in members_of(instance, sets[place]):
            covers[element] += 1
