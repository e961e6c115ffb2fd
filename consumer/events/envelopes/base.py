"""Defines the envelope, which decides what a record's fields, key and null value mean."""

from collections.abc import Callable
from typing import Protocol

from algorithms.model.batch import Batch
from consumer.events.columns import Columns, Payloads
from consumer.events.field_names import FieldNames


class Envelope(Protocol):
    """Turns the scanner's columns into events.

    An envelope works on whole columns, keeps no state between calls, and never raises because of an
    invalid record.
    """

    @property
    def field_names(self) -> FieldNames:
        """Return the fields that the scanner must extract from each value."""

    def interpret(self, found: Columns, keys: Callable[[], Payloads]) -> Batch:
        """Return an event for every record, and set the fault of each invalid record in `found`.

        The decoder then drops the events of invalid records. A null value arrives with the fault
        NULL_VALUE, which an envelope may clear. Fetching the keys takes time, so call `keys` only
        when they are needed.
        """
