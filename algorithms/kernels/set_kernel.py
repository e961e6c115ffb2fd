"""This module holds the bookkeeping that the kernels for streams of whole sets share."""

import copy
from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np

from algorithms.arrays.serial import expect_count, reporting_damage
from algorithms.kernels.base import Kernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates
from algorithms.model.profile import Profile
from algorithms.model.shape import KernelShape
from algorithms.sketches.element_counts import ElementCounts


class SetKernel(Kernel):
    """This class counts the live sets, and counts the elements while they are few.

    Subclasses choose which sets to keep.
    """

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self.live_sets = 0
        """This is the number of inserts minus the number of deletes."""
        self._longest = 0
        """This is the most elements that any event has listed, repeats included."""
        self._elements = ElementCounts(shape.deletes)

    @property
    def known_live_sets(self) -> int:
        return self.live_sets

    def update(self, batch: Batch) -> None:
        if not len(batch):
            return
        self.live_sets += int(batch.signs.sum())
        self._longest = max(self._longest, int(batch.elements.lengths.max()))
        self._elements.add(batch)
        self._update(batch)

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.require_same_sample_size(other.shape, other._longest)
        self.live_sets += other.live_sets
        self._longest = max(self._longest, other._longest)
        self._elements.merge(other._elements)
        self._merge(other)

    def candidates(self) -> Candidates:
        found = self._extract()
        claims = replace(
            found.claims,
            guarantees={} if found.dropped.recovery_failed else self.guarantees(),
            declared_multiplicity=self.shape.max_multiplicity,
        )
        uncounted = self.live_sets - found.census.live_sets + found.census.unmatched_deletes
        census = found.census.with_net_counts(np.array([uncounted]))
        if (counts := self._elements.counts()) is not None:
            universe = None if self.shape.weights else len(counts)
            census = replace(census, universe=universe, multiplicity=int(np.max(counts, initial=0)))
        return replace(found, weights=self.shape.weights, census=census, claims=claims)

    @property
    def nbytes(self) -> int:
        return self._nbytes() + self._elements.nbytes

    def predict_bytes(self, profile: Profile) -> int:
        return round(self._predict_bytes(profile) + self._elements.predict_bytes(profile))

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "live_sets": self.live_sets,
            "longest": self._longest,
            "elements": self._elements.state(),
            "sets": self._state(),
        }

    def load(self, state: Any) -> None:
        super().load(state)
        with reporting_damage():
            longest = expect_count(state["longest"])
            self.require_same_sample_size(KernelShape.from_state(state["spec"]), longest)
            self._longest = longest
            self.live_sets = expect_count(state["live_sets"], least=-(2**62))
            self._elements.load(state["elements"])
            self._load(state["sets"])

    def _copy_counts_from(self, other: "SetKernel") -> None:
        self.live_sets, self._longest = other.live_sets, other._longest
        self._elements = copy.deepcopy(other._elements)

    def require_same_sample_size(self, other: KernelShape, longest: int) -> None:
        """Raise StateMismatchError if the shapes would sample a set of `longest` differently."""
        sample_sizes = {other.sample_size, self.shape.sample_size}
        if self.samples_large_sets and len(sample_sizes) > 1 and longest > min(sample_sizes):
            self.require_compatible_shape(other, also=("k", "epsilon"))

    @property
    def samples_large_sets(self) -> bool:
        """Tell whether a set larger than `KernelShape.sample_size` may be stored as a sample."""
        return self.shape.kernel != "exact"

    @abstractmethod
    def _update(self, batch: Batch) -> None:
        """Apply a batch that is not empty to the subclass's own state."""

    @abstractmethod
    def _predict_bytes(self, profile: Profile) -> float: ...
