"""This kernel keeps the largest sets among those that were inserted during a window of time.

Rule: keep a `largest` kernel, called a pane, for each step of the window, and merge the panes to
answer. A set is dropped from its pane once that pane and the later ones hold enough better sets,
because every window that holds the set holds those too.
Guarantee: the candidates are those that `largest` would have for the window's events alone, with a
quarter of the byte budget.
Space: with s steps of similar sets, it keeps about 1 + ln s times as many sets as `largest`.
Departures: the paper has no windows.
"""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.arrays.serial import expect_count, reporting_damage
from algorithms.kernels.base import Kernel
from algorithms.kernels.largest import Largest, largest_guarantee
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Guarantee
from algorithms.model.profile import Profile
from algorithms.model.question import Objective
from algorithms.model.shape import KernelShape
from algorithms.model.window import WindowPosition

_LEAST_GROWTH_BYTES = 2**20
_BUDGET_DIVISOR = 4
"""The panes together keep several times what the window needs, so it gets less of the budget."""


class LargestInWindow(Kernel):
    """This is the `largest` kernel for a window, which takes inserts only."""

    shape_fields = Largest.shape_fields
    window: WindowPosition

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._panes: dict[int, Largest] = {}
        self._pane_bytes: dict[int, int] = {}
        self._pruned_bytes = 0
        """The panes took this many bytes after they were last pruned."""

    @property
    def known_live_sets(self) -> int:
        return sum(pane.live_sets for pane in self._panes_from(self.window.start).values())

    def guarantee(self, objective: Objective) -> Guarantee | None:
        return largest_guarantee(self.shape, objective)

    @property
    def nbytes(self) -> int:
        return sum(self._pane_bytes.values())

    def predict_bytes(self, profile: Profile) -> int:
        growth = 1.25 * (1 + math.log(self.window.window.steps))
        pane = self._new_pane().shape
        capacity, budget = round(growth * pane.kept_sets), round(growth * pane.byte_budget)
        wide = replace(pane, capacity=capacity, candidate_bytes=budget or None)
        return Largest(wide).predict_bytes(profile)

    def update(self, batch: Batch) -> None:
        if len(batch):
            assert batch.times is not None
            steps = self.window.window.step_of(batch.times)
            order = np.argsort(steps, kind="stable")
            distinct, starts = np.unique(steps[order], return_index=True)
            for step, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=True):
                if step >= self.window.kept_start:
                    self._pane(step).update(batch if len(rows) == len(batch) else batch.take(rows))
                    self._pane_bytes[step] = self._panes[step].nbytes
        self._prune_if_due()

    def merge(self, other: Self) -> None:
        super().merge(other)
        for step, pane in other._panes.items():
            self._pane(step).merge(pane)
            self._pane_bytes[step] = self._panes[step].nbytes
        self._prune_if_due()

    def candidates(self) -> Candidates:
        merged = self._new_pane()
        for pane in self._panes_from(self.window.start).values():
            merged.merge(pane)
        return self._in_window(merged.candidates())

    def stored_steps(self) -> Ints:
        return np.array(list(self._panes), np.int64)

    def redate(self, step: int) -> None:
        self._prune_if_due()
        for later in list(self._panes_from(step + 1)):
            self._pane(step).merge(self._panes.pop(later))
            self._pane_bytes[step] = self._panes[step].nbytes

    def state(self) -> dict[str, Any]:
        return super().state() | {"panes": {s: pane.state() for s, pane in self._panes.items()}}

    def load(self, state: Any) -> None:
        super().load(state)
        with reporting_damage():
            for step, stored in state["panes"].items():
                self._pane(expect_count(step, least=-(2**62))).load(stored)
                self._pane_bytes[step] = self._panes[step].nbytes
        self._load_timeline(state)

    def _new_pane(self) -> Largest:
        budget = math.ceil(self.shape.byte_budget / _BUDGET_DIVISOR)
        return Largest(replace(self.shape, window=None, candidate_bytes=budget or None))

    def _pane(self, step: int) -> Largest:
        if step not in self._panes:
            self._panes[step] = self._new_pane()
        return self._panes[step]

    def _panes_from(self, start: int) -> dict[int, Largest]:
        return {step: pane for step, pane in self._panes.items() if step >= start}

    def _prune_if_due(self) -> None:
        """Drop the panes that have left the window, and prune the rest if they have grown."""
        self._panes = self._panes_from(self.window.kept_start)
        self._pane_bytes = {step: self._pane_bytes[step] for step in self._panes}
        self._pruned_bytes = min(self._pruned_bytes, self.nbytes)
        if self.nbytes > 1.5 * self._pruned_bytes + _LEAST_GROWTH_BYTES:
            from_step_on = self._new_pane()
            for step in sorted(self._panes, reverse=True):
                self._panes[step].merge_into_later(from_step_on)
                self._pane_bytes[step] = self._panes[step].nbytes
            self._pruned_bytes = self.nbytes
