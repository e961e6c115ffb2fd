"""This module solves copies of the kernel on a background thread, and publishes the snapshots."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from algorithms.kernels import Kernel
from algorithms.model.candidates import Candidates
from algorithms.model.question import Question
from algorithms.solution import Solution
from algorithms.solvers.solver import Solver
from consumer import snapshots
from consumer.job_config import JobConfig
from consumer.kafka.cluster import Cluster
from consumer.kafka.lag_report import LagReport
from consumer.kafka.writer import TransactionalWriter
from consumer.logs import RateLimitedLog
from consumer.service.heap import release_freed_memory
from consumer.service.job.triggers import Trigger, version_of
from consumer.service.job_state import JobState
from consumer.service.questions import QuestionHandler
from consumer.service.rejects import RejectedRecords
from consumer.service.status import Status
from consumer.snapshot_builder import add_correctness_warnings, add_warnings, make_snapshot
from consumer.snapshots import Lag, Snapshot
from consumer.state.checkpoint import Progress
from consumer.tasks import Interval, Task

_LAST_SOLVE_SECONDS = 2
"""After a request to stop, the solver gets this long for the last snapshot."""
_LOGGED_WARNINGS = "mostly_too_old", "events_held", "window_ahead", "clock_set_back"


@dataclass(frozen=True, kw_only=True)
class _JobCopy:
    """This copy holds all that a snapshot needs, since the loop goes on changing the job."""

    kernel: Kernel
    state_bytes: int
    progress: Progress
    lag: Lag
    input_warnings: dict[str, str]
    correctness_warnings: dict[str, str]
    version: object
    sequence: int


class Publisher:
    """A publisher solves the job and publishes a snapshot whenever one is due.

    Only the loop's thread calls it. If publishing fails in the background, the next `start_if_due`
    or `finish` raises the error.
    """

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
        self._solver, self._task = Solver(config.question), Task("solver")
        self._trigger = Trigger(Interval(self._settings.snapshot_interval, started=False))
        self._cancelled = False
        self._log = RateLimitedLog(burst=1, period=60)
        self._cached: tuple[object, Candidates, Solution] | None = None
        """This holds the version, candidates and solution of the last solve, unless cancelled."""
        self._last_published_offsets: dict[int, int] = {}
        self._next_sequence = 1
        self._last_lag = Lag()
        self.sequence = 0
        """This is the number of the last snapshot that the job's state is known to include."""

    def resume_after(self, last: Snapshot | None, sequence: int) -> dict[int, int]:
        """Continue the numbering after the topic's `last` snapshot and the state's `sequence`.

        Return the offsets that the job must reach before it publishes again. They are empty unless
        `last` is ahead of the restored state.
        """
        self.sequence = sequence
        self._next_sequence = 1 + max(sequence, last["sequence"] if last else 0)
        if last and last["sequence"] > sequence:
            self._last_published_offsets = {
                int(partition): offset for partition, offset in last["offsets"].items()
            }
        return self._last_published_offsets

    def start_if_due(self, job: JobState, lag: Lag) -> None:
        """Start a snapshot if one is due. Never wait for the solver."""
        self._task.raise_if_failed()
        self._lag_report.start_if_due()
        if self._task.busy or self._is_behind_last_snapshot(job):
            return
        # While no broker answers, a snapshot could not be published anyway.
        if lag.records is not None and lag != self._last_lag:
            self._trigger.mark_changed()
        if self._trigger.fire_if_due(job):
            copy = self._copy_job(job, lag)
            self._task.start(partial(self._publish, copy, lambda: self._cancelled))

    def cancel(self) -> None:
        """Cut the background solve short. This does not withdraw its snapshot."""
        self._cancelled = True

    def close(self) -> None:
        self.cancel()
        self._lag_report.close()

    def finish(self, job: JobState, lag: Lag) -> None:
        """Wait for the background work, and then publish the last snapshot on this thread.

        Nothing is published if the job is still behind a snapshot that was published before a
        restart.
        """
        self._task.wait()
        self._log = RateLimitedLog()  # The last snapshot's warning is always logged.
        if not self._is_behind_last_snapshot(job):
            deadline = time.monotonic() + _LAST_SOLVE_SECONDS
            self._publish(
                self._copy_job(job, lag),
                lambda: self._stop.is_set() and time.monotonic() > deadline,
            )
        self._lag_report.finish()

    def _is_behind_last_snapshot(self, job: JobState) -> bool:
        return any(
            job.progress.offsets.get(p, 0) < offset
            for p, offset in self._last_published_offsets.items()
        )

    def _copy_job(self, job: JobState, lag: Lag) -> _JobCopy:
        """Take the next sequence number, and copy the job for the snapshot of that number."""
        self.sequence, self._next_sequence = self._next_sequence, self._next_sequence + 1
        self._last_lag = lag
        return _JobCopy(
            kernel=job.kernel.copy_for_solving(),
            state_bytes=job.kernel.nbytes,
            progress=job.progress,
            lag=lag,
            input_warnings=job.input_warnings,
            correctness_warnings=job.correctness_warnings(),
            version=version_of(job),
            sequence=self.sequence,
        )

    def _solve(self, job: _JobCopy, should_stop: Callable[[], bool]) -> tuple[Candidates, Solution]:
        if self._cached and self._cached[0] == job.version:
            return self._cached[1:]
        with self._status.metrics.solve_seconds.time():
            candidates = job.kernel.candidates()
            solution = self._solver.solve(candidates, self._settings.solve_time, should_stop)
        self._cached = None if self._cancelled else (job.version, candidates, solution)
        return candidates, solution

    def _describer(self, job: _JobCopy) -> Callable[[Solution, Question], Snapshot]:
        """Return a function that makes snapshots of this copy, and does not keep its kernel."""
        input_warnings, warnings, make = (
            job.input_warnings,
            job.correctness_warnings,
            partial(
                make_snapshot,
                self._config,
                job=self._settings.job_name,
                sequence=job.sequence,
                state_bytes=job.state_bytes,
                progress=job.progress,
                lag=job.lag,
                rejects_place=f"the topic {self._settings.resource_name('rejected')}",
            ),
        )

        def describe(solution: Solution, question: Question) -> Snapshot:
            snapshot = make(solution, question=question)
            add_warnings(snapshot, input_warnings)
            add_correctness_warnings(snapshot, warnings)
            return snapshot

        return describe

    def _publish(self, job: _JobCopy, should_stop: Callable[[], bool]) -> None:
        settings, progress, describe = self._settings, job.progress, self._describer(job)
        candidates, solution = self._solve(job, should_stop)
        snapshot = describe(solution, self._solver.question)
        windowed = job.kernel if job.kernel.window else None
        self._status.question_handler = QuestionHandler(self._config, candidates, windowed, describe)
        logged = *job.correctness_warnings, *_LOGGED_WARNINGS
        messages = (each["message"] for each in snapshot["warnings"] if each["code"] in logged)
        if warning := snapshots.leading_warning(snapshot) or "; ".join(messages):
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
