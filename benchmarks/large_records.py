"""The peak memory of a job whose records are mostly padding, and are compressed with zstd."""

import json
import time
import uuid
from contextlib import suppress
from itertools import chain

from benchmarks import harness
from benchmarks.harness import heading, row
from tests.support.jobs import KafkaJob
from tests.support.maven import ROOT

WORKLOADS = {
    "5,000 of 900 KB": [(5000, 900_000)],
    "100,000 of 20 KB": [(100_000, 20_000)],
    "50,000 small, then 5,000 of 900 KB": [(50_000, 0), (5000, 900_000)],
    "50,000 small": [(50_000, 0)],
}


def padded(count, size):
    padding = b" " * size
    for number in range(count):
        event = {"op": "insert", "id": f"s{size}-{number}", "elements": [number, number + 1]}
        yield None, json.dumps(event).encode() + padding


def fill(job, parts):
    producer = job.producer(compression_type="zstd")
    for count, (key, value) in enumerate(chain.from_iterable(padded(*part) for part in parts)):
        producer.produce(job.topic, value, key, partition=count % 4)
        if count % 500 == 0:
            producer.flush()
    assert producer.flush(120) == 0


def peak_mib(job, *flags, source=ROOT):
    service, peak = (
        harness.start(job, "--stream", "append", "--until-end", *flags, source=source),
        0,
    )
    while service.alive:
        with suppress(StopIteration, OSError):  # The process has just ended.
            peak = harness.memory_mib(service.process.pid)
        time.sleep(0.02)
    service.ended(0)
    return peak


def main():
    with harness.bootstrap() as address:
        heading("Padded records", "Records", "Peak memory")
        for name, parts in WORKLOADS.items():
            with KafkaJob(address, f"bench-{uuid.uuid4().hex[:8]}") as job:
                fill(job, parts)
                row(name, f"{peak_mib(job):,.0f} MiB")
                job.drop(job.topic)


if __name__ == "__main__":
    main()
