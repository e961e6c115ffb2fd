"""Gives the heuristics their one shape: each takes some sets to start from, and returns others.

Randomness comes from a fixed sequence, and effort is counted as work and not as time. So a
heuristic that the time limit does not stop returns the same sets on every run.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from algorithms.arrays.compiled import Int, Word, i64, inlined, u64
from algorithms.arrays.hashing import GOLDEN, mix
from algorithms.solvers.instance import Instance
from algorithms.solvers.time_limit import TimeLimit

WORK_SLICE = 5_000_000
"""A heuristic does about this much work between checks of the clock."""


class Effort(NamedTuple):
    """Says when a heuristic that could go on should end."""

    time: TimeLimit = TimeLimit(math.inf)
    work_seconds: float = math.inf
    """It may do as much work as a slow core does in this time."""
    target: int = 2**62
    """No solution has a higher value."""


UNLIMITED = Effort()
Heuristic: TypeAlias = Callable[[Instance, list[int], Effort], list[int]]


@inlined
def random_below(step: Int, stream: Int, below: Int) -> Int:
    """Return a pseudorandom integer from 0 to `below` - 1, which the arguments determine."""
    word: Word = mix(u64(step) * GOLDEN + u64(stream))
    return i64((word >> u64(32)) * u64(below) >> u64(32))
