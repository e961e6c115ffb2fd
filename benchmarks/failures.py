"""How often each randomized kernel fails, over many seeds, on input chosen to be hard for it."""

import math
import sys
from dataclasses import replace

import numpy as np

from algorithms import Spec
from algorithms.batch import Batch
from algorithms.kernels.exact_sketch import FAILURE
from algorithms.kernels.largest_sketch import SHORTFALL, level_capacity
from algorithms.sketches import cells
from algorithms.sketches.sparse_recovery import PEELING_FAILURE, SparseRecovery
from algorithms.spec import SAMPLING_FAILURE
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


def class_yields_too_few(seed):
    """The worst size for a class: its first level is just over capacity."""
    events = SINGLES[: 2 * level_capacity(256) + 10]
    return len(kernel_of(Spec(capacity=256, seed=seed), events).candidates().sets) < 256


def colouring_loses_the_optimum(seed):
    """The optimum needs one edge that hides among the edges of a star."""
    star = {f"ray{n}": [0, n] for n in range(1, 1500)} | {"apart": [-1, -2]}
    kernel = kernel_of(Spec(k=2, kernel="exact", max_set_size=2, seed=seed), [])
    kernel.convert()
    return solve(feed(kernel, events_of(star))).value < 4


LARGE = oracle.random_sets(0, 5, 9000, 4000, smallest=3500)
LARGE_EVENTS = events_of(LARGE)


def estimate_is_wrong(seed, spec):
    solution = solve(kernel_of(replace(spec, seed=seed), LARGE_EVENTS), 0.05)
    assert solution.estimated
    true = oracle.value_of(LARGE[chosen.id] for chosen in solution.sets)
    best, factor = LARGE_OPTIMUM, 2 + spec.epsilon if spec.kernel == "sieve" else 1 + spec.epsilon
    off = abs(solution.value - true) > spec.epsilon * true
    return off or true * factor < best or solution.upper_bound < best


LARGE_OPTIMUM = oracle.optimum(LARGE, 2)


def main(seeds=1000):
    trials = {
        "`largest`, retract: a full table does not decode, capacity 8": (
            lambda seed: table_does_not_decode(seed, 8),
            PEELING_FAILURE,
        ),
        "the same, capacity 1,024": (
            lambda seed: table_does_not_decode(seed, 1024),
            PEELING_FAILURE,
        ),
        "`largest`, retract: a class yields fewer sets than the capacity": (
            class_yields_too_few,
            SHORTFALL,
        ),
        "`exact`, retract: no optimum is kept": (colouring_loses_the_optimum, FAILURE),
    }
    for kernel, deletes in (
        ("largest", False),
        ("largest", True),
        ("matching", False),
        ("sieve", False),
        ("all", False),
    ):
        spec = Spec(k=2, epsilon=0.5, kernel=kernel, deletes=deletes)
        name = f"`{kernel}`, {'retract' if deletes else 'append'}: sampling misses ε or the bound"
        trials[name] = lambda seed, spec=spec: estimate_is_wrong(seed, spec), SAMPLING_FAILURE
    heading("Failures", "Failure", "Seeds", "Seen", "Documented probability")
    for name, (trial, probability) in trials.items():
        failures = sum(map(trial, range(seeds)))
        row(name, f"{seeds:,}", failures, f"{probability:g}")
        assert failures <= math.ceil(seeds * probability)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
