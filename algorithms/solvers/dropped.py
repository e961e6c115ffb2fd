"""Says what the sets that a kernel has dropped could add to a solution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.arrays.lookup import last_index
from algorithms.model.candidates import DroppedElements
from algorithms.solvers.instance import Instance, Weigh


class StandIn(NamedTuple):
    """Stands for dropped sets, none of which adds more or costs less."""

    worth: int
    cost: int


class Crowding(NamedTuple):
    """Describes the instance's elements, and then those that only dropped sets are seen to hold."""

    sizes: Ints
    """No dropped set that holds the element is larger than this, or than `floor`."""
    weights: Ints
    """Covering the element adds at most this."""
    floor: int
    """No dropped set that holds any other element is larger. If this is 0, there is no other."""


@dataclass(frozen=True)
class DroppedLimits:
    k: int
    """This is the instance's k, before it was capped at the number of its sets."""
    stand_ins: tuple[StandIn, ...] = ()
    crowding: Crowding | None = None
    """If this is None, any element may be in the largest dropped set."""
    ceiling: int = 2**62
    """No solution has a higher value."""
    can_be_replaced: bool = True
    """This is true if some best solution has only candidates and stand-ins."""

    @property
    def worth(self) -> int:
        """Return τ, the most that a dropped set adds."""
        return max((each.worth for each in self.stand_ins), default=0)

    @property
    def add_nothing(self) -> bool:
        """Return whether the best choice of candidates is also the best of all live sets."""
        return self.can_be_replaced and not self.stand_ins


def crowding_of(instance: Instance, elements: DroppedElements, weigh: Weigh) -> Crowding:
    numbers = last_index(instance.fingerprints, elements.fingerprints)
    sizes, is_other = np.zeros(instance.element_count, np.int64), numbers < 0
    sizes[numbers[~is_other]] = elements.sizes[~is_other]
    other_weights = weigh(elements.fingerprints[is_other]).fresh(instance.objective)
    return Crowding(
        np.append(sizes, elements.sizes[is_other]),
        np.append(instance.fresh_weights, other_weights),
        elements.floor,
    )
