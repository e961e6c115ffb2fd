"""This module works out how far the workers had read, when their group has lost its offsets.

Kafka drops the offsets of a group that has been empty for offsets.retention.minutes. The job's
checkpoint gives the offsets that it has merged, and later partial kernels give the rest.
"""

from dataclasses import replace

from algorithms.errors import StateError
from consumer.brokers import kafka as topics
from consumer.brokers.history import last_snapshot
from consumer.brokers.watcher import require_same_topic_id
from consumer.errors import Refused
from consumer.kafka.cluster import Cluster
from consumer.library_errors import explaining_state_errors
from consumer.logs import log
from consumer.sources.kafka import Reader, describe_location
from consumer.state import partials
from consumer.state.checkpoint import Progress, progress_of
from consumer.state.directory_store import DirectoryStore
from consumer.state.topic_store import read_checkpoint


def read_job_checkpoint(cluster: Cluster) -> bytes | bytearray | None:
    """Return the job's checkpoint, if there is one. Raises Refused if a worker may not read it."""
    settings = cluster.settings
    if settings.state_dir:
        return DirectoryStore(settings.state_dir, settings.job_name).load()
    topic = topics.find(cluster, settings.resource_name("state"))
    return read_checkpoint(cluster, topic)[0] if topic else None


class WorkerOffsets:
    """This class recovers the workers' offsets from the job's state and the partial kernels.

    It remembers what it has read, so a later rebalance reads only the newer partial kernels.
    """

    def __init__(self, cluster: Cluster, input_topic: topics.Topic) -> None:
        self._cluster, self._settings, self._input_topic = cluster, cluster.settings, input_topic
        self._reached: Progress | None = None

    def recover(self, partitions: set[int]) -> Progress:
        """Return the offsets and epochs of those partitions that a worker has read before."""
        self._reached = reached = self._add_partials(self._reached or self._merged_by_the_job())
        require_same_topic_id(self._input_topic, reached.topic_id)
        found = {p: offset for p, offset in reached.offsets.items() if p in partitions and offset}
        if found:
            log.warning(
                "the group %s has no offsets for partitions %s; continuing from where the partial "
                "kernels and the job's state end",
                *(self._settings.resource_name("combine"), sorted(found)),
            )
        return Progress().advanced(found, reached.epochs)

    def _merged_by_the_job(self) -> Progress:
        """Return the job's progress from its checkpoint, or else from its last snapshot.

        Each source is optional, because a worker may lack the job's directory or access to its
        topics.
        """
        for source in self._from_checkpoint, self._from_snapshot:
            try:
                if progress := source():
                    return progress
            except (Refused, StateError) as error:
                log.info("looking for the workers' offsets elsewhere: %s", error)
        return Progress()

    def _from_checkpoint(self) -> Progress | None:
        data = read_job_checkpoint(self._cluster)
        return None if data is None else progress_of(data)

    def _from_snapshot(self) -> Progress | None:
        cluster = self._cluster
        topic = topics.find(cluster, self._settings.snapshots_topic)
        job = self._settings.job_name
        last = topic and last_snapshot(cluster, topic, topics.ends(cluster, topic), job)
        return (
            Progress(offsets={int(p): offset for p, offset in last["offsets"].items()})
            if last
            else None
        )

    def _add_partials(self, reached: Progress) -> Progress:
        """Return `reached` advanced by the partial kernels from its `partials_offset` on."""
        cluster, assembler = self._cluster, partials.ChunkAssembler()
        topic = topics.require(
            cluster, self._settings.resource_name("partials"), "start again to create it"
        )
        start = max(reached.partials_offset, topics.starts(cluster, topic)[0])
        end = topics.ends(cluster, topic, committed=False)[0]
        with Reader(cluster, topic.name, {0: end}) as reader:
            reader.assign({0: start})
            for message in (message for messages in reader.batches() for message in messages):
                with explaining_state_errors(f"the partial kernel at {describe_location(message)}"):
                    if partials.marks_reset(message):
                        reached = Progress()
                    elif data := assembler.add(message):
                        reached = _furthest(reached, progress_of(data))
        return replace(reached, partials_offset=assembler.resume_offset(end))


def _furthest(reached: Progress, covered: Progress) -> Progress:
    ahead = {
        p: offset for p, offset in covered.offsets.items() if offset >= reached.offsets.get(p, 0)
    }
    return replace(reached.advanced(ahead, covered.epochs), topic_id=covered.topic_id)
