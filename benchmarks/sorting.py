"""The sort of each set's fingerprints, beside the ways in which NumPy and Numba can do it."""

import time
from functools import partial

import numba
import numpy as np

from algorithms.arrays.ragged import Ragged
from algorithms.arrays.sorting import sorted_distinct
from benchmarks.harness import alternate, heading, median, row

_ELEMENTS = 500_000


def numpy_by_row(rows):
    data = rows.data.copy()
    for start, end in zip(rows.offsets[:-1].tolist(), rows.offsets[1:].tolist(), strict=True):
        data[start:end].sort()


def numpy_at_once(rows):
    return rows.data[np.lexsort((rows.data, np.repeat(np.arange(len(rows)), rows.lengths)))]


@numba.njit
def _sort_each(data, offsets):
    for number in range(len(offsets) - 1):
        data[offsets[number] : offsets[number + 1]].sort()


def numba_by_row(rows):
    _sort_each(rows.data.copy(), rows.offsets)


SORTS = {
    "Ours": sorted_distinct,
    "NumPy, a call for each set": numpy_by_row,
    "NumPy's `lexsort`": numpy_at_once,
    "Numba's `sort`": numba_by_row,
}


def timed(sort, rows):
    started = time.perf_counter()
    sort(rows)
    return {"nanoseconds": 1e9 * (time.perf_counter() - started) / _ELEMENTS}


def main():
    words = np.random.default_rng(0).integers(0, 2**64, _ELEMENTS, np.uint64)
    heading("Nanoseconds for an element", "Set size", *SORTS)
    for size in 10, 100, 1000:
        rows = Ragged.of_matrix(words.reshape(-1, size))
        results = alternate({name: partial(timed, sort, rows) for name, sort in SORTS.items()})
        row(f"{size:,}", *(f"{median(runs, 'nanoseconds'):.1f}" for runs in results.values()))


if __name__ == "__main__":
    main()
