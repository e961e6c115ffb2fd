"""Defines the stream modes: which events a stream may hold, and what applying them requires.

Other code reads a mode's properties, and never compares the mode with a particular member.
"""

from enum import Enum


class StreamMode(Enum):
    """A mode says how a stream deletes sets.

    RETRACT deletes a set by repeating its id and elements, APPEND never deletes, and UPSERT keeps
    the last event for each id. A member's value is its name in flags, snapshots and stored state.
    """

    RETRACT = "retract"
    APPEND = "append"
    UPSERT = "upsert"

    @classmethod
    def default(cls, *, deletes_possible: bool) -> "StreamMode":
        return cls.RETRACT if deletes_possible else cls.APPEND

    @property
    def accepts_deletes(self) -> bool:
        return self is not StreamMode.APPEND

    @property
    def last_event_wins(self) -> bool:
        """Return whether an event replaces all earlier events for its set.

        If so, a delete needs no elements, a null value is a delete, and compaction loses nothing.
        """
        return self is StreamMode.UPSERT

    @property
    def needs_ledger(self) -> bool:
        """Return whether the job must store the live sets, to learn what each event replaces."""
        return self.last_event_wins
