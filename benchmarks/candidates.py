"""The default kernel on crowded sets and on large sets, beside offline greedy on all of them."""

import sys
from collections import Counter
from itertools import product

import numpy as np

from algorithms import Spec
from algorithms.kernels import create_kernel
from algorithms.model.profile import Profile
from algorithms.solvers.solver import Solver
from benchmarks.harness import MIB, heading, job_config, row
from benchmarks.workloads import batches, data_dir, events
from tests.support import crowds, oracle
from tests.support.crowds import audiences, feed, greedy_reach, reach


def answer(kernel, k):
    return Solver(Spec(k=k).question).solve(kernel.candidates(), 1.0)


def against_greedy(solution, sets, greedy):
    """Return the true reach against greedy's, the value against the truth, and both bounds."""
    truth = reach([sets[int(chosen.id)] for chosen in solution.sets])
    assert solution.lower_bound <= truth <= solution.upper_bound >= greedy
    shares = truth / greedy, solution.value / truth, solution.lower_bound / solution.upper_bound
    return [f"{share:.3f}" for share in shares]


def cities():
    heading("Cities", "City", "k", "Offline greedy", "append", "retract", "Bound")
    for city, k in product(["NewYork", "SanFrancisco"], [10, 50, 100]):
        sets = oracle.read_lines(data_dir() / f"{city}.dat.gz")
        solutions = []
        for deletes in False, True:
            kernel = create_kernel(Spec(k=k, deletes=deletes).shape)
            feed(kernel, ((int(name), np.array(list(members))) for name, members in sets.items()))
            solutions.append(answer(kernel, k))
        values = [oracle.lazy_greedy(sets, k)[1], *(each.value for each in solutions)]
        row(city, k, *(f"{value:,}" for value in (*values, solutions[0].upper_bound)))


def towns():
    columns = "Of greedy", "Value / truth", "Lower / upper bound", "Peak state"
    heading("Towns", "Largest set", "Stream", "Mode", *columns)
    for spread in 3.0, 1.5:
        sets = crowds.towns(capital_spread=spread)
        greedy, largest = greedy_reach(sets, 50), f"{max(map(len, sets)):,}"
        for deletes, capacity in (False, 1024), (False, None), (True, None):
            kernel = create_kernel(Spec(k=50, deletes=deletes, capacity=capacity).shape)
            peak = feed(kernel, enumerate(sets))
            labels = "retract" if deletes else "append", "fixed capacity" if capacity else "default"
            shares = against_greedy(answer(kernel, 50), sets, greedy)
            row(largest, *labels, *shares, f"{peak / MIB:.1f} MiB")


def large_sets():
    columns = "Of greedy", "Value / truth", "Lower / upper bound", "Peak state", "All deleted"
    heading("Large sets with deletes", "Universe", "k", *columns)
    for universe in 20_000, 100_000, 1_000_000:
        sets, kernel = list(audiences(40_000, universe)), create_kernel(Spec().shape)
        peak = feed(kernel, enumerate(sets))
        by_size = sorted(enumerate(sets), key=lambda pair: -len(pair[1]))
        feed(kernel, by_size[:4000], -1)
        rest = [members for _, members in by_size[4000:]]
        results = {
            k: against_greedy(answer(kernel, k), sets, greedy_reach(rest, k)) for k in (10, 50)
        }
        feed(kernel, by_size[4000:], -1)
        for k, shares in results.items():
            row(
                f"{universe:,}",
                k,
                *shares,
                f"{peak / MIB:.1f} MiB",
                f"{kernel.nbytes / MIB:.1f} MiB",
            )


def ten_times():
    heading("Ten times as many", "Sets", "Peak state")
    peak = feed(create_kernel(Spec().shape), enumerate(audiences(400_000, 1_000_000)))
    row("400,000", f"{peak / MIB:.1f} MiB")


def retail():
    heading("Retail", "Stream", "Live sets", "State", "`plan`")
    configs = [job_config(stream=mode) for mode in ("append", "retract")]
    kernels, sizes = [config.new_kernel() for config in configs], Counter()
    for batch in batches(configs[0], events(), 10**7):
        sizes.update(batch.elements.lengths.tolist())
        for config, kernel in zip(configs, kernels, strict=True):
            kernel.update(batch)
            if (live := sizes.total()) in (10**5, 10**6, 10**7):
                profile = Profile(sizes=sizes, universe=16_470 + 101 * (live // 88_162))
                planned = kernel.predict_bytes(profile) / kernel.nbytes
                row(
                    config.mode.value,
                    f"{live:,}",
                    f"{kernel.nbytes / MIB:.1f} MiB",
                    f"{planned:.2f}×",
                )


if __name__ == "__main__":
    for measure in cities, towns, large_sets, ten_times, retail:
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            measure()
