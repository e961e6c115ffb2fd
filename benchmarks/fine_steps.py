"""A week's window of whole sets in steps of a minute, beside the default step.

`python -m benchmarks.fine_steps [SETS ...]` gives the processor time of the kernel's work on a
backlog, with a snapshot's candidates and a checkpoint after every 500,000 sets and at the end.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from algorithms import Spec
from algorithms.arrays import serial
from algorithms.arrays.ragged import Ragged, offsets_of
from algorithms.kernels import create_kernel
from algorithms.model.batch import Batch, fingerprints_of
from algorithms.model.tables import IN_EVENTS
from algorithms.time.window import Window
from benchmarks.harness import MIB, heading, row

_WEEK, _START, _BATCH = 604_800_000, 2800 * 604_800_000, 50_000
WORKLOADS = {
    "whole sets": {},
    "1,000 elements in all": {"universe": 1000},
    "500 distinct sets": {"distinct": 500},
    "with costs": {"costs": IN_EVENTS},
    "members": {"kernel": "sample"},
}


def batches(total, shuffled, kernel="largest", universe=1_000_000, distinct=None, costs=None):
    """Yield sets of 10 elements on average, or single members of 5,000 sets."""
    draw = np.random.default_rng(0)
    fingerprints = fingerprints_of([b"%d" % number for number in range(universe)], 0)

    def elements(count):
        sizes = draw.geometric(1 if kernel == "sample" else 0.1, count)
        return Ragged(draw.choice(fingerprints, sizes.sum()), offsets_of(sizes))

    pool, times = distinct and elements(distinct), _START + np.arange(total) * _WEEK // total
    times = draw.permutation(times) if shuffled else times
    for first in range(0, total, _BATCH):
        numbers = np.arange(first, min(total, first + _BATCH))
        count, names = len(numbers), numbers % 5000 if kernel == "sample" else numbers
        yield Batch(
            np.ones(count, np.int64),
            Ragged.of_bytes([b"s%d" % name for name in names.tolist()]),
            pool.take(draw.integers(0, distinct, count)) if pool else elements(count),
            times=times[numbers],
            costs=costs and draw.uniform(1, 16, count),
        )


def measure(step, total, shuffled, **workload):
    """Return the processor time, and the kernel's greatest size in MiB."""
    shape = Spec(kernel=workload.get("kernel", "largest"), deletes=False).shape
    kernel = create_kernel(
        replace(shape, window=Window.of("7d", step), costs=workload.get("costs"))
    )
    seconds = peak = done = 0
    for batch in batches(total, shuffled, **workload):
        started, done = time.process_time(), done + len(batch)
        kernel.update_at(_START + _WEEK, batch)
        peak = max(peak, kernel.nbytes)
        if done % 500_000 == 0 or done == total:
            kernel.copy_for_solving().candidates()
            serial.encode(kernel.copy().state())
        seconds += time.process_time() - started
    return seconds, peak / MIB


def main(totals=(200_000, 3_000_000)):
    heading("Fine steps", "Workload", "Events", "Order", "60 steps", "10,080 steps", "Ratio")
    for name, workload in WORKLOADS.items():
        measure(None, 2 * _BATCH, True, **workload)  # This loads the compiled code.
        for total in totals:
            for order in "by time", "shuffled":
                found = [measure(s, total, order == "shuffled", **workload) for s in (None, "1m")]
                cells = (f"{seconds:.2f} s, {peak:.0f} MiB" for seconds, peak in found)
                row(name, f"{total:,}", order, *cells, f"{found[1][0] / found[0][0]:.2f}×")


if __name__ == "__main__":
    main(*[list(map(int, sys.argv[1:]))] * (len(sys.argv) > 1))
