"""The envelope: which fields of a record mean what, and what its key and a null value mean."""

from collections.abc import Callable
from typing import Protocol

from algorithms.model.batch import Batch
from consumer.events.columns import Columns, Payloads
from consumer.events.field_names import FieldNames


class Envelope(Protocol):
    """An envelope works on whole columns, keeps nothing between calls, and raises for no record."""

    @property
    def field_names(self) -> FieldNames:
        """The fields that the scanner takes from each value."""

    def interpret(self, found: Columns, keys: Callable[[], Payloads]) -> Batch:
        """Return an event for every record, and set the fault of each invalid record in `found`.

        The events of invalid records are dropped. A null value arrives with the fault NULL_VALUE,
        which an envelope may clear. `keys` takes time, so it is called only when needed.
        """
