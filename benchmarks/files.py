"""The whole of `coverstream solve` on a large CSV file beside DuckDB, and on a tiny file."""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from benchmarks.harness import alternate, heading, median, memory_mib, ratio, row
from tests.support.maven import ROOT
from tests.support.processes import COMMAND, environment
from tests.support.releases import source_of

COLUMNS = "--id-column", "StockCode", "--element-column", "CustomerID"


def timed(*command, source=ROOT):
    """Run a process from its start to its exit, and return its seconds and its peak memory."""
    started, env = time.perf_counter(), environment({"PYTHONPATH": str(source)})
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = subprocess.Popen(list(map(str, command)), env=env, cwd=source, **quiet)
    while process.poll() is None:
        with suppress(StopIteration, OSError):  # The process has just ended.
            memory = memory_mib(process.pid)
        time.sleep(0.01)
    assert process.returncode == 0, command
    return {"seconds": time.perf_counter() - started, "memory": memory}


def write_retail(path, copies, new_customers):
    """Write Online Retail several times over, and return the number of rows."""
    packed = Path(os.environ["PUBLIC_DATA_DIR"], "onlineretail.csv.gz").read_bytes()
    header, _, body = gzip.decompress(packed).partition(b"\n")
    rows = [line.rsplit(b",", 2) for line in body.splitlines()]
    with path.open("wb") as file:
        file.write(header + b"\n")
        for copy in range(copies):
            prefix = b"%d" % copy if new_customers else b""
            file.writelines(
                b"%b,%b,%b\n" % (start, who if who == b"NA" else prefix + who, end)
                for start, who, end in rows
            )
        os.fsync(file.fileno())
    return copies * len(rows)


def compare_with_duckdb(path):
    columns = "Rows", "Customers", "`solve`", "A row", "Peak memory", "DuckDB", "`solve` takes"
    heading("Large files", *columns)
    contestants = {
        "ours": partial(timed, *COMMAND, "solve", path, *COLUMNS),
        "DuckDB": partial(timed, sys.executable, "-m", "benchmarks.peers.duckdb_lists", path),
    }
    for new_customers in False, True:
        for copies in 10, 100:
            count = write_retail(path, copies, new_customers)
            ours, peer = alternate(contestants).values()
            row(
                f"{count / 1e6:.1f} million",
                "New in each copy" if new_customers else "The same",
                f"{median(ours, 'seconds'):.1f} s",
                f"{1e9 * median(ours, 'seconds') / count:.0f} ns",
                f"{max(each['memory'] for each in ours):.0f} MiB",
                f"{median(peer, 'seconds'):.1f} s, {median(peer, 'memory'):,.0f} MiB",
                ratio(ours, peer, "seconds"),
            )


def compare_starts(path, commit):
    path.write_text("channel,viewer\nnews,ann\nnews,bo\nsport,bo\n")
    contestants = {
        source: partial(timed, *COMMAND, "solve", path, source=source)
        for source in (ROOT, source_of(commit))
    }
    for run in contestants.values():
        run()  # This compiles the loops.
    ours, earlier = alternate(contestants).values()
    heading("A tiny file", "`solve`", f"At {commit}", "Ratio")
    seconds = (f"{median(results, 'seconds'):.2f} s" for results in (ours, earlier))
    row(*seconds, ratio(ours, earlier, "seconds"))


def main(commit="cf52aff"):
    with tempfile.TemporaryDirectory() as directory:
        compare_starts(Path(directory, "tiny.csv"), commit)
        compare_with_duckdb(Path(directory, "retail.csv"))


if __name__ == "__main__":
    main(*sys.argv[1:])
