"""Defines the stream modes: which events a stream may hold, and what applying them requires.

Other code reads a mode's properties, and never compares the mode with a particular member.
"""

from enum import Enum
from typing import Literal, TypeAlias

Subject: TypeAlias = Literal["pair", "key", "key or id"]
"""In an upsert stream, the last event wins for each of these."""


class StreamMode(Enum):
    """A mode says how a stream deletes sets.

    RETRACT deletes a set by repeating its id and elements, APPEND never deletes, and UPSERT keeps
    the last event for each id. A member's value is its name in flags, snapshots and stored state.
    """

    RETRACT = "retract"
    APPEND = "append"
    UPSERT = "upsert"

    @classmethod
    def default(cls, *, deletes_possible: bool, members: bool) -> "StreamMode":
        if not deletes_possible:
            return cls.APPEND
        return cls.UPSERT if members else cls.RETRACT

    @property
    def accepts_deletes(self) -> bool:
        return self is not StreamMode.APPEND

    @property
    def last_event_wins(self) -> bool:
        """Return whether an event replaces all earlier events for its set, or for its pair.

        For whole sets, a delete then needs no elements, a null value is a delete, and compaction
        loses nothing.
        """
        return self is StreamMode.UPSERT
