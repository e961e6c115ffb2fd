"""The candidates: all that a kernel tells a solver.

They do not depend on the question. Whatever the kernel has dropped is accounted for here, so a
solver can bound the optimum over all live sets without knowing which kernel made them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from algorithms.arrays.compiled import Ints
from algorithms.model.question import Objective
from algorithms.model.sets import Sets


@dataclass(frozen=True)
class Guarantee:
    """The paper's promise that some choice of candidates is within a factor of the optimum."""

    label: str
    factor: float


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
    recovery_failed: bool = False
    """A sketch that should have decoded did not."""
    guarantee_needs_proof: bool = False
    """The kernel's rule does not prove its guarantee for these candidates. The guarantee then
    stands only if the solver's bound is within its factor of the value."""
    live_sets: int = 0
    """Sets known to be live. Kernel.candidates adds the net count of all the other events."""
    unmatched_deletes: int = 0
    """Deletes known to have no insert. Kernel.candidates adds to it likewise."""

    # Kernel.candidates fills in the rest.
    universe: int | None = None
    """The live sets hold no more distinct elements than this, while those are few."""
    multiplicity: int = 0
    """The most live sets seen to share an element, beyond what `sets` shows."""
    declared_multiplicity: int | None = None
    """The paper's r, on which a guarantee may rest."""
    guarantees: Mapping[Objective, Guarantee] = field(default_factory=dict)
    """The kernel's guarantee for each objective that has one."""

    @classmethod
    def of_signed(cls, sets: Sets, complete: bool) -> Self:
        """A negative count is a delete without an insert: it is counted, and is no candidate."""
        live = sets.select(sets.counts > 0)
        return cls(sets=live, complete=complete).counting(sets.counts)

    def counting(self, counts: Ints) -> Self:
        """Add the net counts of further groups of events, no two of which share a set."""
        return replace(
            self,
            live_sets=self.live_sets + int(counts[counts > 0].sum()),
            unmatched_deletes=self.unmatched_deletes - int(counts[counts < 0].sum()),
        )
