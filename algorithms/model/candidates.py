"""Defines `Candidates`, which holds everything that a kernel tells a solver.

The candidates do not depend on the question. They account for whatever the kernel has dropped, so a
solver can bound the optimum over all live sets without knowing which kernel made them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from algorithms.arrays.compiled import Floats, Ints, Words
from algorithms.model.question import Objective
from algorithms.model.sets import Sets
from algorithms.model.tables import Costs, Weights


@dataclass(frozen=True)
class Guarantee:
    """The paper promises that some choice of candidates is within this factor of the optimum."""

    label: str
    """An answer shows the factor as this text, such as "1+ε"."""
    factor: float


@dataclass(frozen=True, kw_only=True)
class DroppedElements:
    """Describes the elements of the sets that a kernel has dropped."""

    fingerprints: Words
    sizes: Ints
    """For each of `fingerprints`, no dropped set that holds it is larger than this."""
    floor: int
    """The same holds of this size for every other element. If it is 0, there is no other."""
    sample: Words
    sample_limit: int
    """`sample` holds every element of a dropped set whose fingerprint is below this."""


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """Holds some live sets, and what is known about the rest.

    It shares nothing mutable with the kernel that made it.
    """

    sets: Sets
    """These sets are live. If `rate` is below 1, they hold only sampled elements.

    Only one of `tracked_ids` may be empty.
    """
    weights: Weights | None = None
    """With weights, what the fields below call a dropped set's size is its weight."""
    costs: Floats | None = None
    """This holds the cost of each of `sets`."""
    cost_table: Costs | None = None
    """This gives the costs of sets that a sample of members may have missed."""
    dropped_by_cost: tuple[tuple[int, float], ...] = ()
    """A dropped set adds at most the first of one of these pairs, and costs at least the second."""
    tracked_ids: frozenset[str] = frozenset()
    """Every live set with one of these ids is among `sets`."""
    dropped_copies: bool = False
    """If this is true, a set may also have been dropped because a candidate has its contents."""
    rate: float = 1.0
    """This fraction of the universe is sampled."""
    dropped_size: int = 0
    """This is τ: no live set outside `sets` adds more sampled elements than this.

    It is 0 if the kernel keeps an optimal solution.
    """
    dropped_elements: DroppedElements | None = None
    """This is known only if nothing is sampled, and tightens the bound that τ gives."""
    own_samples: Sets | None = None
    """If the samples are small, this holds the sets before they were cut to a common `rate`.

    Which sets these are must not depend on which elements are sampled.
    """
    complete: bool = False
    """This is true if `sets` holds every live set."""
    ceiling: int | None = None
    """This is an upper bound on the sampled optimum, if the kernel itself can prove one."""
    start: tuple[int, ...] = ()
    """The kernel's guarantee rests on these rows of `sets`, so the solver starts from them."""
    recovery_failed: bool = False
    """This is true if a sketch that should have decoded did not."""
    guarantee_needs_proof: bool = False
    """This is true if the kernel's rule does not prove its guarantee for these candidates.

    The guarantee then stands only if the solver's bound is within its factor of the value.
    """
    live_sets: int = 0
    """This many sets are known to be live.

    `SetKernel.candidates` adds the net count of all the other events, if that count is positive.
    """
    unmatched_deletes: int = 0
    """This many deletes are known to have no insert.

    `SetKernel.candidates` adds the excess of deletes among all the other events, if there is one.
    """

    sizes_are_estimates: bool = False
    """This is true if the sets' sizes were scaled up from their sampled elements."""
    capped_elements: int = 0
    """This many sampled elements may also belong to sets that do not show them."""
    window: tuple[int, int] | None = None
    """This gives the start and end of the window that the sets come from, in milliseconds."""
    warnings: Mapping[str, str] = field(default_factory=dict)
    """This maps the code of each problem that only the kernel can see to a message."""

    # `SetKernel.candidates` fills in the fields below.
    universe: int | None = None
    """The live sets hold at most this many distinct elements. It is None once they are many."""
    multiplicity: int = 0
    """This many live sets were seen to share one element, which may be more than `sets` shows."""
    declared_multiplicity: int | None = None
    """This is the spec's `max_multiplicity`, the paper's r, on which a guarantee may rest."""
    guarantees: Mapping[Objective, Guarantee] = field(default_factory=dict)
    """This maps an objective to the kernel's guarantee for it, if there is one."""

    @property
    def estimated(self) -> bool:
        """Return whether a choice of `sets` may truly cover more or less than it appears to."""
        return self.rate < 1 or self.capped_elements > 0

    @classmethod
    def from_net_counts(cls, sets: Sets, complete: bool) -> Self:
        """Build candidates from the sets whose net count is positive.

        A negative count means deletes without an insert, which go into `unmatched_deletes`.
        """
        live = sets.select(sets.counts > 0)
        return cls(sets=live, complete=complete).with_net_counts(sets.counts)

    def with_net_counts(self, counts: Ints) -> Self:
        """Return a copy that also counts further groups of events, given each group's net count.

        A positive count adds to `live_sets`, and a negative one to `unmatched_deletes`. No two
        groups may share a set.
        """
        return replace(
            self,
            live_sets=self.live_sets + int(counts[counts > 0].sum()),
            unmatched_deletes=self.unmatched_deletes - int(counts[counts < 0].sum()),
        )
