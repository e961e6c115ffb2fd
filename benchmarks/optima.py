"""Answers on public data sets, beside the best that is known."""

import time

from benchmarks.harness import heading, row
from benchmarks.workloads import data_dir
from tests.support.processes import fill_cache, result

CASES = [
    ("retail.dat.gz --k 10", "632"),
    ("retail.dat.gz --k 50", "2,215 to 2,316"),
    ("foodmart.dat --k 10", "99"),
    ("foodmart.dat --k 50", "419"),
    ("mushroom.dat.gz --k 10", "100"),
    ("NewYork.dat.gz --weights NewYork.weights.csv --k 50", "1,153,640 or more"),
    ("groceries.csv --k 5", "88"),
    ("BreadBasket_DMS.csv --k 5 --id-column 3 --element-column 4", "32"),
    ("facebook_combined.txt --graph neighbours --k 5", "3,463"),
    ("facebook_combined.txt --graph incident --k 10", "4,794"),
    ("facebook_combined.txt --graph incident --k 50", "12,671 to 12,753"),
    ("powergrid.txt --graph incident --k 10", "144"),
    ("powergrid.txt --graph incident --k 50", "548"),
    ("G14.txt --graph incident --objective unique --k 400 --solve-time 8", "3,064 or more"),
]
COVERS = {"stn27.dat": 18, "stn45.dat": 30, "scp41.dat": 38}


def main():
    fill_cache()
    heading("Optima", "`coverstream solve`", "Optimum", "Value", "Bound", "Seconds")
    for case, known in CASES:
        words = [path if (path := data_dir() / word).exists() else word for word in case.split()]
        started, found = time.monotonic(), result("solve", *words)
        seconds = time.monotonic() - started
        row(
            f"`{case}`", known, f"{found['value']:,}", f"{found['upper_bound']:,}", f"{seconds:.1f}"
        )
    heading("Set Cover", "File", "k, the best known", "Sets", "Passes", "At k = 4")
    for name, best in COVERS.items():
        cover, none = (result("set-cover", data_dir() / name, "--k", k) for k in (best, 4))
        row(name, best, len(cover["sets"]), cover["passes"], none["outcome"])


if __name__ == "__main__":
    main()
