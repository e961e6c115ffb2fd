"""This kernel takes memberships one at a time, and keeps every pair of a sample of the elements.

Rule: keep a pair if its element's fingerprint is below a threshold, and lower the threshold to stay
within the capacity (`thresholds.py`). Every event of a sampled element is seen, so deletes
need no disk. An element in very many sets keeps only some of its pairs
(`heavy_members.py`).
With weights, heavy elements are likelier to be sampled (`WeightedSampling` in `model/tables.py`).
Guarantee: it is exact while all pairs fit. Beyond that, each answer has a lower and an upper bound.
Space: it keeps `capacity` pairs. A window of s steps keeps about 1 + ln s times as many, because
each step also keeps what a window that starts there will need.
Departures: the paper subsamples at a rate that it guesses from the optimum, and needs whole sets.
Here the rate adapts to the stream, as in Bateni, Esfandiari and Mirrokni's sketch.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Floats, Ints
from algorithms.arrays.hashing import salt_of
from algorithms.arrays.ragged import Ragged, offsets_of
from algorithms.arrays.serial import expect
from algorithms.errors import Parameter, SpecError
from algorithms.kernels.members.heavy_members import pairs_per_member
from algorithms.kernels.members.id_table import BYTES_PER_ID, IdTable
from algorithms.kernels.members.pair_sample import PairSample
from algorithms.kernels.members.pairs import (
    BYTES_PER_PAIR,
    REMOVAL,
    Fold,
    Pairs,
    pair_counts,
    pairs_of_events,
)
from algorithms.kernels.members.thresholds import WHOLE, rate_of
from algorithms.kernels.windowed import WindowedKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Census, Claims, Guarantee, Sampling
from algorithms.model.objectives import OBJECTIVES
from algorithms.model.profile import Profile
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.model.tables import IN_EVENTS
from algorithms.time.window import MAX_LEAD

_LEAST_WAITING = 4096
_PAIRS_AT_ONCE = 2**16
"""A batch is taken in pieces of about this many pairs, since one event may hold a million."""
_THIN_SHARE = 0.25


class Sample(WindowedKernel):
    """This is the `sample` kernel, for every stream mode, with or without a window."""

    shape_fields = ("last_event_wins", "keyed_rows", "kept_pairs")

    def __init__(self, shape: KernelShape) -> None:
        if shape.max_set_size:
            raise SpecError(
                "the sample kernel never sees a whole set, so it cannot enforce ",
                Parameter("max_set_size"),
                "; leave that out",
            )
        if shape.costs == IN_EVENTS:
            raise SpecError(
                "a set of members has many events, so it cannot take its cost from one; list each "
                "set's cost in ",
                Parameter("costs"),
            )
        super().__init__(shape)
        self._sample = PairSample(self._fold_for(shape), shape.kept_pairs)
        self._ids = IdTable(salt_of(shape.seed))
        self._waiting: list[Pairs] = []
        """These events of sampled elements wait until there are enough to be worth a sort."""
        self._waiting_count = 0
        self._stale_step = 2**62
        """Once the window starts after this step, a quarter of the stored pairs have left it."""

    @staticmethod
    def _fold_for(shape: KernelShape) -> Fold:
        if not shape.deletes:
            return Fold.LARGEST
        return Fold.LAST if shape.last_event_wins else Fold.SUM

    def _nbytes(self) -> int:
        return self._sample.nbytes + BYTES_PER_PAIR * self._waiting_count + self._ids.nbytes

    def predict_bytes(self, profile: Profile) -> int:
        """Take the profile as the contents of one window, spread evenly over its steps."""
        pairs = profile.pairs
        steps = self.shape.window.steps if self.shape.window else 1
        rates = np.minimum(
            1, self.shape.kept_pairs * steps / max(1, pairs) / np.arange(1, steps + 1)
        )
        rate = min(1, 1.25 * float(rates.mean()))  # On average, a quarter as many pairs wait.
        ids = sum(count * (1 - (1 - rate) ** size) for size, count in profile.sizes.items())
        return round(BYTES_PER_PAIR * pairs * rate + 1.2 * ids * (BYTES_PER_ID + profile.id_bytes))

    def update(self, batch: Batch) -> None:
        self._forget_old_steps()
        if not len(batch):
            return
        if self.shape.window:
            assert batch.times is not None
            self._add_sampled(batch, self.shape.window.step_of(batch.times))
        else:
            self._add_sampled(batch, self._values_of(batch.signs))

    def _add_sampled(self, batch: Batch, values: Ints) -> None:
        """Add the pairs of the sampled members, each with its event's value."""
        limits = self._sample.thresholds.values[:1]
        if self.shape.window:
            limits = np.repeat(self._sample.thresholds.at(values), batch.elements.lengths)
        ids, members = batch.ids, batch.elements
        if weights := self.shape.weights:
            members = Ragged(weights.for_sampling.keys_of(members.data), members.offsets)
        if not (sampled := members.data < limits).all() or not members.lengths.all():
            members = members.where(sampled)
            rows = np.flatnonzero(members.lengths)
            members = Ragged(members.data, offsets_of(members.lengths[rows]))
            ids, values = ids.take(rows), values[rows]
        pieces = np.cumsum(pair_counts(ids, members)) // _PAIRS_AT_ONCE
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(pieces)) + 1).tolist(), len(ids)]):
            self._add(
                pairs_of_events(
                    ids.slice(start, end), members.slice(start, end), values[start:end], self._ids
                )
            )

    def _values_of(self, signs: Ints) -> Ints:
        if self._sample.fold is Fold.LARGEST:
            return np.zeros(len(signs), np.int64)
        return signs if self._sample.fold is Fold.SUM else (signs + 1) // 2

    def _add(self, events: Pairs) -> None:
        """Let the events wait, and fold them into the sample whenever enough do.

        With deletes, the threshold depends on when that happens. So it happens after exactly so
        many sampled events, wherever the batches end.
        """
        folded = False
        while len(events) >= (room := self._room_to_wait()):
            self._wait(events[:room])
            self._fold()
            events, folded = events[room:], True
            limits = self._sample.thresholds.at(self._sample.steps_of(events))
            events = events.select((events.elements < limits) | (events.elements == REMOVAL))
        self._wait(events.compact())
        if folded:
            self._forget_unused_ids()

    def _room_to_wait(self) -> int:
        return max(0, max(_LEAST_WAITING, len(self._sample.pairs) // 2) - self._waiting_count)

    def _wait(self, events: Pairs) -> None:
        if len(events):
            self._waiting.append(events)
            self._waiting_count += len(events)
        if len(self._waiting) > 256:
            self._waiting = [Pairs.concat(self._waiting)]

    def _current_sample(self, first_step: int) -> PairSample:
        """Return the sample with the waiting events applied, and leave the kernel as it is."""
        sample = self._sample.from_step(first_step)
        return sample.with_events(Pairs.concat(self._waiting), self._ids.keys)

    @property
    def _first_step(self) -> int:
        return self.window.kept_start if self.window and self.window.kept_end is not None else 0

    def _fold(self) -> None:
        self._sample = self._current_sample(self._first_step)
        self._waiting, self._waiting_count = [], 0
        self._find_stale_step()

    def _find_stale_step(self) -> None:
        steps = self._sample.pairs.values
        some = np.sort(steps[:: len(steps) // 1000 + 1])
        self._stale_step = int(some[len(some) // 4]) if len(some) else 2**62

    def _forget_old_steps(self) -> None:
        if self.window and self._first_step > self._stale_step:
            self._fold()
            self._forget_unused_ids()

    def _forget_unused_ids(self) -> None:
        """Drop the ids that no pair has, if they are a quarter of all the ids."""
        used = np.zeros(len(self._ids), bool)
        for pairs in self._sample.pairs, *self._waiting:
            used[pairs.sets] = True
        if 4 * np.count_nonzero(used) < 3 * len(used):
            self._ids = self._ids.take(np.flatnonzero(used))
            numbers = np.cumsum(used, dtype=np.int32) - np.int32(1)
            self._sample = replace(self._sample, pairs=self._sample.pairs.renumbered(numbers))
            self._waiting = [pairs.renumbered(numbers) for pairs in self._waiting]

    def stored_steps(self) -> Ints:
        return Pairs.concat([self._sample.pairs, *self._waiting]).values

    def redate(self, step: int) -> None:
        assert self.shape.window
        self._fold()
        self._sample = self._sample.redated(step + 1 - self.shape.window.steps, step)
        self._find_stale_step()

    def _merge(self, other: Self) -> None:
        """Where the last event wins, the other's events count as the later ones."""
        theirs = other._current_sample(other._first_step).from_step(self._first_step)
        if theirs.tombstone_threshold != WHOLE:
            self._fold()
        before = self._sample.from_step(self._first_step)
        self._sample = before.restricted_for(theirs)
        events = theirs.pairs.renumbered(self._ids.number(other._ids.ids))
        limits = self._sample.thresholds.at(self._sample.steps_of(events))
        self._add(events.select(events.elements < limits))
        self._forget_old_steps()
        if len(self._ids) > 2 * (len(self._sample.pairs) + self._waiting_count) + _LEAST_WAITING:
            self._forget_unused_ids()

    def _extract(self) -> Candidates:
        has_end = self.window and self.window.end is not None
        sample = self._current_sample(self.window.start if self.window and has_end else 0)
        pairs, rate = sample.live_pairs(), rate_of(sample.thresholds.first)
        sizes = np.bincount(pairs.sets, minlength=len(self._ids))
        live = np.flatnonzero(sizes)
        by_set = pairs.elements[np.argsort(pairs.sets, kind="stable")]
        elements, costs = Ragged(by_set, offsets_of(sizes[live])), self.shape.costs
        sets = Sets(
            counts=np.ones(len(live), np.int64),
            sizes=self._estimated_sizes(elements, rate),
            ids=self._ids.ids.take(live),
            elements=elements,
        )
        capped = sample.capped_members()
        exact = dict.fromkeys(OBJECTIVES.values(), Guarantee("exact", 1))
        return Candidates(
            sets=sets,
            weights=self.shape.weights,
            costs=costs.of_ids(sets.ids) if costs else None,
            cost_table=costs,
            complete=True,
            sampling=Sampling(rate=rate, sizes_are_estimates=True, capped_elements=capped),
            census=Census(live_sets=len(sets)),
            claims=Claims(
                guarantees=exact if rate == 1 and not capped else {},
                declared_multiplicity=self.shape.max_multiplicity,
            ),
            warnings=self._warnings(
                sample, len(sample.pairs if self.shape.keyed_rows else pairs), capped
            ),
        )

    def _estimated_sizes(self, elements: Ragged, rate: float) -> Ints:
        sizes: Floats = elements.lengths / rate
        if self.shape.weights and rate < 1:
            sampling = self.shape.weights.for_sampling
            counts = 1 / sampling.probabilities(sampling.by_key.of_elements(elements.data), rate)
            sizes = np.diff(np.append(0, np.cumsum(counts))[elements.offsets])
        return np.round(sizes).astype(np.int64)

    def _warnings(self, sample: PairSample, live_pairs: int, capped: int) -> dict[str, str]:
        warnings, rate = {}, rate_of(sample.thresholds.first)
        if sample.fold is Fold.SUM and (owed := -int(np.minimum(sample.pairs.values, 0).sum())):
            warnings["unmatched_deletes"] = (
                f"at least {owed:,} deletes match no insert so far, and each will cancel a later "
                "insert of its pair; use the upsert stream if a pair's last event should decide"
            )
        if self.shape.deletes and rate < 1 and live_pairs < _THIN_SHARE * sample.capacity:
            warnings["sample_thinned"] = (
                f"deletes have left {live_pairs:,} pairs in a sample with room for "
                f"{sample.capacity:,}, so the bounds are wider than they need be; to sample more "
                "again, rebuild the state from the live pairs, or with a higher capacity"
            )
        if capped:
            warnings["heavy_members"] = (
                f"{capped:,} sampled members have been in {pairs_per_member(sample.capacity):,} "
                "sets or more, and only some of their pairs are kept; the bounds allow for that, "
                "and a higher capacity keeps more"
            )
        return warnings

    def _state(self) -> dict[str, Any]:
        return {
            "ids": self._ids.ids.state(),
            "sample": self._sample.state(),
            "waiting": Pairs.concat(self._waiting).state(),
        }

    def _load(self, state: Any) -> None:
        self._ids = IdTable.from_state(salt_of(self.shape.seed), state["ids"])
        self._sample = self._sample.loaded(state["sample"], len(self._ids))
        self._wait(Pairs.from_state(state["waiting"], len(self._ids)))
        self._require_possible_values()
        self._find_stale_step()

    def _require_possible_values(self) -> None:
        """Raise StateError for a stored value that a later fold could not handle."""
        window, last_step = self.shape.window, 0
        if window:  # The margin allows for a clock that was set back.
            last_step = self._first_step + window.steps + window.step_of(4 * MAX_LEAD) + 1
        fold, thresholds = self._sample.fold, self._sample.thresholds
        expect(window or (thresholds.first_step == 0 and len(thresholds.values) <= 2), "steps")
        for pairs in self._sample.pairs, *self._waiting:
            in_range = (pairs.values > -(2**62)) & (pairs.values <= last_step)
            expect(fold is not Fold.LARGEST or in_range.all(), "steps")
            expect(fold is not Fold.LAST or not (pairs.values >> 1).any(), "signs")
