"""The paper's subsampling framework: one copy of an algorithm for each guess of the optimum.

The copies run side by side, each on its own sample of the universe. One that outgrows its bound is
ended, and the answer comes from the smallest guess left. While no set is above the bound, that is
the copy that sees every element, and nothing is estimated.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Protocol

from algorithms.arrays.serial import expect
from algorithms.kernels.base import Kernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import subsampling


class Guess(Protocol):
    """An insert-only algorithm. To it, a set's size is the number of its sampled elements."""

    @property
    def smallest_wanted(self) -> int:
        """Sets below this size would change nothing."""

    @property
    def nbytes(self) -> int: ...

    def offer(self, sets: Sets) -> None: ...

    def extract(self) -> Candidates: ...

    def state(self) -> Any: ...

    def load(self, state: Any) -> None: ...


class Subsampled(Kernel):
    shaped_by = ("k", "epsilon")
    merges = False

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._size_bound = subsampling.size_bound(shape)
        self._guesses = {
            level: self._new_guess() for level in range(subsampling.level_count(shape))
        }

    @abstractmethod
    def _new_guess(self) -> Guess: ...

    def _update(self, batch: Batch) -> None:
        sets = batch.at_least(min(guess.smallest_wanted for guess in self._guesses.values())).sets
        first = min(subsampling.first_level_within(sets, self._size_bound), max(self._guesses))
        self._guesses = {level: guess for level, guess in self._guesses.items() if level >= first}
        for level, guess in self._guesses.items():
            sets = subsampling.sample(sets, level)
            guess.offer(sets)

    def _extract(self) -> Candidates:
        level = min(self._guesses)
        found = self._guesses[level].extract()
        complete = level == 0 and int(found.sets.counts.sum()) == self.live_sets
        return replace(found, rate=0.5**level, complete=complete)

    def _nbytes(self) -> int:
        return sum(guess.nbytes for guess in self._guesses.values())

    def _state(self) -> Any:
        return {level: guess.state() for level, guess in self._guesses.items()}

    def _load(self, state: Any) -> None:
        expect(state and set(state) <= set(self._guesses), "guesses")
        self._guesses = {level: self._guesses[level] for level in sorted(state)}
        for level, guess in self._guesses.items():
            guess.load(state[level])
