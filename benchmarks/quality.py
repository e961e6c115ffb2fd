"""Quality, time and memory on the retail file beside two libraries, and the two plots."""

import json
import subprocess
import sys
import time
from functools import partial

from algorithms.model.question import Question
from algorithms.solvers.solver import Solver
from benchmarks.harness import (
    MIB,
    PEERS,
    alternate,
    heading,
    job_config,
    median,
    ratio,
    row,
    script,
)
from benchmarks.workloads import batches, data_dir, events, retail, retail_set
from tests.support.maven import ROOT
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


def retail_kernel(**settings):
    config = job_config(k=50, **settings)
    kernel = config.new_kernel()
    for batch in batches(config, events(), len(retail())):
        kernel.update(batch)
    return kernel


def solved(kernel, seconds=1):
    return Solver(Question(k=50, objective="coverage")).solve(kernel.candidates(), seconds)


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
    return {name: median(results[name], "value") for name in LIBRARIES}


def matrix_mib(sets, entries):
    """The sparse matrix that apricot takes: a double and an index for each entry."""
    return (12 * entries + 4 * sets) / MIB


def dict_mib(count):
    """A dict of sets, by `sys.getsizeof` of a sample; Python shares no integer above 256."""
    sample = [set(retail_set(number)) for number in range(0, count, max(1, count // 20_000))]
    each = sum(sys.getsizeof(s) + 32 * sum(e > 256 for e in s) for s in sample) / len(sample)
    return count * (each + sys.getsizeof(f"s{count}") + 32) / MIB


def draw(name, title, labels, series, log_y):
    chart = {"path": str(ROOT / "docs" / name), "title": title, "labels": labels}
    script("plot", json.dumps(chart | {"series": series, "log_y": log_y}), python=PEERS)


def plot_state():
    config = job_config()
    kernels = {stream: job_config(stream=stream).new_kernel() for stream in ("retract", "append")}
    series, seen, entries, mark = {}, 0, 0, 10_000
    for batch in batches(config, events(), 10_240_000, 10_000):
        seen, entries = seen + len(batch), entries + len(batch.elements.data)
        for kernel in kernels.values():
            kernel.update(batch)
        if seen == mark:
            sizes = {f"coverstream, {stream}": k.nbytes / MIB for stream, k in kernels.items()}
            sizes |= {"dict of sets": dict_mib(seen), "apricot's matrix": matrix_mib(seen, entries)}
            for name, size in sizes.items():
                series.setdefault(name, []).append((seen, size))
            mark *= 2
    draw("state.png", "State against live sets", ("live sets", "MiB"), series, log_y=True)


def plot_quality(values):
    series = {}
    for stream in "retract", "append":
        kernels = (retail_kernel(stream=stream, candidate_bytes=MIB * 4**n // 64) for n in range(6))
        points = [(kernel.nbytes / MIB, solved(kernel).value) for kernel in kernels]
        series[f"coverstream, {stream}"] = points
    whole = matrix_mib(len(retail()), sum(map(len, retail())))
    series |= {name: [(whole, value)] for name, value in values.items()}
    title = "Quality against state: retail, k = 50"
    draw(
        "quality.png",
        title,
        ("MiB of state, or of the input matrix", "elements covered"),
        series,
        log_y=False,
    )


def main():
    fill_cache()
    plot_quality(against_libraries())
    plot_state()


if __name__ == "__main__":
    main()
