"""An upsert stream notices when a key's records come from two partitions in the wrong order."""

import json

import numpy as np
import pytest

from algorithms.arrays import serial
from consumer.job_config import JobConfig
from consumer.records import RecordBatch
from consumer.settings.catalogue import Settings
from consumer.state.event_order import CAPACITY, EventOrder

JOBS = {
    "pair": {"member_field": "member"},
    "key": {"envelope": "table", "member_field": "member"},
    "key or id": {"stream": "upsert"},
}


@pytest.fixture(params=JOBS)
def follow(request):
    """Gives the order after records that insert or delete the numbers, from one partition."""
    config = JobConfig.of(Settings(**JOBS[request.param]))

    def follow(order, op, numbers, partition, timestamp):
        events = ({"op": op, "id": n, "member": n, "elements": [n]} for n in numbers)
        is_tombstone = op == "delete" and request.param != "pair"
        values = [None if is_tombstone else json.dumps(event).encode() for event in events]
        records = RecordBatch(
            values,
            keys=[b"%d" % n for n in numbers],
            partition_numbers=np.full(len(values), partition),
            timestamps=np.full(len(values), timestamp),
        )
        decoded = config.new_decoder().decode(records)
        seen = order.sight(decoded.batch, config.last_event_of, records, decoded.rows)
        order = order.followed_by(seen)
        return EventOrder.from_state(serial.decode(b"".join(serial.encode(order.state()))))

    return follow


@pytest.mark.parametrize(
    ("second", "is_doubtful"),
    [
        (("insert", [7], 0, 10), True),
        (("insert", [7], 0, 20), True),
        (("insert", [7], 0, 21), False),
        (("insert", [7], 3, 10), False),
        (("insert", [8], 0, 10), False),
        (("delete", [7], 0, 10), False),
    ],
)
def test_only_an_older_record_of_another_partition_and_effect_is_doubtful(
    follow, second, is_doubtful
):
    first = follow(EventOrder(), "delete", [7], 3, 20)
    merged = first.merged(follow(EventOrder(), *second))
    for order in follow(first, *second), merged:
        assert list(order.correctness_warnings()) == ["order_unknown"] * is_doubtful


def test_a_sample_of_many_keys_shows_that_some_have_moved(follow):
    many = range(2 * CAPACITY)
    order = follow(EventOrder(), "delete", many, 1, 20)
    assert (len(order.latest.subjects), order.misordered) == (CAPACITY, 0)
    warning = follow(order, "insert", many[::500], 0, 10).correctness_warnings()["order_unknown"]
    assert "partition 0 and partition 1" in warning
