"""This module works out where a restored job goes on: in its input, and in its snapshots."""

from dataclasses import replace

from consumer import snapshots
from consumer.brokers import gaps
from consumer.brokers.base import Broker, Topic
from consumer.brokers.history import last_snapshot
from consumer.errors import RESET_ADVICE, Failure
from consumer.logs import log
from consumer.records import Offsets
from consumer.state.progress import Progress


class Numbering:
    """A numbering continues a job's snapshots, so that they never go backwards."""

    def __init__(self, broker: Broker, stored_sequence: int | None) -> None:
        """`stored_sequence` is that of the checkpoint, or None if the job has been reset."""
        settings = broker.settings
        output = broker.require(settings.snapshots_topic, "start again to create it")
        ends = broker.ends(output, committed=False)
        last = last_snapshot(broker, output, ends, settings.job_name)
        published = last["sequence"] if last else 0
        self.sequence = published if stored_sequence is None else stored_sequence
        """This is the number of the last snapshot that the job's state is known to include."""
        self._last_taken = max(self.sequence, published)
        self.published_offsets: Offsets = {}
        """If a snapshot is ahead of the state, the job publishes none before these offsets."""
        if last and published > self.sequence:
            self.published_offsets = snapshots.offsets_of(last, settings.input_topic)

    def take_next(self) -> int:
        self.sequence = self._last_taken = self._last_taken + 1
        return self.sequence


def resumed(broker: Broker, topic: Topic, progress: Progress, *, reads_input: bool) -> Progress:
    """Return the progress with every partition, or raise Failure if it does not fit the topic.

    A job whose workers read the input does not need its records to be retained.
    """
    gaps.require_same_topic_id(topic, progress.topic_id)
    offsets = {**dict.fromkeys(topic.partitions, 0), **progress.offsets}
    if reads_input:
        gaps.require_retained(broker, topic.name, offsets)
    else:
        gaps.require_offsets(broker, topic, offsets)
    broker.require_same_history(topic, offsets, progress.epochs)
    return replace(progress, offsets=offsets, topic_id=topic.id)


def require_rebuildable(topic: Topic, starts: Offsets, *, lost_to_compaction: bool) -> None:
    """Raise Failure unless the input can rebuild the lost state of a job that has published."""
    if any(starts.values()):
        latest = max(starts, key=starts.__getitem__)
        cause = f"retention removed offsets 0 to {starts[latest] - 1} of partition {latest.number}"
    elif lost_to_compaction:
        cause = "the topic is compacted, which is safe only for an upsert stream of sets"
    else:
        log.warning("the job's state is missing; rebuilding it from %s", topic.name)
        return
    raise Failure(
        f"the job's state is missing, and cannot be rebuilt from {topic.name}: {cause}; "
        f"bring the state back and check --state-dir, or {RESET_ADVICE}"
    )
