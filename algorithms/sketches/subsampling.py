"""This module implements the paper's subsampling of the universe, at the rates 1, 1/2, 1/4 ...

To guess that the optimum is v, the paper samples at the rate `sample_size`/v. So each level, whose
rate is 2^−level, stands for a guess. A guess is too low once a single set has well over twice the
sample size in that guess's sample. The next level then still holds `sample_size` elements of that
set, and so of the optimum, which is what the estimate needs. A delete could bring the optimum down
again, so giving up a guess is sound only in a stream without deletes.
"""

import math

import numpy as np

from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches.bottom_k import sample_below


def size_bound(shape: KernelShape) -> int:
    """Return the most sampled elements that a set may have before its level is given up."""
    return math.ceil(2.5 * shape.sample_size)


def level_count(shape: KernelShape) -> int:
    """Return how many levels it takes to bring the largest possible set well within the bound."""
    if shape.size_limit <= size_bound(shape):
        return 1
    return 1 + math.ceil(math.log2(shape.size_limit / (2 * shape.sample_size)))


def sample(sets: Sets, level: int) -> Sets:
    """Cut the sets to their elements in that level's sample, and drop those left empty."""
    return sample_below(sets, 2**64 >> level)


def first_level_within(sets: Sets, bound: int) -> int:
    """Return the first level at which no set has more than `bound` sampled elements."""
    starts = sets.elements.offsets[np.flatnonzero(sets.elements.lengths > bound)]
    if not len(starts):
        return 0
    return 65 - int(sets.elements.data[starts + bound].min()).bit_length()


def surviving_rates(shape: KernelShape, largest_set: int) -> list[float]:
    """Return the rates of the levels at which a set of this size stays within the size bound."""
    rates = [0.5**level for level in range(level_count(shape))]
    return [rate for rate in rates if largest_set * rate <= size_bound(shape)] or rates[-1:]
