"""Implements the envelope of coverstream's own events, which have an op, an id and elements.

A record without an id uses its key as the id. In a stream mode where the last event wins, a null
value is a delete.
"""

from algorithms.model.batch import Batch, RecordKeys
from consumer.events import faults
from consumer.events.columns import Columns
from consumer.events.envelopes.base import Envelope
from consumer.events.envelopes.key_ids import take_missing_ids_from_keys
from consumer.records import RecordBatch


class PlainEnvelope(Envelope):
    def needs_keys(self, found: Columns) -> bool:
        return self.mode.last_event_wins or not found.has_id.all()

    def interpret(self, found: Columns, records: RecordBatch) -> Batch:
        found.drop_skipped()
        nulls, record_keys = found.faults == faults.NULL_VALUE, None
        if self.mode.last_event_wins:
            found.signs[nulls], found.faults[nulls] = -1, faults.VALID
            record_keys = RecordKeys(list(records.keys), nulls.tolist())
        self._reject_what_the_mode_forbids(found)
        if not found.has_id.all():
            take_missing_ids_from_keys(found, records.keys, nulls)
        return Batch(found.signs, found.ids, found.elements, record_keys)

    def _reject_what_the_mode_forbids(self, found: Columns) -> None:
        if not self.field_names.needs_op:
            found.signs[found.signs == 0] = 1
        found.reject(found.signs == 0, faults.NO_OP)
        if not self.mode.accepts_deletes:
            found.reject(found.signs < 0, faults.DELETE_IN_APPEND)
        if not found.has_elements.all():
            absent = ~(found.has_elements | found.null_elements)  # A null list is empty.
            found.reject(absent & (found.signs > 0), faults.NO_ELEMENTS)
            if not self.mode.last_event_wins:
                found.reject(
                    ~found.has_elements & (found.signs < 0), faults.DELETE_WITHOUT_ELEMENTS
                )
