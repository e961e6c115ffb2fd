"""Quality, time and memory on the retail file beside two libraries, and the two plots."""

import json
import subprocess
import sys
import tempfile
import time

from algorithms.solvers.solution import Solver
from benchmarks.harness import MIB, PEERS, alternate, heading, median, question, ratio, row, script
from benchmarks.workloads import batches, data_dir, events, retail, retail_set
from tests.support.broker import ROOT
from tests.support.processes import COMMAND, fill_cache

LIBRARIES = "submodlib", "apricot offline", "apricot streaming"
_TIMED = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
)


def timed(*command):
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _TIMED, *command], capture_output=True, check=True
    )
    return {"seconds": time.perf_counter() - started, "memory": float(done.stdout.split()[-1])}


def retail_kernel(**settings):
    asked = question(k=50, **settings)
    kernel = asked.new_kernel()
    for batch in batches(asked, events(), len(retail())):
        kernel.update(batch)
    return kernel


def solved(kernel, seconds=1):
    return Solver(kernel.spec).solve(kernel.candidates(), seconds)


def nearly_final(kernel, final):
    """Time extracting and solving, with the least solve time that comes within 0.5% of `final`."""
    for seconds in (0.002 * 1.3**step for step in range(30)):
        started = time.perf_counter()
        value = solved(kernel, seconds).value
        if value >= 0.995 * final:
            return {"seconds": time.perf_counter() - started, "value": value}
    raise AssertionError("the final value was never neared")


def against_libraries():
    path = str(data_dir() / "retail.dat.gz")
    kernels = {stream: retail_kernel(stream=stream) for stream in ("append", "retract")}
    finals = {stream: solved(kernel).value for stream, kernel in kernels.items()}
    results = alternate(
        {name: lambda n=name: script("offline", n, path, 50, python=PEERS) for name in LIBRARIES}
        | {s: lambda s=s: nearly_final(kernels[s], finals[s]) for s in kernels}
    )
    heading(
        "Retail, k = 50",
        "Who",
        "Value",
        "Seconds",
        "Of which compiling",
        "Peak memory",
        "Against submodlib",
    )
    for name in LIBRARIES:
        value, seconds, compiling, memory = (
            median(results[name], field) for field in ("value", "seconds", "compiling", "memory")
        )
        row(name, f"{value:,}", f"{seconds:.2f}", f"{compiling:.2f}", f"{memory:,.0f} MiB", "")
    for stream in kernels:
        whole = timed(*COMMAND, "solve", path, "--k", "50", "--stream", stream)
        value, seconds = (median(results[stream], field) for field in ("value", "seconds"))
        share = ratio(results[stream], results["submodlib"], "seconds")
        row(f"{stream}: extract and solve to 0.5%", f"{value:,}", f"{seconds:.3f}", 0, "", share)
        row(
            f"{stream}: the whole command",
            f"{finals[stream]:,}",
            f"{whole['seconds']:.2f}",
            0,
            f"{whole['memory']:.0f} MiB",
            "",
        )
    return {name: median(results[name], "value") for name in LIBRARIES}


def start_up():
    with tempfile.NamedTemporaryFile("w") as tiny:
        print("1 2\n2 3", file=tiny, flush=True)
        results = alternate(
            {
                "solve": lambda: timed(*COMMAND, "solve", tiny.name),
                "numba": lambda: timed(sys.executable, "-c", "import numba"),
            }
        )
    heading("Start-up", "Warm `solve` of a tiny file", "`import numba`", "Ratio")
    row(
        *(f"{median(runs, 'seconds'):.2f} s" for runs in results.values()),
        ratio(*results.values(), "seconds"),
    )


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
    asked = question()
    kernels = {stream: question(stream=stream).new_kernel() for stream in ("retract", "append")}
    series, seen, entries, mark = {}, 0, 0, 10_000
    for batch in batches(asked, events(), 10_240_000, 10_000):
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
        kernels = (
            retail_kernel(stream=stream, capacity=size) for size in (8, 50, 100, 200, 400, 1024)
        )
        points = [(kernel.nbytes / MIB, solved(kernel).value) for kernel in kernels]
        series[f"coverstream, {stream}"] = points[stream == "append" :]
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
    start_up()
    plot_quality(against_libraries())
    plot_state()


if __name__ == "__main__":
    main()
