"""This module counts a window's sets, and their elements while they are few, from any start on."""

from typing import Any

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.arrays.serial import expect, expect_array, expect_count
from algorithms.kernels.largest.largest_sizes import LargestSizes
from algorithms.model.batch import Batch
from algorithms.sketches.element_counts import FEW_ELEMENTS, ElementCounts
from algorithms.time.window import DEFAULT_STEPS, Window

LATEST_STEP = 2**60
"""No step is further from 0 than this."""
_SHIFT = 2 * LATEST_STEP
"""Adding this to a step makes it positive, so that it can be stored as a size."""
_STEP, _SETS, _LONGEST = range(3)


def steps_in_a_run(window: Window) -> int:
    """Return how many steps make a run, which is about as long as the window's default step."""
    return -(-window.steps // DEFAULT_STEPS)


def expect_steps(steps: Ints) -> Ints:
    expect(((steps >= -LATEST_STEP) & (steps <= LATEST_STEP)).all(), "steps")
    return steps


def _shifted(start: int) -> int:
    return max(start, -LATEST_STEP) + _SHIFT


class WindowCounts:
    """The sets and the distinct elements are counted by step, and each element's sets by run."""

    def __init__(self, window: Window) -> None:
        self._run = steps_in_a_run(window)
        self._totals = np.empty((0, 3), np.int64)
        """A row holds a step, its number of sets, and the most elements that an event listed."""
        self._last_seen = LargestSizes(FEW_ELEMENTS)
        """This holds each element's last step. From the floor's step on, they are too many."""
        self._runs: dict[int, ElementCounts] = {}

    def load(self, state: Any) -> None:
        totals = expect_array(state["totals"], np.int64, (None, 3))
        expect(((totals[:, _SETS:] >= 0) & (totals[:, _SETS:] < 2**48)).all(), "counts of sets")
        expect_steps(totals[:, _STEP])
        self._add_totals(totals)
        self._last_seen.load(state["last_seen"])
        for run, counts in state["runs"].items():
            self._counts_of(expect_count(run, -LATEST_STEP, LATEST_STEP)).load(counts)

    def state(self) -> dict[str, Any]:
        runs = {run: counts.state() for run, counts in self._runs.items()}
        return {"totals": self._totals, "last_seen": self._last_seen.state(), "runs": runs}

    @property
    def nbytes(self) -> int:
        runs = sum(counts.nbytes for counts in self._runs.values())
        return self._totals.nbytes + self._last_seen.nbytes + runs

    def steps(self, start: int) -> Ints:
        return self._since(start)[:, _STEP].copy()

    def sets(self, start: int) -> int:
        return int(self._since(start)[:, _SETS].sum())

    def longest(self, start: int) -> int:
        return int(self._since(start)[:, _LONGEST].max(initial=0))

    def elements(self, start: int) -> tuple[int | None, int]:
        """Return how many elements there are, and how many sets are known to share one.

        If the elements are many, the result is (None, 0).
        """
        _, last_steps, floor = self._last_seen.contents()
        if floor >= (first := _shifted(start)):
            return None, 0
        whole_runs = ElementCounts(deletes=False)
        for run, counts in self._runs.items():
            if run * self._run >= start:
                whole_runs.merge(counts)
        sharing = whole_runs.counts()
        multiplicity = 0 if sharing is None else int(sharing.max(initial=0))
        return int((last_steps >= first).sum()), multiplicity

    def add(self, batch: Batch, steps: Ints) -> None:
        self._add_totals(np.column_stack([steps, batch.signs, batch.elements.lengths]))
        rows = np.flatnonzero(steps + _SHIFT > self._last_seen.floor)
        rows = rows[np.argsort(-steps[rows], kind="stable")]  # So the floor rises early.
        self._last_seen.add(batch.elements.take(rows), steps[rows] + _SHIFT)
        runs = steps[rows] // self._run
        for part in np.split(rows, np.flatnonzero(np.diff(runs)) + 1) if len(rows) else ():
            if self._may_be_few(run := int(steps[part[0]]) // self._run):
                self._counts_of(run).add(batch if len(part) == len(batch) else batch.take(part))

    def add_step(self, step: int, sets: int, longest: int, elements: ElementCounts) -> None:
        """Add what a kernel of one step has counted."""
        self._add_totals(np.array([[step, sets, longest]], np.int64))
        if (seen := elements.fingerprints()) is None:
            self._last_seen.raise_floor(step + _SHIFT)
        else:
            self._last_seen.add_pairs(seen, np.full(len(seen), step + _SHIFT))
            self._counts_of(step // self._run).merge(elements)

    def merge(self, other: "WindowCounts") -> None:
        self._add_totals(other._totals)
        self._last_seen.merge(other._last_seen)
        for run, counts in other._runs.items():
            self._counts_of(run).merge(counts)

    def drop_before(self, start: int) -> None:
        self._totals = self._since(start)
        self._runs = {
            run: counts
            for run, counts in self._runs.items()
            if run * self._run >= start and self._may_be_few(run)
        }

    def redate(self, start: int, last: int) -> None:
        """Forget the steps before `start` for good, and count those after `last` as that step."""
        self.drop_before(start)
        totals, self._totals = self._totals.copy(), self._totals[:0]
        totals[:, _STEP] = np.minimum(totals[:, _STEP], last)
        self._add_totals(totals)
        elements, last_steps, floor = self._last_seen.contents()
        self._last_seen = LargestSizes(FEW_ELEMENTS)
        if floor >= (first := _shifted(start)):
            self._last_seen.raise_floor(min(floor, last + _SHIFT))
        stays = last_steps >= first
        self._last_seen.add_pairs(elements[stays], np.minimum(last_steps[stays], last + _SHIFT))
        for run in [run for run in self._runs if run > last // self._run]:
            self._counts_of(last // self._run).merge(self._runs.pop(run))

    def _may_be_few(self, run: int) -> bool:
        """Return whether the elements from the run's first step on may be few."""
        return run * self._run + _SHIFT > self._last_seen.floor

    def _counts_of(self, run: int) -> ElementCounts:
        if run not in self._runs:
            self._runs[run] = ElementCounts(deletes=False)
        return self._runs[run]

    def _since(self, start: int) -> Ints:
        return self._totals[np.searchsorted(self._totals[:, _STEP], start) :]

    def _add_totals(self, rows: Ints) -> None:
        rows = np.concatenate([self._totals, rows])
        rows = rows[np.argsort(rows[:, _STEP], kind="stable")]
        firsts = np.flatnonzero(np.diff(rows[:, _STEP], prepend=-_SHIFT))
        sets = np.add.reduceat(rows[:, _SETS], firsts)
        longest = np.maximum.reduceat(rows[:, _LONGEST], firsts)
        self._totals = np.column_stack([rows[firsts, _STEP], sets, longest])
