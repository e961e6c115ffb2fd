"""Implements `coverstream watch`, which prints a job's snapshots as they are published."""

from collections.abc import Iterator
from contextlib import suppress

from consumer import display, snapshots
from consumer.brokers import kafka as topics
from consumer.brokers.history import last_snapshot
from consumer.errors import BadInput, Failure
from consumer.kafka.cluster import Cluster
from consumer.logs import RateLimitedLog, log
from consumer.settings.catalogue import Settings
from consumer.snapshots import Snapshot
from consumer.sources.kafka import Reader

_REMEDY = "start the job with `coverstream run`, or check its name"


def main(settings: Settings) -> None:
    if not (settings.job or settings.input_topic or settings.output_topic):
        raise BadInput("no job is named; give --input-topic, --job or --output-topic")
    cluster = Cluster(settings)
    cluster.connect()
    with suppress(KeyboardInterrupt, BrokenPipeError):
        for snapshot in _snapshots(cluster):
            _show(snapshot, settings.json)
            if settings.once:
                return


def _snapshots(cluster: Cluster) -> Iterator[Snapshot]:
    """Yield the latest snapshot, and then each new one, blocking until it arrives."""
    settings = cluster.settings
    name, job = (
        settings.snapshots_topic,
        settings.job_name if settings.job or settings.input_topic else None,
    )
    if not settings.once and topics.find(cluster, name) is None:
        log.info("waiting for the topic %s; %s", name, _REMEDY)
        while topics.find(cluster, name) is None:
            cluster.stop.wait(1)
    topic = topics.require(cluster, name, _REMEDY)
    ends = topics.ends(cluster, topic)
    if latest := last_snapshot(cluster, topic, ends, job):
        yield latest
    elif settings.once:
        raise Failure(f"{name} holds no snapshot yet; {_REMEDY}")
    skip_log = RateLimitedLog()
    with Reader(cluster, name) as reader:
        reader.assign(ends)
        while True:
            for message in reader.read():
                if not (snapshot := snapshots.decode(message.value())):
                    skip_log.warn(f"{name} offset {message.offset()} is not a snapshot; skipped")
                elif job in (None, snapshot["job"]):
                    yield snapshot


def _show(snapshot: Snapshot, as_json: bool) -> None:
    title = f"{snapshot['job']}, snapshot {snapshot['sequence']}, {snapshot['time']}"
    display.show(snapshot, lambda: display.snapshot_view(snapshot, title=title), as_json)
