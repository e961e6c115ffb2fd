"""A kernel's shape: the parameters that decide what it stores, and the sizes that follow."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

from algorithms.arrays.hashing import GOLDEN
from algorithms.errors import Parameter, SpecError, SpecTypeError
from algorithms.model.arguments import (
    as_integer,
    positive_count,
    real_number,
    short_repr,
    whole_number,
)
from algorithms.model.sets import MAX_SET_SIZE

SAMPLING_FAILURE = 1e-6
"""The most probability that an estimate, or a bound made from one, is wrong."""
_ASSUMED_SET_COUNT = 2**32
"""The m in the sample size's log m: a stream does not say how long it will be."""


@dataclass(frozen=True, kw_only=True)
class KernelShape:
    """The constructor raises SpecError for a value that cannot work."""

    k: int
    """The kernel is sized for questions about at most this many sets."""
    kernel: str
    deletes: bool
    epsilon: float
    max_set_size: int | None
    max_multiplicity: int | None
    capacity: int | None
    seed: int

    @classmethod
    def from_state(cls, state: Any) -> Self:
        """Read a stored shape. Format 1 may hold True for 1, and any value for `deletes`."""
        fields: dict[str, Any] = {
            name: int(value) if type(value) is bool else value
            for name, value in state.items()
            if name != "objective"
        }
        fields.update(kernel=str(fields["kernel"]), deletes=bool(fields["deletes"]))
        return cls(**fields)

    def __post_init__(self) -> None:
        for name, value in self._checked_fields():
            object.__setattr__(self, name, value)

    def _checked_fields(self) -> Iterator[tuple[str, object]]:
        """Yield each field that is set, as the plain Python value that can be stored."""
        for name in "k", "max_set_size", "max_multiplicity", "capacity":
            value = getattr(self, name)
            if value is not None or name == "k":
                yield name, positive_count(name, value)
        epsilon = real_number("epsilon", self.epsilon, "from 0.001 to below 1")
        if not 0.001 <= epsilon < 1:
            raise SpecError(
                Parameter("epsilon"), f" is {epsilon!r}; use a number from 0.001 to below 1"
            )
        yield "epsilon", epsilon
        seed = self.seed
        if isinstance(seed, float) and 0 <= seed < 2**64:
            # A float, such as the time, has always been hashed as this integer is.
            seed = (int(seed + int(GOLDEN)) - int(GOLDEN)) % 2**64
        yield "seed", whole_number("seed", seed, range(2**64), "from 0 to 2^64 - 1")
        is_flag = isinstance(self.deletes, bool | np.bool_ | None)
        if not is_flag and as_integer(self.deletes) not in (0, 1):
            raise SpecTypeError(
                Parameter("deletes"), f" is {short_repr(self.deletes)}; use True or False"
            )
        yield "deletes", bool(self.deletes)

    @property
    def size_limit(self) -> int:
        """No set in the stream is larger."""
        return min(self.max_set_size or MAX_SET_SIZE, MAX_SET_SIZE)

    @property
    def guaranteed_capacity(self) -> int | None:
        """The paper's ⌈rk/ε⌉, where r is declared."""
        if self.max_multiplicity is None:
            return None
        return math.ceil(self.max_multiplicity * self.k / Fraction(str(self.epsilon)))

    @property
    def kept_sets(self) -> int:
        """How many of the largest sets `largest` must be able to recover."""
        return self.capacity or self.guaranteed_capacity or max(1024, 20 * self.k)

    @property
    def sample_size(self) -> int:
        """The paper's Θ(k log m / ε²).

        By Chernoff's bound and a union over all m^k choices: once the optimum has this many sampled
        elements, every choice's estimate is within ε times the optimum.
        """
        exponent = self.k * math.log(_ASSUMED_SET_COUNT) + math.log(2 / SAMPLING_FAILURE)
        return min(MAX_SET_SIZE, math.ceil(3 * exponent / self.epsilon**2))
