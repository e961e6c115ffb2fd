"""Each kernel's state and speed, beside the paper's bound, plain storage and `plan`."""

import math
import random
import statistics
import time
from collections import Counter
from dataclasses import replace

import numpy as np

from algorithms import SetStream, Spec
from algorithms.kernels import create_kernel, matching, sieve
from algorithms.kernels.exact.deletes import repetitions, sampler_count
from algorithms.kernels.exact.inserts import max_kept_sets
from algorithms.kernels.planning import estimate
from algorithms.model.batch import Batch
from algorithms.model.profile import Profile
from benchmarks.harness import ROUNDS, heading, job_config, row
from benchmarks.workloads import batches, events, retail_set
from consumer.text import size_text
from tests.support import oracle


def edge(number):
    return [number * 7919 % 100_003, 100_003 + (number * number + number // 7) % 99_991]


def sparse(number):
    """Three elements, each in three sets at most."""
    return [number, number + 1, number + 3]


def wide(number):
    return list(range(number * 500, number * 500 + 30_000))


def bound_for_largest(spec, m):
    """Its capacity, in each of the log d / ε classes and log m levels if it takes deletes."""
    copies = math.log(76, 1 + spec.epsilon) * math.log2(m) if spec.deletes else 1
    return spec.kept_sets * copies


def bound_for_colouring(spec, m):
    return repetitions(spec) * sampler_count(spec) * math.log2(m)


CASES = [
    # Settings, input, m, and the most sets or cells that the paper's argument allows
    ({"stream": "append"}, retail_set, 100_000, None),
    ({}, retail_set, 100_000, None),
    ({"stream": "append", "capacity": 1024}, retail_set, 100_000, bound_for_largest),
    ({"capacity": 1024}, retail_set, 100_000, bound_for_largest),
    (
        {"kernel": "exact", "stream": "append", "max_set_size": 2},
        edge,
        100_000,
        lambda s, m: max_kept_sets(s, 2),
    ),
    ({"kernel": "exact", "k": 2, "max_set_size": 2}, edge, 200_000, bound_for_colouring),
    (
        {"kernel": "matching", "max_set_size": 3},
        sparse,
        100_000,
        lambda s, m: matching.full_matching_size(s) * 3 * 3 * 3,
    ),
    (
        {"kernel": "sieve", "max_set_size": 76},
        retail_set,
        100_000,
        lambda s, m: s.k * sieve.sieve_count(s),
    ),
    ({"kernel": "all", "stream": "append", "k": 3, "epsilon": 0.3}, wide, 50, lambda s, m: m),
    ({"kernel": "all"}, retail_set, 100_000, lambda s, m: m),
]


def speed(spec, stream):
    kernel, started = create_kernel(spec.shape), time.perf_counter()
    for batch in stream:
        kernel.update(Batch(batch.signs, batch.ids, batch.elements))
    return sum(map(len, stream)) / (time.perf_counter() - started)


def profile_of(stream):
    sizes = Counter(size for batch in stream for size in batch.sets.sizes.tolist())
    _, counts = np.unique(
        np.concatenate([b.sets.elements.data for b in stream]), return_counts=True
    )
    id_bytes = sum(len(batch.ids.data) for batch in stream) / sizes.total()
    return Profile(sizes=sizes, multiplicity=counts.max(), universe=len(counts), id_bytes=id_bytes)


def first_win(spec, stream):
    """Return the m from which the kernel stays smaller than plain storage."""
    kernel, plain, seen, winning = create_kernel(spec.shape), 0, 0, None
    for batch in stream:
        start = 0
        while start < len(batch):
            part = batch.take(np.arange(start, min(len(batch), start + 1 + seen // 10)))
            kernel.update(part)
            start, seen, plain = start + len(part), seen + len(part), plain + part.sets.nbytes
            winning = (winning or seen) if kernel.nbytes < 0.9 * plain else None
    return f"{winning:,}" if winning else "never"


def measure(settings, make, m, bound):
    config = job_config(**settings)
    spec, size = config.spec, min(m, 25_000)
    stream = list(batches(config, events(make), 10 * m, size))
    name = f"`{spec.kernel}`, {config.mode.value}" + ", fixed capacity" * bool(spec.capacity)
    for count in m, 10 * m:
        kernel, part = create_kernel(spec.shape), stream[: count // size]
        for batch in part:
            kernel.update(batch)
        profile = profile_of(part)
        planned = estimate(spec.shape, spec.objective, profile).state_bytes
        sizes = map(size_text, (kernel.nbytes, profile.plain_bytes()))
        kept = f"{len(kernel.candidates().sets):,}", f"{bound(spec, count):,.0f}" if bound else ""
        row(name, make.__name__, f"{count:,}", *sizes, *kept, f"{planned / kernel.nbytes:.2f}×")
    reference = replace(spec, kernel="largest", capacity=None)
    rates = [(speed(spec, stream), speed(reference, stream)) for _ in range(ROUNDS)]
    share = statistics.median(own / largest for own, largest in rates)
    own = statistics.median(own for own, _ in rates)
    return name, first_win(spec, stream), f"{own:,.0f}", f"{share:.0%}"


def large_sets():
    draw = random.Random(0)
    sets = {str(n): draw.sample(range(300_000), draw.randint(30_000, 60_000)) for n in range(20)}
    plain = 8 * sum(map(len, sets.values()))
    heading("Twenty large sets", "Kernel", "Share of plain size", "Error of the estimate")
    for kernel, deletes in ("largest", False), ("largest", True), ("all", False):
        stream = SetStream(Spec(k=3, epsilon=0.3, kernel=kernel, deletes=deletes))
        for name, members in sets.items():
            stream.insert(name, members)
        solution = stream.solve()
        true = oracle.value_of(sets[chosen.id] for chosen in solution.sets)
        name = f"`{kernel}`, {'retract' if deletes else 'append'}"
        row(name, f"{stream.state_bytes / plain:.1%}", f"{abs(solution.value / true - 1):.1%}")


def timed_stream(spec, sets, seconds):
    """Return the solution, and the seconds that feeding and solving took."""
    stream, started = SetStream(spec), time.perf_counter()
    for name, members in sets.items():
        stream.insert(name, members)
    assert stream.state_bytes  # Asking applies the events that wait.
    fed = time.perf_counter()
    return stream.solve(seconds), fed - started, time.perf_counter() - fed


def large_k(seconds=2.0):
    """Time 15,000 overlapping sets of 100. A solve may take twice its time, and a second more."""
    sets = oracle.random_sets(0, 15_000, 10**6, 100, smallest=100)
    heading("A large k", "Kernel", "k", "Objective", "Feeding", "`solve(2.0)`", "Value", "Bound")
    for kernel, k in ("largest", 10_000), ("sieve", 200), ("sieve", 1000):
        for objective in "coverage", "unique":
            spec = Spec(k=k, objective=objective, kernel=kernel, deletes=False, max_set_size=100)
            timed_stream(spec, {"compiles": [1, 2], "the loops": [2, 3]}, seconds)
            solution, feeding, solving = timed_stream(spec, sets, seconds)
            figures = f"{solution.value:,}", f"{solution.upper_bound:,}"
            row(
                f"`{kernel}`", f"{k:,}", objective, f"{feeding:.1f} s", f"{solving:.1f} s", *figures
            )
            assert solving <= 2 * seconds + 1


def main():
    heading(
        "State", "Kernel", "Input", "m", "State", "Plain", "Candidates", "Paper's bound", "`plan`"
    )
    speeds = [measure(*case) for case in CASES]
    heading("Speed", "Kernel", "Wins from m", "Updates a second", "Share of `largest`")
    for cells in speeds:
        row(*cells)
    large_sets()
    large_k()


if __name__ == "__main__":
    main()
