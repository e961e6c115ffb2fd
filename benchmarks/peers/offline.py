"""A library's answer for a file: `offline NAME FILE K`.

Its clock runs from Python sets in memory to the chosen rows, without imports or reading the file.
"""

import json
import sys
import time
from pathlib import Path

from tests.support import oracle


def apricot(sets, k, streaming):
    import numpy as np
    from apricot import MaxCoverageSelection
    from numba.core.event import install_timer
    from scipy.sparse import csr_matrix

    columns = np.fromiter((element for members in sets for element in members), np.int32)
    matrix = csr_matrix((np.ones(len(columns)), columns, np.cumsum([0, *map(len, sets)])))
    started, compiling = time.perf_counter(), []
    with install_timer("numba:compile", compiling.append):
        selector = MaxCoverageSelection(k, optimizer="two-stage")
        if streaming:  # It compiles again for each batch, so the batches are large.
            for start in range(0, len(sets), 10_000):
                selector.partial_fit(matrix[start : start + 10_000])
        else:
            selector.fit(matrix)
    return selector.ranking, time.perf_counter() - started, sum(compiling)


def submodlib(sets, k):
    from submodlib import SetCoverFunction

    started, universe = time.perf_counter(), 1 + max(map(max, sets))
    function = SetCoverFunction(n=len(sets), cover_set=sets, num_concepts=universe)
    picks = function.maximize(budget=k, optimizer="LazyGreedy", show_progress=False)
    return [row for row, _ in picks], time.perf_counter() - started, 0


def coverstream(sets, k, deletes, seconds):
    from algorithms import SetStream, Spec

    started, stream = time.perf_counter(), SetStream(Spec(k=k, deletes=deletes))
    for row, members in enumerate(sets):
        stream.insert(row, members)
    rows = [int(chosen.id) for chosen in stream.solve(seconds).sets]
    return rows, time.perf_counter() - started, 0


def main(name, path, k):
    sets, k = list(oracle.read_lines(Path(path)).values()), int(k)
    if name == "submodlib":
        rows, seconds, compiling = submodlib(sets, k)
    elif name.startswith(("append", "retract")):
        stream, solve_time = name.split()
        rows, seconds, compiling = coverstream(sets, k, stream == "retract", float(solve_time))
    else:
        rows, seconds, compiling = apricot(sets, k, name.endswith("streaming"))
    value = oracle.value_of(sets[row] for row in rows)
    print("\n" + json.dumps({"value": value, "seconds": seconds, "compiling": compiling}))


if __name__ == "__main__":
    main(*sys.argv[1:])
