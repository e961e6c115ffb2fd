"""The `all` kernel keeps every set, subsampled. It is the paper's Õ(mk/ε²) algorithm.

Rule: each guess of the optimum has its own sample of the universe (`sketches/subsampling.py`). Find
the smallest guess whose size bound no set exceeds, and keep each set's elements in that sample.
Guarantee: the kernel is within 1+ε of both objectives, and is exact while no set exceeds the bound.
Space: it takes Õ(mk/ε²). The paper shows that this is needed, up to a factor of k, when r and d are
unbounded.
Departures: the guesses' samples are nested, so only the sample of the smallest remaining guess is
stored, and it is thinned when a set exceeds the bound. With deletes nothing is sampled, because a
guess that was given up could never be brought back.
"""

from dataclasses import replace
from typing import Any, Self

from algorithms.arrays.serial import expect_count
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Guarantees, Sampling, for_both_objectives
from algorithms.model.profile import Profile
from algorithms.model.set_log import NettedLog
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import subsampling


class AllSets(SetKernel):
    """This is the `all` kernel, with or without deletes."""

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._level = 0
        """The stored elements are a sample of the universe at the rate 2^−level."""
        self._sets = NettedLog()

    def guarantees(self) -> Guarantees:
        return for_both_objectives("1+ε", 1 + self.shape.epsilon)

    @property
    def samples_large_sets(self) -> bool:
        return not self.shape.deletes

    def _predict_bytes(self, profile: Profile) -> float:
        rate = subsampling.surviving_rates(self.shape, profile.max_set_size)[0]
        return profile.plain_bytes(rate if self.samples_large_sets else 1)

    def _update(self, batch: Batch) -> None:
        level = subsampling.first_level_within(batch.sets, subsampling.size_bound(self.shape))
        self._add(batch.sets, level if self.samples_large_sets else 0)

    def _merge(self, other: Self) -> None:
        self._add(other._sets.merge_parts(), other._level)

    def _add(self, sets: Sets, level: int) -> None:
        """Store the sets, after thinning the stored sample to `level` if that level is higher."""
        if level > self._level:
            self._level = level
            self._sets = NettedLog(subsampling.sample(self._sets.merge_parts(), level))
        self._sets.append(subsampling.sample(sets, self._level))

    def _extract(self) -> Candidates:
        found = Candidates.from_net_counts(self._sets.cancel_deletes(), complete=self._level == 0)
        return replace(found, sampling=Sampling(rate=0.5**self._level))

    def _nbytes(self) -> int:
        return self._sets.nbytes

    def _state(self) -> Any:
        return {"level": self._level, "sets": self._sets.cancel_deletes().state()}

    def _load(self, state: Any) -> None:
        self._add(Sets.from_state(state["sets"]), expect_count(state["level"], most=63))
