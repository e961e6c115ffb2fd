"""Defines the input and the result of Set Cover, and what its two searches share."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from algorithms.errors import StreamError
from algorithms.model.batch import Batch

Passes = Callable[[str], Iterable[Batch]]
"""Such a function starts a pass, given its purpose, and returns the same events each time."""


@dataclass(frozen=True, kw_only=True)
class Cover:
    """A result of Set Cover holds either a cover or a proof that no k sets form one."""

    outcome: Literal["cover", "impossible"]
    sets: tuple[str, ...]
    """These are the ids of the cover's sets. There may be more than k, and none is redundant."""
    passes: int
    """The input was read this many times."""
    universe: int
    """The live sets hold this many distinct elements."""
    remaining: int | None = None
    """If the outcome is "impossible", this many elements were uncovered before the last round."""
    upper_bound: int | None = None
    """This proves "impossible": no k sets cover more than this many of the `remaining` elements."""
    cost: float | None = None
    lower_bound: float | None = None
    """With costs, no cover of at most k sets costs less than this."""
    population: float = 0
    """This is `universe`, unless a population was given."""
    uncoverable: float = 0
    """This part of the population is in no set, so even a cover leaves it out."""

    def among(self, population: float | None) -> "Cover":
        """Return the result as a part of this population."""
        whole = population or self.universe
        return replace(self, population=whole, uncoverable=max(0, whole - self.universe))


class CountedPasses:
    """Makes the passes of one search, and the result that says how many they were."""

    def __init__(self, passes: Passes) -> None:
        self._passes, self.count = passes, 0

    def start(self, purpose: str) -> Iterable[Batch]:
        self.count += 1
        return self._passes(f"pass {self.count}: {purpose}")

    def cover(self, ids: list[str], universe: int) -> Cover:
        """Return the cover of these sets. Raises StreamError if it has one id twice."""
        set_id, copies = [*Counter(ids).most_common(1), ("", 0)][0]
        if copies > 1:
            raise StreamError(
                f"the cover that was found needs {copies:,} different sets with the id {set_id!r}, "
                "but a cover may hold only one set with each id; give each set its own id, or use "
                "the upsert stream to replace sets"
            )
        sets = tuple(sorted(ids, key=lambda set_id: (len(set_id), set_id)))
        return Cover(outcome="cover", sets=sets, passes=self.count, universe=universe)

    def impossible(self, universe: int, remaining: int, upper_bound: int) -> Cover:
        none = Cover(outcome="impossible", sets=(), passes=self.count, universe=universe)
        return replace(none, remaining=remaining, upper_bound=upper_bound)


def unmatched_deletes_error(repeated: str) -> StreamError:
    return StreamError(
        "some deletes match no insert, so the universe is not known; a delete must repeat "
        f"its set's {repeated}, or use the upsert stream to delete by id"
    )
