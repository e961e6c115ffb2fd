"""This module stores checkpoints of the job on a background thread."""

from collections.abc import Callable

from algorithms.kernels import Kernel
from consumer.logs import log
from consumer.service.job.state_manager import StateManager
from consumer.service.job.triggers import Trigger
from consumer.service.job_state import JobState
from consumer.service.status import Status
from consumer.settings.catalogue import Settings
from consumer.stages.base import Stage
from consumer.state.checkpoint import Checkpoint
from consumer.tasks import Interval, Task


class Checkpointer:
    """A checkpointer stores a copy of the job whenever one is due.

    Only the loop's thread calls it. It calls `deliver_rejects` before it stores anything. If
    storing fails in the background, the next `start_if_due` or `store_and_wait` raises the error.
    """

    def __init__(
        self,
        state_manager: StateManager,
        deliver_rejects: Callable[[], None],
        settings: Settings,
        status: Status,
    ) -> None:
        self._state_manager, self._deliver_rejects, self._metrics = (
            state_manager,
            deliver_rejects,
            status.metrics,
        )
        self._writes = status.writes
        self._trigger = Trigger(Interval(settings.checkpoint_interval))
        self._task = Task("checkpoint")

    def record_restore(self, job: JobState) -> None:
        """Mark the restored job as stored, so that no checkpoint is due until the job changes."""
        self._trigger.mark_handled(job)
        self._metrics.last_checkpoint_timestamp_seconds.set_to_current_time()

    def store_if_new(self, job: JobState, sequence: int) -> None:
        """Store a new job's settings, topic id and first offsets, before it publishes anything."""
        if not self._trigger.has_handled_any:
            self.store_and_wait(job, sequence)

    def start_if_due(self, job: JobState, sequence: int) -> None:
        """Start a checkpoint if one is due. Never wait for the previous one."""
        self._task.raise_if_failed()
        if not self._task.busy and (self._trigger.fire_if_due(job) or job.stage.wants_commit):
            self._trigger.mark_handled(job)
            self._start(job, job.kernel.copy(), sequence)

    def store_and_wait(self, job: JobState, sequence: int) -> None:
        """Block until the job is stored as it stands."""
        self._task.wait()
        if self._trigger.has_changed(job):
            self._trigger.mark_handled(job)
            self._start(job, job.kernel, sequence)
            self._task.wait()

    def _start(self, job: JobState, kernel: Kernel, sequence: int) -> None:
        log.debug("storing a checkpoint")
        if job.stage.stores_events:
            self._deliver_rejects()
            self._state_manager.commit_stage(job)
        checkpoint = Checkpoint(
            kernel=kernel, progress=job.progress, sequence=sequence, order=job.order
        )
        self._task.start(lambda: self._save(checkpoint, job.stage))

    def _save(self, checkpoint: Checkpoint, stage: Stage) -> None:
        with self._metrics.checkpoint_seconds.time():
            stage.wait_for_commit()
            self._deliver_rejects()
            with self._writes.track("store a checkpoint"):
                self._state_manager.save(checkpoint)
        log.debug("stored the checkpoint")
        self._metrics.last_checkpoint_timestamp_seconds.set_to_current_time()
