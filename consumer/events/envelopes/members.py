"""Implements the envelope of member events, in which members join or leave a set.

An event without an op is an insert. A record without an id uses its key only if --id-field is not
given, because a topic of members is as often keyed by the member as by the set.
"""

from algorithms.model.batch import Batch
from consumer.events import faults
from consumer.events.columns import Columns
from consumer.events.envelopes.base import Envelope
from consumer.events.envelopes.key_ids import take_missing_ids_from_keys
from consumer.records import RecordBatch


class MemberEnvelope(Envelope):
    def needs_keys(self, found: Columns) -> bool:
        return not (self.field_names.id_field or found.has_id.all())

    def interpret(self, found: Columns, records: RecordBatch) -> Batch:
        found.drop_skipped()
        found.signs[found.signs == 0] = 1
        found.faults[found.faults == faults.NULL_VALUE] = faults.NULL_MEMBER_EVENT
        missing = faults.NO_MEMBER if self.field_names.member_field else faults.NO_MEMBERS
        found.reject(~found.has_elements, missing)
        if not self.mode.accepts_deletes:
            found.reject(found.signs < 0, faults.DELETE_IN_APPEND)
        if self.needs_keys(found):
            take_missing_ids_from_keys(found, records.keys)
        else:
            found.reject(~found.has_id, faults.NO_MEMBER_ID)
        return Batch(found.signs, found.ids, found.elements)
