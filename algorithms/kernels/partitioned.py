"""This kernel keeps apart the sets that must not compete for room, each kind in its own kernel.

Rule: the sets that a question names are set aside, and are all kept. With costs, the others are
split into classes whose costs are within a factor of 2, so that a cheap set is never dropped for an
expensive one. A class stores each set's exact cost as the first eight bytes of its id.
Guarantee: the bound holds, as each class says what its dropped sets add at most and cost at least.
Space: each class of costs gets a quarter of the byte limit, or the whole capacity.
Departures: the paper has no costs.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Floats, Ints
from algorithms.arrays.lookup import last_index
from algorithms.arrays.ragged import Ragged, join
from algorithms.arrays.serial import expect_count
from algorithms.kernels.base import Kernel
from algorithms.kernels.windowed import WindowedKernel
from algorithms.model.batch import Batch, fingerprints_of
from algorithms.model.candidates import Candidates, Census, Claims
from algorithms.model.profile import Profile
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.model.tables import IN_EVENTS, are_costs, ids_with_costs, split_off_costs
from algorithms.model.units import LARGEST_NUMBER

_ASIDE = 2000
"""This numbers the part that is set aside. Any other part n has costs from 2^(n−1) to 2^n."""
_CLASS_NUMBERS = -1100, 51
"""These are the lowest and the highest n that a cost can lead to."""
_BYTE_LIMIT_DIVISOR = 4
_PLACEHOLDER = np.zeros(1, np.uint64)
"""A set that is set aside gets this further element, because kernels keep no empty set."""


class Partitioned(WindowedKernel):
    def __init__(self, shape: KernelShape, create: Callable[[KernelShape], Kernel]) -> None:
        super().__init__(shape)
        self._create, self._parts = create, dict[int, Kernel]()
        self._aside_keys = fingerprints_of([name.encode() for name in shape.set_aside], seed=0)
        self._model = self._new_part(0)
        """This stays empty, and answers for any part but the one that is set aside."""

    @property
    def known_live_sets(self) -> int:
        return sum(part.known_live_sets or 0 for part in self._parts.values())

    def _nbytes(self) -> int:
        return sum(part.nbytes for part in self._parts.values())

    def predict_bytes(self, profile: Profile) -> int:
        """Take the sets to be spread evenly over the classes of the listed costs."""
        costs = (self.shape.costs or IN_EVENTS).listed.items()[1].view(np.float64)
        classes = max(1, len(np.unique(np.frexp(costs)[1])))
        sizes = {size: math.ceil(count / classes) for size, count in profile.sizes.items()}
        return classes * self._model.predict_bytes(replace(profile, sizes=sizes))

    def update(self, batch: Batch) -> None:
        costs = self._costs_of(batch)
        numbers = np.frexp(costs)[1].astype(np.int64)
        if len(self._aside_keys):
            numbers[last_index(self._aside_keys, fingerprints_of(batch.ids, seed=0)) >= 0] = _ASIDE
        batch = replace(batch, record_keys=None, costs=costs)
        # Every part is updated, even with no event, so that its window moves on.
        for number in {*self._parts, *np.unique(numbers).tolist()}:
            self._part(number).update(self._as_stored(batch.select(numbers == number), number))

    def _merge(self, other: Self) -> None:
        for number, part in other._parts.items():
            self._part(number).merge(part)

    def require_compatible_shape(self, other: KernelShape, also: Sequence[str] = ()) -> None:
        super().require_compatible_shape(other, (*also, *self._model.shape_fields))

    def copy_for_solving(self) -> Self:
        if self.window:  # The parts must go on sharing it.
            return self.copy()
        twin = copy.copy(self)
        twin._parts = {number: part.copy_for_solving() for number, part in self._parts.items()}
        return twin

    def _extract(self) -> Candidates:
        found = {number: self._candidates_of(number) for number in sorted(self._parts)}
        main = found.get(0) if not self.shape.costs else None
        main = main or Candidates(sets=Sets.concat(), complete=True)
        parts, aside = list(found.values()), found.get(_ASIDE, Candidates(sets=Sets.concat()))
        sets = [part.sets for part in parts]
        if main.sampling.rate < 1:
            sampled = aside.sets.elements.data / 2**64 < main.sampling.rate
            sets = [main.sets, replace(aside.sets, elements=aside.sets.elements.where(sampled))]
        costs = [part.costs for part in parts if part.costs is not None]
        dropping = {n: part.dropped.size for n, part in found.items() if part.dropped.size}
        own_samples = main.sampling.own_samples
        return Candidates(
            sets=Sets.concat(sets),
            complete=all(part.complete for part in parts),
            weights=self.shape.weights,
            costs=np.concatenate([[], *costs]) if self.shape.costs else None,
            sampling=replace(
                main.sampling, own_samples=own_samples and Sets.concat([own_samples, aside.sets])
            ),
            dropped=replace(
                main.dropped,
                size=max(dropping.values(), default=0),
                by_cost=tuple((size, 2.0 ** (n - 1)) for n, size in dropping.items()),
                tracked_ids=frozenset(self.shape.set_aside),
                recovery_failed=any(part.dropped.recovery_failed for part in parts),
            ),
            census=Census(
                live_sets=sum(part.census.live_sets for part in parts),
                unmatched_deletes=sum(part.census.unmatched_deletes for part in parts),
            ),
            claims=Claims(declared_multiplicity=self.shape.max_multiplicity),
        )

    def stored_steps(self) -> Ints:
        return join([part.stored_steps() for part in self._windowed_parts()], np.int64)

    def redate(self, step: int) -> None:
        for part in self._windowed_parts():
            part.redate(step)

    def _windowed_parts(self) -> list[WindowedKernel]:
        return [part for part in self._parts.values() if isinstance(part, WindowedKernel)]

    def _state(self) -> dict[str, Any]:
        return {"parts": {n: part.state() for n, part in self._parts.items()}}

    def _load(self, state: Any) -> None:
        for number, part in state["parts"].items():
            if number != _ASIDE:
                expect_count(number, *(_CLASS_NUMBERS if self.shape.costs else (0, 0)))
            self._part(number).load(part)

    def _costs_of(self, batch: Batch) -> Floats:
        if batch.costs is not None and self.shape.costs:
            return batch.costs
        return self.shape.costs.of_ids(batch.ids) if self.shape.costs else np.zeros(len(batch))

    def _as_stored(self, events: Batch, number: int) -> Batch:
        assert events.costs is not None
        if self._part(number).shape.ids_hold_costs:
            events = replace(events, ids=ids_with_costs(events.ids, events.costs))
        if number == _ASIDE:
            extra = Ragged.of_matrix(np.tile(_PLACEHOLDER, (len(events), 1)))
            events = replace(events, elements=extra.joined_with(events.elements))
        return events

    def _candidates_of(self, number: int) -> Candidates:
        found = self._parts[number].candidates()
        if not self._parts[number].shape.ids_hold_costs:
            return found
        sets, costs = split_off_costs(found.sets)
        if number == _ASIDE:
            sets = replace(sets, sizes=sets.sizes - 1, elements=sets.elements.split_first(1)[1])
        # Only damaged state holds a number that is no cost.
        return replace(found, sets=sets, costs=np.where(are_costs(costs), costs, LARGEST_NUMBER))

    def _part(self, number: int) -> Kernel:
        if number not in self._parts:
            self._parts[number] = self._new_part(number)
        return self._parts[number]

    def _new_part(self, number: int) -> Kernel:
        shape = replace(self.shape, costs=None, set_aside=())
        if number == _ASIDE:
            shape = replace(shape, kernel="largest" if shape.window else "all", capacity=2**30)
            shape = replace(shape, candidate_bytes=None, weights=None, ids_hold_costs=True)
        elif self.shape.costs:
            limit = math.ceil(shape.byte_limit / _BYTE_LIMIT_DIVISOR)
            shape = replace(shape.with_byte_limit(limit), ids_hold_costs=True)
        part = self._create(shape)
        part.window = self.window
        return part
