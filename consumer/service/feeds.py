"""This module defines the feed, which advances a job: `EventFeed` or `PartialFeed`."""

from collections.abc import Mapping
from typing import Protocol

from consumer.service.job_state import JobState


class Feed(Protocol):
    """A feed reads a topic and applies it to the job. Only the loop's thread calls it."""

    problem: str | None
    """This says why the feed cannot go on for now, if it cannot."""

    def apply_available(self, job: JobState) -> None:
        """Apply what has arrived, and advance the job's progress. Wait briefly if nothing has."""

    def track_input_ends(self, job: JobState, ends: Mapping[int, int]) -> None:
        """Take up any new partitions in `ends`, and reconnect if records are not arriving."""

    def finished(self, job: JobState) -> bool:
        """Return whether the job has reached the ends that --until-end stops at."""
