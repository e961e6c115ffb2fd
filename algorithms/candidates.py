"""What a kernel hands to the solver."""

from dataclasses import dataclass
from typing import Self

from algorithms.sets import Sets


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """Some live sets, and what is known about the rest. It shares nothing mutable with a kernel."""

    sets: Sets
    """Live and not empty. Where `rate` is below 1, they hold only the sampled elements."""
    rate: float = 1.0
    """The share of the universe that is sampled."""
    dropped_size: int = 0
    """τ: no other live set adds more sampled elements. 0 if the kernel keeps an optimum."""
    complete: bool = False
    """Every live set is here."""
    ceiling: int | None = None
    """A bound on the sampled optimum that the kernel itself can prove."""
    start: tuple[int, ...] = ()
    """Rows that the kernel's guarantee rests on, for the solver to start from."""
    unmatched_deletes: int = 0
    """Deletes seen to have no insert."""
    recovery_failed: bool = False
    """A sketch that should have decoded did not."""

    # Kernel.candidates fills in the rest.
    live_sets: int = 0
    universe: int | None = None
    """How many distinct elements the live sets hold, while those are few enough to count."""
    multiplicity: int = 0
    """The most live sets seen to share an element, beyond what `sets` shows."""
    guarantee: str | None = None

    @classmethod
    def of_signed(cls, sets: Sets, complete: bool) -> Self:
        """A negative count is a delete without an insert: it is counted, and is no candidate."""
        unmatched = -int(sets.counts[sets.counts < 0].sum())
        return cls(
            sets=sets.select(sets.counts > 0), complete=complete, unmatched_deletes=unmatched
        )
