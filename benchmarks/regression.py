"""Speed beside another commit: `python -m benchmarks.regression [COMMIT [WORKLOAD ...]]`."""

import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import files, harness, members, throughput, views
from benchmarks.harness import alternate, heading, median, ratio, row
from tests.support.maven import ROOT
from tests.support.processes import COMMAND
from tests.support.releases import RELEASES, source_of

_VIEWS = 6_000_000
_MODES = {
    "integers": ["retract", "append"],
    "JSON": ["retract"],
    "30% deletes": ["retract"],
    "30% deletes, 2 million": ["upsert"],
    "1,000 elements": ["retract"],
}


def with_processor_time(run, source):
    """Add the seconds of the whole process that `run` starts and waits for."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    found = run(source=source)
    return found | {"processor": sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before}


def compare(name, run, other):
    runs = {source: partial(with_processor_time, run, source) for source in (ROOT, other)}
    for each in runs.values():  # The first run of each compiles.
        each()
    results = alternate(runs).values()
    rates = (f"{median(each, 'rate'):,.0f}" for each in results)
    row(name, *rates, ratio(*results), ratio(*results, "processor"))


def compare_files(other):
    def solve(source):
        seconds = files.timed(*COMMAND, "solve", path, *files.COLUMNS, source=source)["seconds"]
        return {"rate": rows / seconds}

    with tempfile.TemporaryDirectory() as directory:
        rows = files.write_retail(path := Path(directory, "retail.csv"), 30, new_customers=False)
        compare("CSV", solve, other)


def main(commit=RELEASES[-1], *workloads):
    other = source_of(commit) or sys.exit(f"There is no commit {commit} in this repository.")
    heading("Events a second", "Workload", "This tree", commit, "Ratio", "Of processor time")
    with harness.bootstrap() as address:
        for name in workloads or ["members", *_MODES, "CSV"]:
            if name == "CSV":
                compare_files(other)
            elif name == "members":
                with harness.filled(address, views.json_records(views.generated(_VIEWS))) as job:
                    compare(name, partial(harness.ours, job, _VIEWS, *members.JOBS[name]), other)
            else:
                total = throughput.WORKLOADS[name][0]
                with throughput.filled(address, name) as job:
                    for mode in _MODES[name]:
                        compare(
                            f"{name}, {mode}", partial(throughput.in_mode, mode, job, total), other
                        )


if __name__ == "__main__":
    main(*sys.argv[1:])
