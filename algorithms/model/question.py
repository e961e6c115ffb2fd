"""Defines `Question`, which says what a solver is asked about the candidates.

A kernel's state does not depend on the question, so the objective may change at a restart.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from algorithms.model.arguments import one_of, positive_count

Objective: TypeAlias = Literal["coverage", "unique"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)


@dataclass(frozen=True, kw_only=True)
class Question:
    """Asks for the best k sets. The constructor raises SpecError for a value that cannot work."""

    k: int
    """A solution holds at most this many sets. It must not be above the k of the kernel's shape."""
    objective: Objective
    """With "coverage" each covered element counts, and with "unique" only those covered once."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "objective", one_of("objective", self.objective, OBJECTIVES))
        object.__setattr__(self, "k", positive_count("k", self.k))
