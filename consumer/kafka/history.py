"""Finds a topic's latest records by reading back from its end, so that its age costs nothing."""

from collections.abc import Callable, Mapping
from typing import Any

from consumer import snapshots
from consumer.kafka import topics
from consumer.kafka.cluster import Cluster
from consumer.kafka.reader import Reader


def last_records(
    cluster: Cluster,
    topic: topics.Topic,
    ends: Mapping[int, int],
    wanted: Callable[[Any], object] = lambda _: True,
) -> dict[int, Any]:
    """Return the last wanted, committed record before each partition's end, where there is one."""
    starts, step = topics.starts(cluster, topic), 4
    found: dict[Any, Any] = {}
    while ends := {p: end for p, end in ends.items() if end > starts[p] and p not in found}:
        with Reader(cluster, topic.name, ends) as reader:
            ends = {
                partition: max(starts[partition], end - step) for partition, end in ends.items()
            }
            reader.follow(ends)
            for messages in reader.batches():
                found |= {message.partition(): message for message in filter(wanted, messages)}
        step *= 8
    return found


def last_snapshot(
    cluster: Cluster, topic: topics.Topic, ends: Mapping[int, int], job: str | None
) -> snapshots.Snapshot | None:
    """Return the job's latest snapshot, or with no job the latest of any."""

    def wanted(message: Any) -> bool:
        return (not job or message.key() == job.encode()) and bool(
            snapshots.decode(message.value())
        )

    records = last_records(cluster, topic, ends, wanted).values()
    found = filter(None, (snapshots.decode(record.value()) for record in records))
    return max(found, key=lambda snapshot: snapshot["sequence" if job else "time"], default=None)
