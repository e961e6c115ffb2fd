"""This module runs one copy of an algorithm for each guess of the optimum.

That is the paper's subsampling framework. The copies run side by side, each on its own sample of
the universe. A copy is discarded once a set has more elements in its sample than the size bound
allows, and the answer comes from the smallest guess that is left. While no set exceeds the bound,
that guess is the copy that sees every element, and nothing is estimated.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Protocol

from algorithms.arrays.serial import expect
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Sampling
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import subsampling


class Guess(Protocol):
    """A guess is one copy of an insert-only algorithm, which runs on one sample of the universe.

    It takes a set's size to be the number of the set's sampled elements.
    """

    @property
    def smallest_wanted(self) -> int:
        """Return the size below which an offered set would change nothing."""

    @property
    def nbytes(self) -> int: ...

    def offer(self, sets: Sets) -> None:
        """Process inserted sets in stream order. They hold only their sampled elements."""

    def extract(self) -> Candidates:
        """Return the kept sets. The caller fills in `rate` and `complete`."""

    def state(self) -> Any: ...

    def load(self, state: Any) -> None:
        """Fill a new guess from the tree that `state` returned."""


class Subsampled(SetKernel):
    """This kernel runs a `Guess` at each sampling level. It cannot take deletes or merge."""

    shape_fields = ("k", "epsilon")
    can_merge = False

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        self._size_bound = subsampling.size_bound(shape)
        self._guesses = {
            level: self._new_guess() for level in range(subsampling.level_count(shape))
        }
        """This maps each remaining level, in rising order, to its guess."""

    @abstractmethod
    def _new_guess(self) -> Guess: ...

    def _update(self, batch: Batch) -> None:
        sets = batch.without_rows_shorter_than(
            min(guess.smallest_wanted for guess in self._guesses.values())
        ).sets
        first = min(subsampling.first_level_within(sets, self._size_bound), max(self._guesses))
        self._guesses = {level: guess for level, guess in self._guesses.items() if level >= first}
        for level, guess in self._guesses.items():
            sets = subsampling.sample(sets, level)
            guess.offer(sets)

    def _extract(self) -> Candidates:
        level = min(self._guesses)
        found = self._guesses[level].extract()
        complete = level == 0 and int(found.sets.counts.sum()) == self.live_sets
        return replace(found, sampling=Sampling(rate=0.5**level), complete=complete)

    def _nbytes(self) -> int:
        return sum(guess.nbytes for guess in self._guesses.values())

    def _state(self) -> Any:
        return {level: guess.state() for level, guess in self._guesses.items()}

    def _load(self, state: Any) -> None:
        expect(state and set(state) <= set(self._guesses), "guesses")
        self._guesses = {level: self._guesses[level] for level in sorted(state)}
        for level, guess in self._guesses.items():
            guess.load(state[level])
