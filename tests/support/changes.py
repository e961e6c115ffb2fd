"""Makes the records that Debezium writes for changes to a table, and applies them as a job does."""

import json
from contextlib import closing

from consumer.job_config import JobConfig
from consumer.records import RecordBatch
from consumer.service.job_state import JobState
from consumer.settings.catalogue import Settings
from consumer.stages import open_stage

UNCHANGED = list(b"__debezium_unavailable_value")
"""This is what Debezium writes for a large `bigint[]` that an update left alone."""
_SCHEMA = {"type": "struct", "fields": [{"type": "int64", "field": "payload"}], "name": "é"}


def encoded(payload, wrapped=False):
    body = {"schema": _SCHEMA, "payload": payload} if wrapped else payload
    return json.dumps(body, separators=(",", ":")).encode()


def change(op, key, row=None, lsn=1, header=None, wrapped=False):
    """Return the key, the value and the headers of a change event."""
    before = {"id": key} if op == "d" else None
    source = {"schema": "public", "table": "channels", "txId": 7, "lsn": lsn}
    body = {"before": before, "after": row, "source": source, "op": op, "ts_ms": 5}
    headers = header and [(f"__debezium.{header}", b"{}")]
    return None if key is None else encoded({"id": key}, wrapped), encoded(body, wrapped), headers


def tombstone(key, wrapped=False):
    return encoded({"id": key}, wrapped), None, None


def decode(decoder, records):
    keys, values, headers = map(list, zip(*records, strict=True))
    return decoder.decode(RecordBatch(values, keys=keys, headers=headers))


def value_after(records, batch_size=1000, **settings):
    """Return how many elements the live sets hold after the records, which must all be valid."""
    return elements_in(applied(records, batch_size, **settings)[0])


def elements_in(kernel):
    return len(set(kernel.candidates().sets.elements.data.tolist()))


def applied(records, batch_size=1000, **settings):
    """Return the kernel and the stage's warnings after the records, which must all be valid."""
    config = JobConfig.of(Settings(**settings))
    decoder = config.new_decoder()
    with closing(open_stage(config)) as stage:
        job = JobState(config.new_kernel(), stage=stage)
        for start in range(0, len(records), batch_size):
            decoded = decode(decoder, records[start : start + batch_size])
            assert not decoded.rejections
            job.apply(decoded.batch)
        return job.kernel, stage.correctness_warnings()


KEYED_JOBS = {
    "members": {"envelope": "table", "member_field": "elements"},
    "rows": {"envelope": "table", "kernel": "all"},
    "upserts": {"stream": "upsert", "kernel": "all"},
}
"""These are the settings of each kind of job that stores its records' keys."""


def keyed_row(number, element=None):
    """Return a value that any of those jobs reads as a set of one element."""
    elements = [number if element is None else element]
    return encoded({"op": "insert", "id": f"s{number}", "elements": elements})
