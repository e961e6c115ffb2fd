"""Generates sites in a dense capital and many small towns, and audiences of thousands."""

import heapq
from itertools import islice

import numpy as np

from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import Batch
from algorithms.model.member_columns import fingerprints_of_column


def towns(sites=60_000, count=60, capital_spread=3.0):
    """Return, for each site, the sites within a distance of 1. A third lie in the capital."""
    draw = np.random.default_rng(0)
    shares = draw.dirichlet(np.full(count - 1, 4.0))
    populations = [sites // 3, *draw.multinomial(sites - sites // 3, shares)]
    spreads, sets = [capital_spread, *draw.uniform(0.4, 1.0, count - 1)], []
    for population, spread in zip(populations, spreads, strict=True):
        points = draw.normal(0, spread, (population, 2)).astype(np.float32).view(np.complex64)
        first = len(sets)
        sets += [first + np.flatnonzero(abs(points - point) < 1) for point in points]
    return sets


def audiences(count, universe, seed=0):
    """Yield sets of 500 to 5,000 random elements."""
    draw = np.random.default_rng(seed)
    for _ in range(count):
        yield draw.choice(universe, draw.integers(500, 5001), replace=False)


def feed(kernel, numbered_sets, sign=1):
    """Apply (number, array of elements) pairs to the kernel, and return its peak size."""
    pairs, peak = iter(numbered_sets), 0
    while chunk := list(islice(pairs, 200)):
        elements = Ragged.of_bytes([members.tobytes() for _, members in chunk], np.int64)
        words = fingerprints_of_column(elements.data, kernel.shape.seed)
        ids = Ragged.of_bytes([b"%d" % number for number, _ in chunk])
        kernel.update(Batch(np.full(len(chunk), sign), ids, Ragged(words, elements.offsets)))
        peak = max(peak, kernel.nbytes)
    return peak


def reach(sets):
    return len(np.unique(np.concatenate(sets)))


def greedy_reach(sets, k):
    """Return the coverage of offline greedy on a list of arrays."""
    covered = np.zeros(1 + max(members.max() for members in sets), bool)
    heap = sorted((-len(members), number) for number, members in enumerate(sets))
    for _ in range(k):
        while True:
            number = heapq.heappop(heap)[1]
            gain = np.count_nonzero(~covered[sets[number]])
            if gain >= -heap[0][0]:
                break
            heapq.heappush(heap, (-gain, number))
        covered[sets[number]] = True
    return int(covered.sum())
