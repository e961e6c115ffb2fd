"""How often each randomized step fails, over many seeds, on input chosen to be hard for it.

Each trial runs again on a weakened step. That one must fail, or the input would show nothing.
"""

import math
import sys
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

from algorithms import Spec
from algorithms.kernels import exact
from algorithms.kernels.largest import fixed_capacity
from algorithms.kernels.largest.fixed_capacity import SHORTFALL, SHORTFALL_AT_ANY_CAPACITY
from algorithms.kernels.largest.size_levels import level_capacity
from algorithms.model.batch import Batch
from algorithms.model.shape import SAMPLING_FAILURE, KernelShape
from algorithms.sketches import cells, sparse_recovery
from algorithms.sketches.sparse_recovery import PEELING_FAILURE, SparseRecovery
from benchmarks.harness import heading, row
from tests.support import oracle
from tests.support.kernels import events_of, feed, kernel_of, solve

SINGLES = events_of({n: [n] for n in range(4000)})


def table_does_not_decode(seed, capacity):
    """Overfill a table, and delete down to exactly its capacity."""
    capacity = level_capacity(capacity)
    sets, table = Batch.of(SINGLES[: 2 * capacity + 300], seed).sets, SparseRecovery(capacity)
    extra = sets.take(np.arange(capacity, len(sets)))
    for part in sets, extra.with_counts(-extra.counts):
        packed = cells.pack(part, part.keys(), np.arange(len(part)))
        table.add(part.keys(), packed, 0, len(part), cells.HEADER + 2)
    assert "table" in table.state()
    found, _ = table.recover()
    return found is None or len(found) != capacity


def class_yields_too_few(seed, capacity):
    """The worst size for a class: if its first level overflows, the others hold too few."""
    events = SINGLES[: capacity + level_capacity(capacity)]
    return len(kernel_of(Spec(capacity=capacity, seed=seed), events).candidates().sets) < capacity


def colouring_loses_the_optimum(seed):
    """The optimum needs three edges, each under two ids, which is the worst case of a sampler.

    The edges of a star flood every sampler that has the colour of its centre.
    """
    star = {f"ray{n}": [0, n] for n in range(1, 1000)}
    apart = {f"apart{n}{twin}": [-2 * n, 1 - 2 * n] for n in (1, 2, 3) for twin in "ab"}
    kernel = kernel_of(Spec(k=4, kernel="exact", max_set_size=2, seed=seed), [])
    kernel.convert_to_sketch()
    return solve(feed(kernel, events_of(star | apart)), 0).value < 4 * 2


def among_decoys(spec):
    """Return disjoint sets, of which all but the last just miss the kernel's factor."""
    size = math.ceil(2400 / stated_factor(spec)) - 1
    decoys = {f"decoy{n}": range(n * size, (n + 1) * size) for n in range(40)}
    return decoys | {"best": range(-2400, 0)}


def sampling_trial(spec):
    """Return a trial of the choice among decoys, and of the estimate for sets that overlap."""
    overlapping = oracle.random_sets(0, 5, 9000, 4000, smallest=3500)
    inputs = [
        (replace(spec, k=k), sets, events_of(sets), oracle.optimum(sets, k))
        for k, sets in ((1, among_decoys(spec)), (2, overlapping))
    ]
    return lambda seed: any(sampling_misleads(seed, *each) for each in inputs)


def sampling_misleads(seed, spec, sets, events, best):
    solution = solve(kernel_of(replace(spec, seed=seed), events), 0.05)
    assert solution.estimated
    true = oracle.value_of(sets[chosen.id] for chosen in solution.sets)
    off = abs(solution.value - true) > spec.epsilon * best
    return off or true * stated_factor(spec) < best or solution.upper_bound < best


def stated_factor(spec):
    return (2 if spec.kernel == "sieve" else 1) + spec.epsilon


def scaled(module, name, share, multiple=1):
    """Return a patch under which a function that sizes a sketch gives that share of its size."""
    size = getattr(module, name)
    return patch.object(
        module, name, lambda *given: int(size(*given) * share / multiple) * multiple
    )


def trials():
    """Yield a failure's name, its trial, its probability, and a weakening with its patch."""
    for capacity, share in (8, 0.2), (1024, 0.9):
        yield (
            f"`largest`, retract: a full table does not decode, capacity {capacity:,}",
            partial(table_does_not_decode, capacity=capacity),
            PEELING_FAILURE,
            (f"{share:.0%} of the cells", scaled(sparse_recovery, "table_cells", share, 4)),
        )
    for capacity, probability, share in (
        (8, SHORTFALL_AT_ANY_CAPACITY, 0.7),
        (1024, SHORTFALL, 0.95),
    ):
        yield (
            f"`largest`, retract: a class yields too few sets, capacity {capacity:,}",
            partial(class_yields_too_few, capacity=capacity),
            probability,
            (f"{share:.0%} of a level's room", scaled(fixed_capacity, "level_capacity", share)),
        )
    yield (
        "`exact`, retract: no optimum is kept",
        colouring_loses_the_optimum,
        exact.deletes.FAILURE,
        ("1/3 of the colourings", scaled(exact.deletes, "repetitions", 1 / 3)),
    )
    for kernel, deletes, divisor in (
        ("largest", False, 8),
        ("largest", True, 8),
        ("matching", False, 8),
        ("sieve", False, 32),
        ("all", False, 8),
    ):
        # In the fixed-capacity mode, `largest` with deletes samples by k and ε like the others.
        spec = Spec(epsilon=0.5, kernel=kernel, deletes=deletes, max_set_size=4000, capacity=1024)
        smaller = property(
            lambda spec, full=KernelShape.sample_size, by=divisor: full.fget(spec) // by
        )
        yield (
            f"`{kernel}`, {'retract' if deletes else 'append'}: sampling misses ε or the bound",
            sampling_trial(spec),
            SAMPLING_FAILURE,
            (f"1/{divisor} of the sample", patch.object(KernelShape, "sample_size", smaller)),
        )


def main(seeds=1000):
    heading("Failures", "Failure", "Seeds", "Seen", "Documented probability", "Weakened to", "Seen")
    for name, trial, probability, (weakening, weakened) in trials():
        failures = sum(map(trial, range(seeds)))
        with weakened:
            weak_failures = sum(map(trial, range(seeds)))
        row(name, f"{seeds:,}", failures, f"{probability:g}", weakening, weak_failures)
        expected = seeds * probability
        assert failures <= math.ceil(expected + 3 * math.sqrt(expected)) < weak_failures


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
