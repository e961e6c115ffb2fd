"""Each remedy that a rejection gives is taken, in each kind of job, and must then work."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest

from consumer.errors import BadInput
from consumer.inputs import open_input
from consumer.records import RecordBatch
from consumer.service.preparation import checked_config
from consumer.settings.catalogue import Settings
from tests.support.changes import UNCHANGED, change, encoded

MEMBERS, WINDOW = {"member_field": "member"}, {"window": 3600, "time_field": "time"}
JOBS = {
    "sets": {},
    "append": {"stream": "append"},
    "window": WINDOW,
    "steps": WINDOW | {"window_step": 60, "window_end": "now", "stream": "append"},
    "sieve": {"kernel": "sieve"},
    "matching": {"kernel": "matching", "stream": "append", "max_set_size": 9},
    "members": MEMBERS,
    "members who only join": MEMBERS | {"stream": "append"},
    "members in a window": MEMBERS | WINDOW,
}
every_job = pytest.mark.parametrize(
    ("origin", "name"),
    [
        (origin, name)
        for origin in ("topic", "workers", "file")
        for name in JOBS
        if origin != "workers" or "kernel" not in JOBS[name]
    ],
)
EVENT = {"op": "insert", "id": "a", "elements": [1], "member": 1, "time": 5, "cost": 2}
DELETE = EVENT | {"op": "delete"}


def without(event, *names):
    return {name: value for name, value in event.items() if name not in names}


class Job:
    """Reads one record from a topic, with or without workers, or from a file."""

    def __init__(self, origin, path, **settings):
        self.origin, self.path = origin, path
        self.settings = Settings(input_topic="t", **settings)

    def rejection(self, value, key=b"a"):
        """Return why the record is rejected, or None. Raise if the job would refuse to start."""
        text = encoded(value) if isinstance(value, dict | list) else value
        if self.origin != "file":
            config = checked_config(self.settings, combined=self.origin == "workers")
            found = config.new_decoder().decode(
                RecordBatch([text], keys=[key], timestamps=np.array([5000]))
            )
            return next((each.message for each in found.rejections), None)
        self.path.write_bytes(text + b"\n")
        with open_input(self.settings, str(self.path)) as source:
            try:
                list(source.batches())
            except BadInput:
                assert source.counts.causes
            return next((cause.example for cause in source.counts.causes.values()), None)

    def changed(self, **settings):
        job = Job(self.origin, self.path)
        job.settings = replace(self.settings, **settings)
        return job

    def advised(self, message):
        """Return the job with the flags that a message says to leave out and to use, or None."""
        changes = {}
        for flags in re.findall(r"leave out (--[a-z-]+(?: and --[a-z-]+)*)", message):
            changes |= {
                name_of(flag): getattr(Settings, name_of(flag)) for flag in flags.split(" and ")
            }
        for flags in re.findall(r"use ((?:--[a-z-]+ [a-z]+ ?)+)", message):
            words = shlex.split(flags)
            changes |= dict(zip(map(name_of, words[::2]), words[1::2], strict=True))
        if "--state-dir" in message:
            changes["state_dir"] = self.path.parent
        job = self.changed(**changes)
        job.origin = "topic" if "a single `run`" in message else job.origin
        return job if changes else None


def name_of(flag):
    return flag[2:].replace("-", "_")


@pytest.fixture(params=["topic", "workers", "file"])
def origin(request):
    return request.param


@pytest.fixture
def new_job(origin, tmp_path):
    return lambda **settings: Job(origin, tmp_path / "events.jsonl", **settings)


@every_job
def test_following_the_advice_on_deletes_ends_with_a_job_that_takes_them(new_job, origin, name):
    deletes = [DELETE, without(DELETE, "elements"), without(DELETE, "cost"), None]
    for value in deletes[: 3 if origin == "file" else 4]:
        priced = value == deletes[2] and name in ("sets", "append")
        job = new_job(**JOBS[name], **{"cost_field": "cost"} if priced else {})
        for _ in range(3):
            if not (message := job.rejection(value)) or not (advised := job.advised(message)):
                break
            job = advised
            assert job.rejection(value) != message
        else:
            pytest.fail(f"the advice goes round in circles: {message}")
        # What is left is advice for the producer.
        assert not message or (value != DELETE and "--" not in message)
        if message and "no such records" not in message:
            assert job.rejection(EVENT if "only inserts" in message else DELETE) is None


@pytest.mark.parametrize("name", ["sets", "append", "steps", "members", "members in a window"])
def test_each_op_that_is_offered_is_taken(new_job, name):
    job = new_job(**JOBS[name], op_field="type", insert_op="add,put", delete_op="drop")
    for bad in "other", 7:
        message = job.rejection(EVENT | {"type": bad})
        offered = re.findall(r"'(\S+)'", message.partition("; use")[2].partition(", or name")[0])
        assert message.startswith("'type' is") and offered
        assert [job.rejection(EVENT | {"type": op}) for op in offered] == [None] * len(offered)
    assert job.changed(insert_op="other").rejection(EVENT | {"type": "other"}) is None


@pytest.mark.parametrize("bad", [None, {"no": "value"}])
@pytest.mark.parametrize(
    ("field", "settings"),
    [
        ("id", MEMBERS),
        ("member", {}),
        ("elements", {}),
        ("time", WINDOW),
        ("time", WINDOW | MEMBERS),
        ("cost", {}),
    ],
)
def test_the_field_that_is_named_can_be_added_or_renamed(new_job, field, settings, bad):
    job = new_job(**settings | {f"{field}_field": "mine"})
    event = without(EVENT, field) | {"other": EVENT[field]} | ({"mine": bad} if bad else {})
    message = job.rejection(event).partition(". The record has")[0]
    assert "'mine'" in message and job.rejection(event | {"mine": EVENT[field]}) is None
    for flag in re.findall("--[a-z-]+", message):
        assert job.changed(**{name_of(flag): "other"}).rejection(event) is None


def test_a_member_field_takes_the_place_of_a_list(new_job):
    job = new_job(kernel="sample", elements_field="list")
    assert "--member-field in place of --elements-field" in job.rejection(EVENT)
    assert job.changed(elements_field="elements", **MEMBERS).rejection(EVENT) is None


def test_a_set_that_is_too_large_is_split_as_the_job_allows(new_job, origin):
    large = [0] * 1_000_001
    assert "ids of their own" in new_job().rejection(EVENT | {"elements": large})
    assert "in several records" in new_job(**MEMBERS).rejection(EVENT | {"member": large})
    message = new_job(max_set_size=1).rejection(EVENT | {"elements": [1, 2]})
    assert ("coverstream reset" in message) == (origin != "file")
    assert new_job(max_set_size=2).rejection(EVENT | {"elements": [1, 2]}) is None


@every_job
def test_the_advice_for_a_change_event_leads_to_a_job_that_reads_it(new_job, origin, name):
    job, value = new_job(**JOBS[name]), change("c", 1, without(EVENT, "op"))[1]
    message = job.rejection(value)
    if origin == "file":
        assert "--envelope" not in message
    else:
        assert job.advised(message).rejection(value) is None


def test_a_tables_row_is_told_of_columns(tmp_path):
    job = Job(
        "file",
        tmp_path / "rows.csv",
        id_column="page",
        element_column=("user",),
        window=60,
        time_column="at",
    )
    rows = b"page,user,at,seen\na,1,2024-01-01,2024-01-01\nb,2,,2024-01-01"
    assert "there is no 'at'; fill it in, or name its column with --time-column" in job.rejection(
        rows
    )
    assert job.changed(time_column="seen").rejection(rows) is None
    rows = b"page,user,at,op\na,1,2024-01-01,insert\na,1,2024-01-01,delete"
    assert job.advised(job.rejection(rows)).rejection(rows) is None


def test_the_advice_for_a_tables_topic_works(tmp_path):
    job = Job("topic", tmp_path, envelope="debezium", **MEMBERS)
    for row in without(EVENT, "op"), EVENT | {"op": 7}:
        assert "use --envelope table" in job.rejection(row)
        assert job.advised(job.rejection(row)).rejection(row) is None
    message = job.rejection(change("u", 1, EVENT | {"member": UNCHANGED})[1])
    assert "REPLICA IDENTITY FULL" in message and "--" not in message
    table, row = job.changed(envelope="table"), EVENT | {"__deleted": "no"}
    flags = re.findall("--[a-z-]+", table.rejection(row))
    own = {"op_field": "__deleted", "insert_op": "no", "delete_op": "yes"}
    assert (
        table.changed(**{name_of(flag): own[name_of(flag)] for flag in flags}).rejection(row)
        is None
    )
