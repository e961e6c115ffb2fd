"""Turns what a solver has found on a sample of the elements into statements about all of them.

Each bound fails with probability at most e^−L at any one sampling rate, where L is `_EXPONENT`. The
rate is itself read from the sample, so L leaves room for both bounds at each of 500 rates.
"""

import math
from itertools import accumulate, pairwise

import numpy as np

from algorithms.arrays.compiled import Ints, Words
from algorithms.model.candidates import Candidates
from algorithms.model.sets import Sets
from algorithms.model.shape import ASSUMED_SET_COUNT, SAMPLING_FAILURE

_EXPONENT = math.log(1000 / SAMPLING_FAILURE)
_LEAST_SAMPLE_FOR_TOTAL = 1000
"""An estimate from this many elements has a standard error of 3%."""
_RANK_CLASSES = ASSUMED_SET_COUNT.bit_length()


def scaled_upper_bound(sampled: int, candidates: Candidates) -> int:
    """Turn a bound on the sample into a bound on the stream.

    The optimum is one fixed solution. Its sampled count falls below its mean μ by more than √(2μL)
    with probability at most e^−L. Solving for μ gives `mean`.
    """
    sampled += candidates.capped_elements
    if candidates.rate == 1:
        return sampled
    mean = sampled + _EXPONENT + math.sqrt(_EXPONENT**2 + 2 * sampled * _EXPONENT)
    return min(math.ceil(mean / candidates.rate), candidates.universe or 2**62)


def sum_of_largest_sizes(sets: Sets, dropped_size: int, k: int) -> int:
    """Bound the value of any k sets by their true sizes."""
    larger = np.sort(sets.sizes[sets.sizes > dropped_size])[::-1][:k]
    return int(larger.sum()) + (k - len(larger)) * dropped_size


def scaled_gains(sampled: list[int], chosen: Sets, bound: int) -> list[int]:
    """Estimate that each set adds the same share of its true size as it adds of its sample.

    So no gain is above its set's size, and a set that overlaps no other counts for exactly its
    size. If nothing is sampled, the gains stay as they are.
    """
    shares = np.array(sampled, np.int64) / chosen.elements.lengths
    return whole_gains((shares * chosen.sizes).tolist(), bound)


def whole_gains(gains: list[float], bound: int) -> list[int]:
    """Round the gains, and scale them down if their total is above the bound."""
    totals = list(accumulate(map(round, gains), initial=0))
    if totals[-1] > bound:
        totals = [total * bound // totals[-1] for total in totals]
    return [after - before for before, after in pairwise(totals)]


def lower_bound(
    sampled_gains: list[int], chosen: Sets, candidates: Candidates, unique: bool
) -> int:
    """Return a value that the chosen sets truly reach.

    The sets were chosen on the sample, which flatters them. So the bound must hold for every choice
    that could have been made. Coverage only grows with more sets, so the bound of the first few
    chosen sets also holds, and may be higher because there are fewer such choices.
    """
    covered = list(accumulate(sampled_gains))
    if not covered:
        return 0
    certain = max(0, covered[-1] - unique * candidates.capped_elements)
    if candidates.rate == 1:
        return certain
    if not (unique or candidates.sizes_are_estimates):
        certain = max(certain, int(chosen.sizes.max()))
    smallest = np.minimum.accumulate(chosen.elements.lengths).tolist()
    all_sizes = np.sort(candidates.sets.elements.lengths)
    best = 0.0
    for count in [len(covered)] if unique else range(1, len(covered) + 1):
        rivals = _rivals(smallest[count - 1], all_sizes, candidates)
        choices = math.lgamma(rivals + count) - math.lgamma(rivals) - math.lgamma(count + 1)
        # The failure probability is shared among the counts and the numbers of rivals.
        exponent = _EXPONENT + choices + math.log(3 * count * (count + 1) * _RANK_CLASSES)
        seen = certain if unique else covered[count - 1]
        best = max(best, _least_mean(seen, exponent, candidates.rate))
    return max(certain, math.floor(best / candidates.rate))


def _least_mean(seen: float, exponent: float, rate: float) -> float:
    """Return the least mean at which a sampled count of `seen` is plausible, by Bernstein."""
    half = exponent * (1 - rate - 1 / 3)
    return max(0.0, seen + half - math.sqrt(half**2 + 2 * exponent * (1 - rate) * seen))


def _rivals(sampled_size: int, all_sizes: Ints, candidates: Candidates) -> int:
    """Return a power of two R such that a set of this sampled size is among the R truly largest.

    The true ranking does not depend on the sample, so a union bound need cover only those R sets.
    No set's sampled size strays far from its mean. So this set is truly large, and every set that
    is truly as large has a large sample too, where it can be counted. If the candidates do not
    depend on the sample, R is simply their number.
    """
    if candidates.own_samples:
        return len(candidates.own_samples)
    exponent = _EXPONENT + math.log(3 * ASSUMED_SET_COUNT)
    mean = _least_mean(sampled_size, exponent, candidates.rate)
    least_size = mean - math.sqrt(2 * mean * exponent) - candidates.capped_elements
    if least_size <= 0 or not candidates.complete:
        return ASSUMED_SET_COUNT
    count = len(all_sizes) - int(np.searchsorted(all_sizes, least_size))
    return 1 << (count - 1).bit_length()


def total_elements(
    fingerprints: Words, universe: int | None, value: int, candidates: Candidates
) -> int | None:
    """Return how many elements are live, or None if that is unknown.

    `fingerprints` are the candidates' elements, and `universe` is a count of all, if there is one.
    """
    if candidates.complete and (candidates.rate == 1 or candidates.sizes_are_estimates):
        return max(value, round(len(fingerprints) / candidates.rate))
    if universe is None and (dropped := candidates.dropped_elements):
        limit = dropped.sample_limit
        sample = np.union1d(dropped.sample, fingerprints[fingerprints < np.uint64(limit)])
        if len(sample) >= _LEAST_SAMPLE_FOR_TOTAL:
            return max(len(fingerprints), round(len(sample) * 2**64 / limit))
    return None if candidates.unmatched_deletes else universe
