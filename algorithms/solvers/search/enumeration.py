"""Lists the best few solutions: first the neighbours of a good one, and then by branch and bound.

A listed solution has no useless set. If the branching ends before time does, the list is exact.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.solvers.instance import Instance
from algorithms.solvers.search.selection import COST, PICKED, flip, select
from algorithms.solvers.time_limit import TimeLimit

_DEEPEST = 200


class Enumeration:
    def __init__(self, instance: Instance, count: int, time: TimeLimit, may_be_empty: bool) -> None:
        self._instance, self._count, self._time = instance, count, time
        self._may_be_empty = may_be_empty
        self._selection = select(instance)
        self._tracked = [(instance, self._selection)]
        self._potential = self._selection.flip_gain
        """No set can add more than this, whichever others are added too."""
        if instance.objective.least > 1:
            self._potential = instance.worths
        elif not instance.objective.is_monotone:
            coverage = select(relaxed := instance.as_coverage())
            self._tracked.append((relaxed, coverage))
            self._potential = coverage.flip_gain
        self._found: dict[frozenset[int], tuple[int, list[int]]] = {}
        """This maps the ids of each of the best solutions to its value and its sets, best first."""
        self._threshold = -(2**62)
        """Only a solution of a higher value can still be listed."""

    @property
    def solutions(self) -> list[tuple[int, list[int]]]:
        """Return each solution's value and sets, best first. The earlier found wins a tie."""
        return list(self._found.values())

    def run(self, start: list[int]) -> bool:
        """Search from a good solution, and return whether the list is proved to be the best."""
        with self._flipped(*start):
            self._record()
        expanded: list[list[int]] = []
        while sets := next((sets for _, sets in self.solutions if sets not in expanded), None):
            if expanded and self._time.is_spent():
                return False
            expanded.append(sets)
            self._try_neighbours(sets)
        self._record()
        return self._branch(np.arange(self._instance.set_count))

    @contextmanager
    def _flipped(self, *rows: int) -> Iterator[None]:
        self._flip(rows)
        yield
        self._flip(rows)

    def _flip(self, rows: tuple[int, ...]) -> None:
        for instance, selection in self._tracked:
            for row in rows:
                flip(instance, selection, row)

    def _record(self) -> None:
        selection = self._selection
        if selection.value <= self._threshold:
            return
        sets = selection.sets
        if (selection.flip_gain[sets] >= 0).any() or not (sets or self._may_be_empty):
            return
        ids = frozenset(self._instance.id_ranks[sets].tolist())
        if ids not in self._found or self._found[ids][0] < selection.value:
            self._found[ids] = selection.value, sets
            best = sorted(self._found.items(), key=lambda item: -item[1][0])[: self._count]
            self._found = dict(best)
            if len(best) == self._count:
                self._threshold = best[-1][1][0]

    def _addable(self, rows: Ints) -> Ints:
        instance, selection = self._instance, self._selection
        if selection.totals[PICKED] == instance.k:
            return rows[:0]
        affordable = instance.costs[rows] <= instance.budget - selection.totals[COST]
        free = ~selection.id_taken[instance.id_ranks[rows]]
        addable: Ints = rows[affordable & free & (self._potential[rows] > 0)]
        return addable

    def _try_additions(self, rows: Ints) -> None:
        selection = self._selection
        rows = rows[selection.value + selection.flip_gain[rows] > self._threshold]
        for row in rows[np.argsort(-selection.flip_gain[rows], kind="stable")].tolist():
            if selection.value + selection.flip_gain[row] <= self._threshold:
                return
            with self._flipped(row):
                self._record()
            if len(self._found) == self._count and self._time.is_spent():
                return

    def _try_neighbours(self, sets: list[int]) -> None:
        everything = np.arange(self._instance.set_count)
        with self._flipped(*sets):
            for row in sorted(sets, key=lambda row: -self._selection.flip_gain[row]):
                with self._flipped(row):
                    self._record()
                    self._try_additions(self._addable(everything))
                if len(self._found) == self._count and self._time.is_spent():
                    break

    def _branch(self, rows: Ints) -> bool:
        """Try each way to add some of these sets. Return False if that could not be finished."""
        instance, selection = self._instance, self._selection
        rows, slots = self._addable(rows), instance.k - int(selection.totals[PICKED])
        if slots == 1:
            self._try_additions(rows)
            return not self._time.is_spent()
        gains = self._potential[rows]
        order = np.argsort(-gains, kind="stable")
        rows, gains = rows[order], gains[order]
        for place, row in enumerate(rows.tolist()):
            most = selection.value + self._most_added(rows[place:], gains[place:], slots)
            if most <= self._threshold:
                break
            if self._time.is_spent() or selection.totals[PICKED] == _DEEPEST:
                return False
            with self._flipped(row):
                self._record()
                finished = self._branch(rows[place + 1 :])
            if not finished:
                return False
        return True

    def _most_added(self, rows: Ints, gains: Ints, slots: int) -> int:
        """Bound what some of these sets can add. They are sorted by falling gain."""
        most = int(gains[:slots].sum())
        if budget := self._instance.budget:
            costs, room = self._instance.costs[rows], budget - self._selection.totals[COST]
            order = np.argsort(-gains / costs)
            shares = np.clip(1 + (room - np.cumsum(costs[order], dtype=float)) / costs[order], 0, 1)
            most = min(most, int(shares @ gains[order] * (1 + 1e-11) + 1e-6))
        return most
