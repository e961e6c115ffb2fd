"""Member events and a window, from `send` through workers, on Apache Kafka."""

import msgpack
import pytest

pytestmark = pytest.mark.slow

SETS = {"plum": [1, 2, 3, 4, 5], "lime": [1, 2, 3, 6], "fig": [6, 7, 8], "pear": [4, 9]}


def answer(snapshot):
    return [chosen["id"] for chosen in snapshot["sets"]], snapshot["value"], snapshot["optimal"]


def test_a_table_sent_as_members_is_combined_by_workers(job):
    rows = [
        f"{name},{m},{'13/02' if name != 'fig' else '01/01'}/2024"
        for name in SETS
        for m in SETS[name]
    ]
    table = "\n".join(["channel,viewer,day", *rows]).encode()
    sent = job.command("send", "-", "--members", "--time-column", "day", stdin=table)
    assert "Sent 14 records" in sent.stdout and "--member-field member" in sent.stdout
    events = [msgpack.unpackb(record.value()) for record in job.read(job.topic)]
    assert {"op": "insert", "id": "pear", "member": "9", "time": "2024-02-13T00:00:00Z"} in events
    flags = "--member-field", "member", "--time-field", "time", "--window", "30d", "--k", 3
    for _ in range(2):
        job.start(*flags, command="combine")
    snapshot = job.start(*flags, "--combined").snapshot(offsets=job.ends())
    assert answer(snapshot) == (["plum", "lime", "pear"], 7, True)
