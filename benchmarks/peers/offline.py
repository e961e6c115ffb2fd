"""A library's answer for a file: `offline NAME FILE K`. Reading the file is not timed."""

import json
import resource
import sys
import time
from pathlib import Path

from tests.support import oracle


def apricot(sets, k, streaming):
    import numpy as np
    from apricot import MaxCoverageSelection
    from scipy.sparse import csr_matrix

    def select(rows):
        columns = np.fromiter((element for members in rows for element in members), np.int32)
        starts = np.cumsum([0, *map(len, rows)])
        matrix = csr_matrix((np.ones(len(columns)), columns, starts))
        started, selector = time.perf_counter(), MaxCoverageSelection(k, optimizer="two-stage")
        if streaming:
            for start in range(0, len(rows), 10_000):
                selector.partial_fit(matrix[start : start + 10_000])
        else:
            selector.fit(matrix)
        return selector.ranking, time.perf_counter() - started

    # It compiles again for each selector, so a tiny input measures the compile time.
    compiling = [select([[n, n + 1] for n in range(4 * k)])[1] for _ in range(2)][-1]
    return *select(sets), compiling


def submodlib(sets, k):
    from submodlib import SetCoverFunction

    started, universe = time.perf_counter(), 1 + max(map(max, sets))
    function = SetCoverFunction(n=len(sets), cover_set=sets, num_concepts=universe)
    picks = function.maximize(budget=k, optimizer="LazyGreedy", show_progress=False)
    return [row for row, _ in picks], time.perf_counter() - started, 0


def main(name, path, k):
    sets, k = list(oracle.read_lines(Path(path)).values()), int(k)
    if name == "submodlib":
        rows, seconds, compiling = submodlib(sets, k)
    else:
        rows, seconds, compiling = apricot(sets, k, name.endswith("streaming"))
    value, peak = (
        oracle.value_of(sets[row] for row in rows),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    print(
        "\n"
        + json.dumps(
            {"value": value, "seconds": seconds, "compiling": compiling, "memory": peak / 1024}
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
