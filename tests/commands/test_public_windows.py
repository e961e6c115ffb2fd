"""Windows over public data in a random order, against offline greedy on the same rows."""

import csv
import gzip
import random
from datetime import UTC, datetime
from functools import cache

import pytest

from tests.support import oracle
from tests.support.in_process import result
from tests.support.members import in_window

pytestmark = pytest.mark.slow


@cache
def shuffled_rows(path):
    """Return (id, member, time as written, seconds) for each row that has a member."""
    if path.suffix == ".txt":
        rows = [(a, b, at, int(at)) for a, b, at in map(str.split, path.read_text().splitlines())]
    else:
        with gzip.open(path, "rt") as file:
            rows = [
                (
                    row["StockCode"],
                    row["CustomerID"],
                    row["InvoiceDate"],
                    seconds(row["InvoiceDate"]),
                )
                for row in csv.DictReader(file)
                if row["CustomerID"] != "NA"
            ]
    return random.Random(0).sample(rows, len(rows))


def seconds(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


@pytest.mark.parametrize("days", [7, 30, 365])
@pytest.mark.parametrize("name", ["onlineretail.csv.gz", "CollegeMsg.txt"])
def test_a_window_matches_greedy_where_it_fits_and_keeps_its_bounds_where_not(data, name, days):
    rows, live = shuffled_rows(data / name), {}
    for set_id, member, *_ in in_window(rows, days * 86_400, days * 1440):
        live.setdefault(set_id, set()).add(member)
    pairs, greedy = sum(map(len, live.values())), oracle.lazy_greedy(live, 10)[1]
    text = "id,member,time\n" + "".join(f"{a},{b},{at}\n" for a, b, at, _ in rows)
    flags = "solve", "-", "--time-column", "time", "--window", f"{days}d", "--capacity"

    exact = result(*flags, pairs, stdin=text.encode())
    oracle.check_answer(exact, live, 10)
    assert exact["value"] >= greedy and exact["total"] == oracle.value_of(live.values())

    sampled = result(*flags, pairs // 3, stdin=text.encode())
    truth = oracle.value_of(live[chosen["id"]] for chosen in sampled["sets"])
    assert sampled["estimated"] and sampled["lower_bound"] <= truth
    assert sampled["upper_bound"] >= max(truth, exact["value"])
