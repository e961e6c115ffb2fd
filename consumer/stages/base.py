"""This module defines the stage, which stands between a decoded batch and the kernel.

A stage turns events into plain inserts and deletes, where each delete repeats its insert's
elements. Only the loop's thread calls a stage. A stage that stores events is committed before each
checkpoint, so after a crash it may be ahead of the checkpoint. The kernel is then rebuilt from
`live_sets`.
"""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

from algorithms.model.batch import Batch


class Stage:
    """This stage passes batches on as they are. Other stages override what they need."""

    stores_events: ClassVar[bool] = False
    place = "the stage"
    """This names the stage's storage in messages to the user."""

    def apply(self, events: Batch) -> Batch:
        """Return the events' effect, as inserts and deletes for the kernel."""
        return events

    def clear(self) -> None:
        """Forget every stored set, because the table has been emptied."""

    @property
    def wants_commit(self) -> bool:
        """Return whether so much has changed that a checkpoint should not wait for its interval."""
        return False

    def start_commit(self, header: Any) -> None:
        """Begin to store the events so far with the header. Raise Fenced after a takeover."""

    @property
    def is_committing(self) -> bool:
        """Return whether `apply` would have to wait for a commit."""
        return False

    def wait_for_commit(self) -> None:
        """Block until the commit is durable, or raise its error. Any thread may call this."""

    def header(self) -> Any:
        """Return the header of the last commit, or None. Raise StateError if it is damaged."""
        return None

    def live_sets(self) -> Iterator[Batch]:
        """Yield an insert for every live set that the stage has stored."""
        return iter(())

    def inspect_recent_events(self, recent: Iterable[Batch]) -> None:
        """Inspect the last events that were applied before a restart.

        `recent` is lazy: the topic is read only if the stage iterates over it.
        """

    def correctness_warnings(self) -> dict[str, str]:
        """Return, by warning code, each reason why the kernel may hold the wrong sets.

        While there is any such reason, snapshots claim neither optimality nor a guarantee.
        """
        return {}

    def close(self) -> None:
        """Release the storage, and discard what has not been committed."""
