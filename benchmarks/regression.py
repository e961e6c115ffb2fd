"""Throughput beside that of another commit: `python -m benchmarks.regression [COMMIT]`."""

import sys
from functools import partial

from benchmarks import harness
from benchmarks.harness import alternate, heading, median, ratio, row
from benchmarks.throughput import WORKLOADS, filled, in_mode
from tests.support.maven import ROOT
from tests.support.releases import FIRST_RELEASE, source_of

_MODES = {
    "integers": ["retract", "append"],
    "JSON": ["retract"],
    "30% deletes": ["retract"],
    "30% deletes, 2 million": ["upsert"],
    "1,000 elements": ["retract"],
}


def compare(job, workload, mode, other):
    runs = {
        source: partial(in_mode, mode, job, WORKLOADS[workload][0], source=source)
        for source in (ROOT, other)
    }
    for run in runs.values():  # The first run of each compiles.
        run()
    results = alternate(runs).values()
    row(workload, mode, *(f"{median(each, 'rate'):,.0f}" for each in results), ratio(*results))


def main(commit=FIRST_RELEASE, *workloads):
    other = source_of(commit) or sys.exit(f"There is no commit {commit} in this repository.")
    heading("Events a second", "Workload", "Mode", "This tree", commit, "Ratio")
    with harness.bootstrap() as address:
        for workload in workloads or _MODES:
            with filled(address, workload) as job:
                for mode in _MODES[workload]:
                    compare(job, workload, mode, other)


if __name__ == "__main__":
    main(*sys.argv[1:])
