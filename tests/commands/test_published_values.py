"""Public data sets against their known optima."""

import pytest

from tests.support import oracle
from tests.support.in_process import result
from tests.support.unhurried import stop_the_clock

pytestmark = pytest.mark.slow
WHOLE = "--capacity 10000"


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    stop_the_clock(monkeypatch)


@pytest.mark.parametrize(
    ("name", "flags", "optimum"),
    [
        ("foodmart.dat", "--k 10", 99),
        ("foodmart.dat", f"--k 50 {WHOLE} --solve-time 5", 419),
        ("mushroom.dat.gz", f"--k 10 {WHOLE} --solve-time 5", 100),
        ("groceries.csv", "--k 5", 88),
        ("BreadBasket_DMS.csv", "--k 5 --id-column 3 --element-column 4", 32),
        ("facebook_combined.txt", "--k 5 --graph neighbours", 3463),
        ("facebook_combined.txt", "--k 10 --graph incident", 4794),
        ("powergrid.txt", "--k 10 --graph incident", 144),
        ("powergrid.txt", "--k 50 --graph incident", 548),
    ],
)
def test_the_optimum_is_reached(data, name, flags, optimum):
    snapshot = result("solve", data / name, *flags.split())
    assert snapshot["value"] == optimum <= snapshot["upper_bound"]


@pytest.mark.parametrize(
    ("k", "least", "most", "share"), [(10, 632, 632, 0.98), (50, 2205, 2316, 0.93)]
)
def test_retail(data, k, least, most, share):
    snapshot = result("solve", data / "retail.dat.gz", "--k", k)
    oracle.check_answer(snapshot, oracle.read_lines(data / "retail.dat.gz"), k)
    assert least <= snapshot["value"] <= most
    assert snapshot["value"] / snapshot["upper_bound"] >= share
    assert snapshot["kernel_sets"] == 88_162


@pytest.mark.parametrize(
    ("name", "flags", "least", "most"),
    [
        ("retail.dat.gz", "--k 50", 2215, 2316),
        ("facebook_combined.txt", "--k 50 --graph incident", 12_671, 12_753),
    ],
)
def test_the_best_known_value_is_reached(data, name, flags, least, most):
    assert least <= result("solve", data / name, *flags.split(), "--solve-time", 3)["value"] <= most


def test_maximum_cut_of_g14(data):
    flags = "--graph incident --objective unique --k 400 --solve-time 8"
    snapshot = result("solve", data / "G14.txt", *flags.split())
    side = {chosen["id"] for chosen in snapshot["sets"]}
    edges = [line.split() for line in (data / "G14.txt").read_text().splitlines()[1:]]
    assert snapshot["value"] == sum((a in side) != (b in side) for a, b, _ in edges) >= 3034
    assert snapshot["upper_bound"] >= 3064 and snapshot["live_sets"] == 800


def test_matching_with_the_exact_kernel(data):
    flags = "--graph edges --kernel exact --max-set-size 2 --k 10"
    snapshot = result("solve", data / "CollegeMsg.txt", *flags.split())
    assert (snapshot["value"], snapshot["optimal"], snapshot["live_sets"]) == (20, True, 59_835)
    assert snapshot["kernel_sets"] <= 19**2


@pytest.mark.parametrize(
    ("name", "best"), [("stn27.dat", 18), ("stn45.dat", 30), ("scp41.dat", 38)]
)
def test_set_cover_nears_the_published_size_and_four_sets_are_impossible(data, name, best):
    sets = oracle.read_lines(data / name)
    cover, none = (result("set-cover", data / name, "--k", k) for k in (best, 4))
    assert cover["outcome"] == "cover" and len(cover["sets"]) <= 1.15 * best
    covered = oracle.value_of(sets[name] for name in cover["sets"])
    assert covered == cover["universe"] == oracle.value_of(sets.values())
    assert (none["outcome"], none["sets"]) == ("impossible", [])
    assert none["upper_bound"] < none["remaining"] == covered
