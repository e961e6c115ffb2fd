"""Quality, time and memory on the retail file beside two libraries."""

import json
import subprocess
import sys
import time
from functools import partial

from benchmarks.harness import (
    PEERS,
    alternate,
    heading,
    median,
    ratio,
    row,
)
from benchmarks.workloads import data_dir
from tests.support.processes import COMMAND, fill_cache

LIBRARIES = "submodlib", "apricot offline", "apricot streaming"
_TIMED = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
)


def timed(*command):
    """Return a whole process's seconds and peak memory, and the lines that it printed."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _TIMED, *map(str, command)], capture_output=True, check=True
    )
    *lines, memory = done.stdout.splitlines()
    return {"seconds": time.perf_counter() - started, "memory": float(memory), "lines": lines}


def from_memory_and_from_file(name):
    """Time a library from sets in memory, and a whole process from the file."""
    path, python = data_dir() / "retail.dat.gz", PEERS if name in LIBRARIES else sys.executable
    whole = timed(python, "-m", "benchmarks.peers.offline", name, path, 50)
    found = json.loads(whole["lines"][-1])
    if name not in LIBRARIES:
        stream, seconds = name.split()
        flags = "--k", 50, "--stream", stream, "--solve-time", seconds
        whole = timed(*COMMAND, "solve", path, *flags)
    return found | {"whole": whole["seconds"], "memory": whole["memory"]}


def against_libraries():
    names = *LIBRARIES, "append 0.01", "append 1", "retract 0.01", "retract 1"
    results = alternate({name: partial(from_memory_and_from_file, name) for name in names})
    spans = "From memory", "Against submodlib", "From the file", "Against submodlib"
    heading("Retail, k = 50", "Who", "Value", *spans, "Peak memory")
    for name, runs in results.items():
        cells = []
        for span in "seconds", "whole":
            share = "" if name == "submodlib" else ratio(runs, results["submodlib"], span)
            cells += [f"{median(runs, span):.2f} s", share]
        if compiling := median(runs, "compiling"):
            cells[0] += f", {compiling:.1f} compiling"
        who = name if name in LIBRARIES else "coverstream, {}, solving {} s".format(*name.split())
        row(who, f"{median(runs, 'value'):,}", *cells, f"{median(runs, 'memory'):,.0f} MiB")


def main():
    fill_cache()
    against_libraries()


if __name__ == "__main__":
    main()
