"""This module decides when a snapshot or a checkpoint is due.

Work is due once its interval has passed and the job's version is not the one last worked on. Two
moments with equal versions have the same answer, so whatever can change the answer belongs in the
version. Only the loop's thread uses a trigger.
"""

from consumer.service.job_state import JobState
from consumer.tasks import Interval


def version_of(job: JobState) -> object:
    """Return a value that changes whenever the job's answer may have changed."""
    window = job.kernel.window
    return job.progress, window and (window.end, window.abandoned_end, window.is_ahead_of_clock)


class Trigger:
    def __init__(self, interval: Interval) -> None:
        self._interval = interval
        self._handled_version: object = None

    @property
    def has_handled_any(self) -> bool:
        return self._handled_version is not None

    def has_changed(self, job: JobState) -> bool:
        return version_of(job) != self._handled_version

    def mark_changed(self) -> None:
        """Make work due although the job has not changed."""
        self._handled_version = ()

    def mark_handled(self, job: JobState) -> None:
        self._handled_version = version_of(job)

    def fire_if_due(self, job: JobState) -> bool:
        """Return whether work is due. If so, mark the job handled, and start the next interval."""
        if due := self.has_changed(job) and self._interval.restart_if_due():
            self.mark_handled(job)
        return due
