"""This module runs the job on the elected instance: restore, consume, publish and checkpoint."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from algorithms.model.batch import Batch
from algorithms.time import times
from consumer.brokers import kafka as topics
from consumer.brokers.gaps import RESET_ADVICE, require_offsets, warn_of_late_start
from consumer.brokers.history import last_snapshot, records_before, require_same_history
from consumer.brokers.watcher import TopicWatcher, require_same_topic_id
from consumer.errors import Failure, StopAfterSaving, Stopped
from consumer.job_config import JobConfig
from consumer.kafka.cluster import Cluster
from consumer.kafka.groups import LeaderElection
from consumer.kafka.writer import TransactionalWriter
from consumer.logs import log
from consumer.memory_limit import MemoryLimit
from consumer.service.backlog import Backlog, records_behind
from consumer.service.event_feed import EventFeed
from consumer.service.feeds import Feed
from consumer.service.job.checkpointer import Checkpointer
from consumer.service.job.partial_feed import PartialFeed
from consumer.service.job.publisher import Publisher
from consumer.service.job.state_manager import StateManager
from consumer.service.rejects import RejectedRecords
from consumer.service.status import Status
from consumer.snapshots import Lag
from consumer.sources.kafka import Reader, decode_messages
from consumer.tasks import Task

_RECENT_RECORDS = 1000


class ActiveJob:
    """An active job does the work for as long as this instance leads.

    The constructor blocks while it restores the job's state. It registers what it opens with
    `resources`, which the caller must close.
    """

    def __init__(
        self,
        cluster: Cluster,
        config: JobConfig,
        status: Status,
        transactions: TransactionalWriter,
        state_manager: StateManager,
        resources: ExitStack,
    ) -> None:
        self._cluster, self._settings, self._config = cluster, cluster.settings, config
        self._status, self._transactions = status, transactions
        self._memory = MemoryLimit(self._settings.memory_limit)
        self._rejects, self._rejects_task = (
            RejectedRecords(self._settings.resource_name("rejected"), status.metrics),
            Task("rejects"),
        )
        self._publisher = Publisher(cluster, config, status, transactions, self._rejects)
        resources.callback(self._publisher.close)
        self._checkpointer = Checkpointer(
            state_manager, self._deliver_rejects, self._settings, status
        )

        started = time.monotonic()
        self._job = state_manager.restore(self._require_running)
        resources.callback(self._job.stage.close)
        topic = topics.require(cluster, self._settings.input_topic, "create it again")
        self._resolve_start_offsets(topic, state_manager)
        self._job.stage.inspect_recent_events(self._recent_batches(topic))
        if self._settings.rewind_window:
            self._job.kernel.rewind(times.now())
        self._job.apply(Batch.concat([]), **config.window_moves)
        self._watcher = resources.enter_context(TopicWatcher(cluster, topic))
        self._backlog = Backlog(self._watcher.ends)
        self._feed = self._open_feed(topic, resources)
        self._checkpointer.store_if_new(self._job, self._publisher.sequence)
        live = self._job.kernel.known_live_sets
        log.info(
            "job %s is active with %s, after %.1f s of restoring",
            self._settings.job_name,
            "a sample of members" if live is None else f"{live:,} live sets",
            time.monotonic() - started,
        )

    def serve(self, election: LeaderElection) -> None:
        """Run the loop on this thread, and then store the state and publish a last snapshot.

        The loop ends on a request to stop, or with --until-end at the end of the input. This raises
        Fenced, without storing the state, if another instance takes over.
        """
        self._status.enter_phase("active", None)
        try:
            self._loop(election)
        except StopAfterSaving:
            self._finish()
            raise
        self._finish()

    def _loop(self, election: LeaderElection) -> None:
        job = self._job
        while not (self._cluster.stop.is_set() or self._feed.finished(job)):
            election.require_leading()
            state_bytes = job.kernel.nbytes
            self._report_progress(state_bytes)
            self._memory.check(state_bytes)
            self._feed.track_input_ends(job, self._watcher.ends)
            self._publisher.start_if_due(job, self._lag())
            self._checkpointer.start_if_due(job, self._publisher.sequence)
            self._feed.apply_available(job)
            self._deliver_rejects_if_waiting()

    def _finish(self) -> None:
        self._publisher.cancel()
        self._checkpointer.store_and_wait(self._job, self._publisher.sequence)
        self._status.enter_phase("stopping", "it is stopping")
        self._publisher.finish(self._job, self._lag())
        log.info("stopped after snapshot %d, with the state stored", self._publisher.sequence)

    def _report_progress(self, state_bytes: int) -> None:
        job, ends = self._job, self._watcher.known_ends
        self._status.record_progress(
            self._watcher.problem() or self._feed.problem,
            None if ends is None else records_behind(job.progress.offsets, ends),
            state_bytes,
            job.kernel.known_live_sets,
        )

    def _lag(self) -> Lag:
        return self._backlog.lag(self._job.progress.offsets, self._watcher.known_ends)

    def _deliver_rejects_if_waiting(self) -> None:
        self._rejects_task.raise_if_failed()
        if self._rejects.full:
            self._deliver_rejects()
        elif self._rejects and not self._rejects_task.busy:
            self._rejects_task.start(self._deliver_rejects)

    def _deliver_rejects(self) -> None:
        self._rejects.deliver(self._transactions)

    def _require_running(self) -> None:
        if self._cluster.stop.is_set():
            raise Stopped

    def _resolve_start_offsets(self, topic: topics.Topic, state_manager: StateManager) -> None:
        """Set the offsets to read from, and the snapshot that the next one follows.

        This raises Failure if the input topic does not hold the records that the job needs.
        """
        cluster, job, settings = self._cluster, self._job, self._settings
        output = topics.require(cluster, settings.snapshots_topic, "start again to create it")
        ends = topics.ends(cluster, output, committed=False)
        last = last_snapshot(cluster, output, ends, settings.job_name)
        sequence = last["sequence"] if last and state_manager.was_reset else state_manager.sequence
        published_offsets = self._publisher.resume_after(last, sequence)
        require_same_topic_id(topic, job.progress.topic_id)
        if job.progress.offsets:
            self._checkpointer.record_restore(job)
        elif not settings.combined:
            starts = topics.starts(cluster, topic)
            if published_offsets:
                self._require_rebuildable(topic, starts)
            warn_of_late_start(topic, starts)
            job.progress = job.progress.advanced(starts)
        offsets = dict.fromkeys(topic.partitions, 0) | job.progress.offsets
        job.progress = replace(job.progress, offsets=offsets, topic_id=topic.id)
        require_offsets(cluster, topic, offsets, check_retention=not settings.combined)
        require_offsets(cluster, topic, published_offsets, check_retention=False)
        require_same_history(cluster, topic, offsets, job.progress.epochs)

    def _require_rebuildable(self, topic: topics.Topic, starts: dict[int, int]) -> None:
        """Raise Failure unless the input can rebuild the lost state of a job that has published."""
        compacted = topics.read_config(self._cluster, topic.name).compacted
        if any(starts.values()):
            partition = max(starts, key=starts.__getitem__)
            cause = (
                f"retention removed offsets 0 to {starts[partition] - 1} of partition {partition}"
            )
        elif compacted and not self._config.survives_compaction:
            cause = "the topic is compacted, which is safe only for an upsert stream of sets"
        else:
            log.warning("the job's state is missing; rebuilding it from %s", topic.name)
            return
        raise Failure(
            f"the job's state is missing, and cannot be rebuilt from {topic.name}: {cause}; "
            f"bring the state back and check --state-dir, or {RESET_ADVICE}"
        )

    def _recent_batches(self, topic: topics.Topic) -> Iterator[Batch]:
        """Read again the last records that the job has applied from each partition."""
        decoder, offsets = self._config.new_decoder(), self._job.progress.offsets
        for messages in records_before(self._cluster, topic, offsets, _RECENT_RECORDS):
            yield decode_messages(decoder, messages).batch

    def _open_feed(self, topic: topics.Topic, resources: ExitStack) -> Feed:
        cluster, settings, progress = self._cluster, self._settings, self._job.progress
        metrics, ends = self._status.metrics, self._watcher.ends if settings.until_end else None
        if settings.combined:
            partials = topics.require(cluster, settings.resource_name("partials"), RESET_ADVICE)
            require_offsets(cluster, partials, {0: progress.partials_offset})
            self._reader = resources.enter_context(Reader(cluster, partials.name))
            self._reader.assign({0: progress.partials_offset})
            watcher = resources.enter_context(TopicWatcher(cluster, partials))
            return PartialFeed(self._reader, watcher, self._config, ends, metrics)
        self._reader = resources.enter_context(Reader(cluster, topic.name, ends))
        self._reader.assign(progress.offsets, progress.epochs)
        rejects = self._rejects if settings.on_invalid == "reject" else None
        return EventFeed(self._reader, self._config, rejects, metrics)
