"""Defines the envelope, which decides what a record's fields, key and null value mean."""

from abc import ABC, abstractmethod
from typing import ClassVar

from algorithms.model.batch import Batch
from consumer.events.columns import Columns
from consumer.events.field_names import FieldNames
from consumer.records import Payloads, RecordBatch
from consumer.stream_mode import StreamMode


class Envelope(ABC):
    """Turns columns into events.

    An envelope works on whole columns, and never raises because of an invalid record. Earlier calls
    affect its result only for the nulls that `long_lists.py` describes.
    """

    holds_rows: ClassVar[bool] = False
    row_prefix: ClassVar[str] = ""
    """This leads from the top of a value to the row, to which the user's paths are relative."""

    def __init__(self, field_names: FieldNames, mode: StreamMode) -> None:
        self.field_names, self.mode = field_names, mode

    @property
    def scanned_names(self) -> FieldNames:
        """Return the fields that the scanner must extract from each value."""
        return self.field_names

    def unwrap(self, values: Payloads) -> Payloads:
        """Return the values as the scanner and `interpret` should see them."""
        return values

    def needs_keys(self, found: Columns) -> bool:
        """Return whether `interpret` will look at the keys, which may be costly to decode."""
        return True

    def simplified(
        self, values: Payloads, found: Columns, tested: list[list[str]]
    ) -> Payloads | None:
        """Return the values to scan anew, if the scanner or --where could not read some of them.

        `tested` holds the paths of --where.
        """
        return None

    @abstractmethod
    def interpret(self, found: Columns, records: RecordBatch) -> Batch:
        """Return an event for every record, and set the fault of each invalid record in `found`.

        The decoder then drops the events of records with any fault. A null value arrives with the
        fault NULL_VALUE, which an envelope may clear. A record in `found.skipped` is dropped only
        if the envelope calls `drop_skipped`.
        """
