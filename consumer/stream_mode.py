"""The stream mode: what a stream's events may be, and what the job needs to apply them.

Other code asks the properties below, and never which mode it has.
"""

from enum import Enum


class StreamMode(Enum):
    """A member's value is its name in flags, snapshots and stored state."""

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
        """Whether an event replaces all earlier ones for its set.

        A delete then needs no elements, a null value is a delete, and compaction loses nothing.
        """
        return self is StreamMode.UPSERT

    @property
    def needs_ledger(self) -> bool:
        """Whether the live sets must be stored, to learn what each event replaces."""
        return self.last_event_wins
