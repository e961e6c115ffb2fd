"""This module finds a topic's latest records, and checks that it still holds what was read.

Records are found by reading back from the end, so the cost does not grow with a topic's age. Every
function here blocks while it reads.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from consumer import snapshots
from consumer.brokers import kafka as topics
from consumer.kafka.cluster import Cluster
from consumer.sources.kafka import Reader


def last_records(
    cluster: Cluster,
    topic: topics.Topic,
    ends: Mapping[int, int],
    wanted: Callable[[Any], object] = lambda _: True,
) -> dict[int, Any]:
    """Return, by partition, the last committed record before its end that `wanted` accepts.

    A partition that has no such record is left out.
    """
    starts, window = topics.starts(cluster, topic), 4
    found: dict[Any, Any] = {}
    while ends := {p: end for p, end in ends.items() if end > starts[p] and p not in found}:
        with Reader(cluster, topic.name, ends) as reader:
            ends = {
                partition: max(starts[partition], end - window) for partition, end in ends.items()
            }
            reader.assign(ends)
            for messages in reader.batches():
                found |= {message.partition(): message for message in filter(wanted, messages)}
        window *= 8
    return found


def records_before(
    cluster: Cluster, topic: topics.Topic, ends: Mapping[int, int], count: int
) -> Iterator[list[Any]]:
    """Yield batches of the records that remain in the `count` offsets before each end."""
    starts = topics.starts(cluster, topic)
    with Reader(cluster, topic.name, ends) as reader:
        reader.assign({p: max(starts.get(p, 0), end - count) for p, end in ends.items()})
        yield from reader.batches()


def last_snapshot(
    cluster: Cluster, topic: topics.Topic, ends: Mapping[int, int], job: str | None
) -> snapshots.Snapshot | None:
    """Return the job's latest snapshot, or the latest snapshot of any job if `job` is None."""

    def wanted(message: Any) -> bool:
        return (not job or message.key() == job.encode()) and bool(
            snapshots.decode(message.value())
        )

    records = last_records(cluster, topic, ends, wanted).values()
    found = filter(None, (snapshots.decode(record.value()) for record in records))
    return max(found, key=lambda snapshot: snapshot["sequence" if job else "time"], default=None)


def require_same_history(
    cluster: Cluster, topic: topics.Topic, offsets: Mapping[int, int], epochs: Mapping[int, int]
) -> None:
    """Raise Failure if a partition was truncated below its offset, even if it has grown again.

    A partition is checked only if its leader epoch is known and retention has not passed its
    offset.
    """
    starts = topics.starts(cluster, topic) if epochs else {}
    if known := {p: offsets[p] for p in epochs.keys() & starts.keys() if offsets[p] >= starts[p]}:
        with Reader(cluster, topic.name) as reader:
            reader.assign(known, epochs)
            reader.await_first_answers()
