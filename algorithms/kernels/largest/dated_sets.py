"""This module stores the sets of a window with their steps, and drops those that it never needs.

An answer is about the steps from some start on, so whatever holds a set also holds the later ones.
A set that those push out is never needed. The work depends on the bytes, and not on the steps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Ints, Words
from algorithms.arrays.hashing import mixed
from algorithms.arrays.lookup import last_index
from algorithms.arrays.ragged import Ragged, join
from algorithms.arrays.serial import expect, expect_array, expect_count
from algorithms.kernels.largest.largest_sizes import LargestSizes
from algorithms.kernels.largest.pane import Limits, Pane
from algorithms.kernels.largest.window_counts import LATEST_STEP, expect_steps, steps_in_a_run
from algorithms.model.sets import Sets
from algorithms.time.window import Window

_BLOCKS = 10
_LEAST_BLOCK_BYTES = 2**15
_STEP, _ELEMENT, _SIZE = range(3)
_COPIES_IN_A_RUN = 2
"""This many are enough to show that an id was inserted again."""


@dataclass(frozen=True)
class DatedSets:
    """Holds all that `largest` needs for the steps from any start on. It never changes."""

    sets: Sets
    steps: Ints
    sizes: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    """A row holds a step, an element, and the size of a set of that step that is not stored."""
    limits: Mapping[int, Limits] = field(default_factory=dict)
    """A step's limits hold for any span that has the step and all later ones."""

    @classmethod
    def concat(cls, parts: Sequence["DatedSets"] = ()) -> "DatedSets":
        if len(parts) == 1:
            return parts[0]
        return cls(
            Sets.concat([part.sets for part in parts]),
            join([part.steps for part in parts], np.int64),
            join([part.sizes for part in parts], np.int64).reshape(-1, 3),
            _by_step([pair for part in parts for pair in part.limits.items()]),
        )

    @classmethod
    def of_pane(cls, step: int, pane: Pane) -> Self:
        sets, elements, sizes = pane.contents()
        rows = np.column_stack([np.full(len(sizes), step), elements.view(np.int64), sizes])
        limits = _without_implied([(step, pane.limits())])
        return cls(sets, np.full(len(sets), step), rows, limits)

    @classmethod
    def from_state(cls, state: Any, largest: int) -> Self:
        """Rebuild from `state`. Raises StateError if it is damaged. `largest` caps a size."""
        sets = Sets.from_state(state["sets"])
        sizes = expect_array(state["sizes"], np.int64, (None, 3))
        expect(((sizes[:, _SIZE] > 0) & (sizes[:, _SIZE] <= largest)).all(), "set sizes")
        expect_steps(sizes[:, _STEP])
        limits = {
            expect_count(step, -LATEST_STEP, LATEST_STEP): Limits.from_state(stored, largest)
            for step, stored in state["limits"].items()
        }
        steps = expect_steps(expect_array(state["steps"], np.int64, (len(sets),)))
        return cls(sets, steps, sizes, limits)

    def state(self) -> dict[str, Any]:
        return vars(self) | {"sets": self.sets.state()}

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @property
    def nbytes(self) -> int:
        return self.sets.nbytes + self.steps.nbytes + self.sizes.nbytes

    def since(self, start: int) -> "DatedSets":
        live, recorded = self.steps >= start, self.sizes[:, _STEP] >= start
        limits = {step: limits for step, limits in self.limits.items() if step >= start}
        sizes = self.sizes if recorded.all() else self.sizes[recorded]
        return DatedSets(self.sets.select(live), self.steps[live], sizes, limits)

    def redated(self, last: int) -> "DatedSets":
        """Return a copy in which the steps after `last` have become that step."""
        sizes = self.sizes.copy()
        sizes[:, _STEP] = np.minimum(sizes[:, _STEP], last)
        limits = _by_step([(min(step, last), limits) for step, limits in self.limits.items()])
        return DatedSets(self.sets, np.minimum(self.steps, last), sizes, limits)

    def without_summary(self) -> "DatedSets":
        """Return a copy for a kernel that differs in whether it summarizes dropped sets."""
        limits = {step: limits.as_unseen() for step, limits in self.limits.items()}
        return DatedSets(self.sets, self.steps, limits=limits)

    def fill(self, pane: Pane, window: Window) -> None:
        """Make an empty pane what it would be after the events of all these steps."""
        pane.restrict(reduce(Limits.joined_with, self.limits.values(), Limits()))
        pane.restrict_as_for(self.sets)
        _add_to(pane, _without_copies(self.sets, self.steps, pane, window)[0], self.sizes)

    def pruned(self, later: Pane, window: Window) -> "DatedSets":
        """Return a copy without most of what no start needs. `later` is an empty pane to work in.

        The steps are taken in blocks, latest first. Before a block is sifted, `later` gets the
        sets of its latest step and of all after that.
        """
        sets, sizes = _LatestFirst(self.steps), _LatestFirst(self.sizes[:, _STEP])
        waiting_limits = sorted(self.limits.items())
        recorded, parts, added_from = LargestSizes(room=2**62), [], LATEST_STEP + 1
        for last, before in pairwise([*self._block_ends(), -LATEST_STEP - 1]):
            while waiting_limits and waiting_limits[-1][0] >= last:
                later.restrict(waiting_limits.pop()[1])
            new = self.sets.take(sets.rows(last, added_from))
            _add_to(later, new, self.sizes[sizes.rows(last, added_from)])
            added_from, rows = last, sets.rows(before + 1, last + 1)
            block = DatedSets(
                self.sets.take(rows), self.steps[rows], self.sizes[sizes.rows(before + 1, last + 1)]
            )
            parts.append(block._sifted(last, later, recorded, window))
        whole = DatedSets.concat(parts)
        limits = _without_implied([*self.limits.items(), *whole.limits.items()])
        return DatedSets(whole.sets, whole.steps, whole.sizes, limits)

    def _block_ends(self) -> list[int]:
        """Return falling steps, from the latest, between which lies only a share of the bytes."""
        steps = np.append(self.steps, self.sizes[:, _STEP])
        if not len(steps):
            return []
        nbytes = np.append(self.sets.charged_bytes, np.full(len(self.sizes), 24))
        order = np.argsort(-steps, kind="stable")
        passed = np.cumsum(nbytes[order])
        marks = np.arange(0, passed[-1], max(_LEAST_BLOCK_BYTES, passed[-1] // _BLOCKS))
        ends: list[int] = np.unique(steps[order[np.searchsorted(passed, marks)]])[::-1].tolist()
        return ends

    def _sifted(
        self, last: int, later: Pane, recorded: LargestSizes, window: Window
    ) -> "DatedSets":
        """Drop what `later` makes needless. `recorded` has the sizes that later blocks keep."""
        limits = [(last, later.limits())]
        leaves = later.drops(self.sets)
        leaves[leaves] = ~later.would_be_witnesses(self.sets.select(leaves))
        gone, gone_steps, sizes = self.sets.select(leaves), self.steps[leaves], self.sizes
        if later.shape.byte_limit:
            recorded.raise_floor(limits[0][1].floor)
            worths = later.shape.worths(gone.elements, gone.sizes)
            sizes = _record_sizes(recorded, gone.elements, worths, gone_steps, sizes)
            for row in np.flatnonzero(gone.elements.lengths < gone.sizes):  # These are sampled.
                unseen = Limits(floor=int(gone.sizes[row]), saw_all=False)
                limits.append((int(gone_steps[row]), unseen))
        sets, steps = _without_copies(self.sets.select(~leaves), self.steps[~leaves], later, window)
        return DatedSets(sets, steps, sizes, _by_step(limits))


class _LatestFirst:
    """Finds the rows of a span of steps."""

    def __init__(self, steps: Ints) -> None:
        self._order = np.argsort(-steps, kind="stable")
        self._negated = -steps[self._order]

    def rows(self, start: int, end: int) -> Ints:
        first, last = np.searchsorted(self._negated, [-end, -start], side="right")
        return self._order[first:last]


def _add_to(pane: Pane, sets: Sets, sizes: Ints) -> None:
    pane.add(sets, _elements_of(sizes), sizes[:, _SIZE].copy())


def _elements_of(sizes: Ints) -> Words:
    return sizes[:, _ELEMENT].astype(np.uint64)


def _record_sizes(
    recorded: LargestSizes, elements: Ragged, worths: Ints, steps: Ints, earlier: Ints
) -> Ints:
    """Return the sizes, of these sets or among `earlier`, that no later step has reached."""
    singles = Ragged.of_matrix(_elements_of(earlier)[:, None])
    elements = Ragged.concat([elements, singles], np.uint64)
    worths, steps = np.append(worths, earlier[:, _SIZE]), np.append(steps, earlier[:, _STEP])
    order = np.flatnonzero(recorded.exceeded_by(elements, worths))
    order = order[np.lexsort((-worths[order], -steps[order]))]
    elements = elements.take(order)
    raised = np.zeros(len(elements.data), bool)
    recorded.add(elements, worths[order], raised)
    rows = np.repeat(order, elements.lengths)[raised]
    return np.column_stack([steps[rows], elements.data[raised].view(np.int64), worths[rows]])


def _without_copies(sets: Sets, steps: Ints, pane: Pane, window: Window) -> tuple[Sets, Ints]:
    """Of the sets that would share a slot, keep one for each of the latest steps in each run.

    So copies take little room however many the steps are, and a live one stays while any is live.
    """
    slots = pane.slots_of(sets)
    in_runs = slots ^ mixed((steps // steps_in_a_run(window)).view(np.uint64))
    groups = last_index(in_runs, in_runs)
    if (groups == np.arange(len(groups))).all():
        return sets, steps
    stays = np.zeros(len(sets), bool)
    for _ in range(_COPIES_IN_A_RUN):
        latest = np.full(len(sets), -LATEST_STEP)
        np.maximum.at(latest, groups[~stays], steps[~stays])
        stays |= steps == latest[groups]
    sets, steps = sets.select(stays), steps[stays]
    rows, counts = sets.one_of_each(slots[stays] ^ mixed(steps.view(np.uint64)))
    return sets.take(rows).with_counts(counts), steps[rows]


def _by_step(pairs: Sequence[tuple[int, Limits]]) -> dict[int, Limits]:
    joined: dict[int, Limits] = {}
    for step, limits in pairs:
        joined[step] = joined[step].joined_with(limits) if step in joined else limits
    return joined


def _without_implied(pairs: Sequence[tuple[int, Limits]]) -> dict[int, Limits]:
    """Keep the limits of those steps that add something to the limits of later steps."""
    needed, so_far = {}, Limits()
    for step, limits in sorted(_by_step(pairs).items(), reverse=True):
        if (joined := so_far.joined_with(limits)) != so_far:
            needed[step] = so_far = joined
    return needed
