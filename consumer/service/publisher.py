"""Solves copies of the kernel off the loop's thread, and publishes the snapshots."""

import time
from collections.abc import Callable
from functools import partial

from algorithms.kernels import Kernel
from algorithms.solution import Solution
from algorithms.solvers.solver import Solver
from consumer import snapshots
from consumer.events.causes import describe_commonest
from consumer.job_config import JobConfig
from consumer.kafka.cluster import Cluster
from consumer.kafka.writer import TransactionalWriter
from consumer.logs import RateLimitedLog
from consumer.service.heap import release_freed_memory
from consumer.service.job_state import JobState
from consumer.service.lag_report import LagReport
from consumer.service.rejects import RejectedRecords
from consumer.service.status import Status
from consumer.snapshots import Snapshot
from consumer.state.checkpoint import Progress
from consumer.tasks import Interval, Task

_LAST_SOLVE_SECONDS = 2
"""What the solver gets once a signal has come."""


class Publisher:
    """The loop's thread calls it."""

    def __init__(
        self,
        cluster: Cluster,
        config: JobConfig,
        status: Status,
        transactions: TransactionalWriter,
        rejects: RejectedRecords,
    ) -> None:
        self._settings, self._stop = cluster.settings, cluster.stop
        self._config, self._status = config, status
        self._transactions, self._rejects = transactions, rejects
        self._lag_report = LagReport(cluster)
        self._solver, self._task = Solver(config.spec.question), Task("solver")
        self._interval = Interval(self._settings.snapshot_interval, started=False)
        self._cancelled = False
        self._log = RateLimitedLog(burst=1, period=60)
        self._offered: Progress | None = None
        self._solved: tuple[Progress, Solution] | None = None
        self._last_published_offsets: dict[int, int] = {}
        self._next = 1
        self.sequence = 0
        """Of the last snapshot that the job's state is known to include."""

    def resume_after(self, last: Snapshot | None, sequence: int) -> dict[int, int]:
        """Go on from the topic's last snapshot. Returns the offsets to reach before the next."""
        self.sequence = sequence
        self._next = 1 + max(sequence, last["sequence"] if last else 0)
        if last and last["sequence"] > sequence:
            self._last_published_offsets = {
                int(partition): at for partition, at in last["offsets"].items()
            }
        return self._last_published_offsets

    def start_if_due(self, job: JobState) -> None:
        """Start on a snapshot if one is due. It never waits for the solver."""
        self._task.raise_if_failed()
        self._lag_report.start_if_due()
        if self._task.busy or job.progress == self._offered or self._is_behind_last_snapshot(job):
            return
        if self._interval.restart_if_due():
            self._offered = job.progress
            self._task.start(self._prepare(job, lambda: self._cancelled))

    def cancel(self) -> None:
        self._cancelled = True

    def close(self) -> None:
        self.cancel()
        self._lag_report.close()

    def finish(self, job: JobState) -> None:
        """Publish the last snapshot, on this thread."""
        self._task.wait()
        self._log = RateLimitedLog()  # The last snapshot's warning is always logged.
        if not self._is_behind_last_snapshot(job):
            end = time.monotonic() + _LAST_SOLVE_SECONDS
            self._prepare(job, lambda: self._stop.is_set() and time.monotonic() > end)()
        self._lag_report.finish()

    def _is_behind_last_snapshot(self, job: JobState) -> bool:
        return any(
            job.progress.offsets.get(p, 0) < at for p, at in self._last_published_offsets.items()
        )

    def _prepare(self, job: JobState, hurried: Callable[[], bool]) -> Callable[[], None]:
        """Take from the job all that a snapshot needs; return what solves and publishes it."""
        self.sequence, self._next = self._next, self._next + 1
        kernel, state_bytes = job.kernel.copy_for_solving(), job.kernel.nbytes
        doubts = job.stage.doubts()
        return partial(
            self._publish, kernel, state_bytes, job.progress, doubts, self.sequence, hurried
        )

    def _publish(
        self,
        kernel: Kernel,
        state_bytes: int,
        progress: Progress,
        doubts: dict[str, str],
        sequence: int,
        hurried: Callable[[], bool],
    ) -> None:
        settings = self._settings
        if self._solved and self._solved[0] == progress:
            solution = self._solved[1]
        else:
            with self._status.metrics.solve_seconds.time():
                solution = self._solver.solve(kernel.candidates(), settings.solve_time, hurried)
            self._solved = None if self._cancelled else (progress, solution)
        snapshot = snapshots.make_snapshot(
            self._config,
            solution,
            job=settings.job_name,
            sequence=sequence,
            state_bytes=state_bytes,
            rejected=progress.rejected,
            offsets=progress.offsets,
            rejects_place=f"the topic {settings.resource_name('rejected')}",
            rejects_cause=describe_commonest(progress.causes),
        )
        snapshots.add_doubts(snapshot, doubts)
        if warning := snapshots.leading_warning(snapshot) or "; ".join(doubts.values()):
            self._log.warn(warning)
        topic, key = settings.snapshots_topic, settings.job_name.encode()
        value = snapshots.encode(snapshot, settings.output_format)
        self._rejects.deliver(self._transactions)
        self._transactions.commit(
            f"publish a snapshot to {topic}", lambda sender: sender.send(topic, value, key)
        )
        self._status.record_snapshot(snapshot)
        self._lag_report.offsets = progress.offsets
        release_freed_memory()
