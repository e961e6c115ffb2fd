"""Database topics: `python -m benchmarks.databases [speed] [pauses]`."""

import json
import sys
import tempfile
import time
from functools import partial
from itertools import pairwise

from benchmarks import harness, throughput, views
from benchmarks.harness import alternate, heading, median, ratio, row
from tests.support.registry import Registry, serializer

_FLAGS = "--id-field", "channel", "--member-field", "viewer"
_COLUMNS = {"id": 1, "channel": "", "viewer": 1}
_SOURCE = {
    "version": "3.4.3.Final",
    "connector": "postgresql",
    "name": "db",
    "snapshot": "false",
    "ts_ms": 1790000000000,
    "ts_us": 1790000000000000,
    "ts_ns": 1790000000000000000,
    "db": "postgres",
    "sequence": '["24023928","24024184"]',
    "schema": "public",
    "table": "follows",
    "txId": 745,
    "lsn": 24024184,
    "xmin": None,
}


def rows(total):
    """Yield a key and its row. Of every ten changes, one moves a member and one deletes a row."""
    seen = views.generated(total)
    for number, (channel, viewer) in enumerate(zip(*(c.tolist() for c in seen[:2]), strict=True)):
        key = number if number % 10 < 8 else number // 2
        yield (
            key,
            None
            if number % 10 == 9
            else {"id": key, "channel": f"channel-{channel}", "viewer": viewer},
        )


def schema_of(value):
    """Describe a value as Kafka Connect's JSON converter does."""
    if isinstance(value, dict):
        fields = [schema_of(item) | {"field": name} for name, item in value.items()]
        return {"type": "struct", "fields": fields, "optional": True, "name": "db.public.follows"}
    return {"type": "string" if isinstance(value, str) else "int64", "optional": True}


def change_events(total, wrapped):
    def writer(example):
        dumps = json.JSONEncoder(separators=(",", ":")).encode
        before = f'{{"schema":{dumps(schema_of(example))},"payload":' if wrapped else ""
        return lambda payload: (before + dumps(payload) + "}" * wrapped).encode()

    rest = {"source": _SOURCE, "transaction": None, "ts_ms": 1790000000000}
    write_key = writer({"id": 1})
    write_value = writer({"before": _COLUMNS, "after": _COLUMNS, "op": "c", **rest})
    for key, after in rows(total):
        change = {
            "before": None if after else {"id": key},
            "after": after,
            "op": "u" if after else "d",
        }
        yield write_key({"id": key}), write_value(change | rest)


def avro_records(total, registry):
    write_key = serializer(registry, "avro", {"id": int}, part="key")
    write_value = serializer(registry, "avro", {"id": int, "channel": str, "viewer": int})
    for key, after in rows(total):
        yield write_key({"id": key}, []), after and write_value(after, [])


def compare(address, name, records, total, peer, *flags):
    with harness.filled(address, records) as job:
        ours = partial(harness.ours, job, total, *_FLAGS, *flags)
        theirs = partial(harness.script, "loops", peer, address, job.topic, 4, total)
        results = alternate({"ours": ours, "theirs": theirs}).values()
    rates = (f"{median(each, 'rate'):,.0f}" for each in results)
    row(name, peer.split(" at ")[0], *rates, ratio(*results))


def speed(address):
    heading("Events a second", "Membership rows", "Against", "Ours", "Theirs", "Ratio")
    for name, total, wrapped in ("Debezium", 2_000_000, False), ("with schemas", 1_000_000, True):
        compare(
            address, name, change_events(total, wrapped), total, "orjson", "--envelope", "debezium"
        )
    with Registry() as registry:
        records, flags = avro_records(500_000, registry), ("--schema-registry-url", registry.url)
        compare(
            address,
            "Avro",
            records,
            500_000,
            f"Avro at {registry.url}",
            "--envelope",
            "table",
            *flags,
        )


def pauses(address, workload="30% deletes"):
    heading("Seconds without reading a record", "Mode", "Longest", "A checkpoint takes")
    with throughput.filled(address, workload) as job:
        for mode in "retract", "upsert":
            with tempfile.TemporaryDirectory() as directory:
                flags = "--stream", mode, "--state-dir", directory, "--checkpoint-interval", 5
                service, first_seen, events = harness.start(job, *flags), {}, 0
                while events < throughput.WORKLOADS[workload][0]:
                    metrics = service.metrics()
                    events = metrics["events_total{insert}"] + metrics["events_total{delete}"]
                    first_seen.setdefault(metrics["input_bytes_total"], time.monotonic())
                    time.sleep(0.03)
                service.stop()
            first_seen.pop(0, None)
            longest = max(later - earlier for earlier, later in pairwise(first_seen.values()))
            mean = metrics["checkpoint_seconds_sum"] / metrics["checkpoint_seconds_count"]
            row(mode, f"{longest:.2f}", f"{mean:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, pauses)}
    with harness.bootstrap() as bootstrap:
        for wanted in sys.argv[1:] or parts:
            parts[wanted](bootstrap)
