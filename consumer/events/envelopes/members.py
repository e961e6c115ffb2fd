"""Implements the envelope of member events, in which members join or leave a set.

An event without an op is an insert. A record without an id uses its key only if --id-field is not
given, because a topic of members is as often keyed by the member as by the set.
"""

import numpy as np

from algorithms.model.batch import Batch
from consumer.events import faults
from consumer.events.columns import Columns, Records
from consumer.events.envelopes.base import Envelope
from consumer.events.envelopes.plain import with_keys_for_missing_ids


class MemberEnvelope(Envelope):
    def interpret(self, found: Columns, records: Records) -> Batch:
        found.drop_skipped()
        names, ids = self.field_names, found.copy_ids()
        found.signs[found.signs == 0] = 1
        found.faults[found.faults == faults.NULL_VALUE] = faults.NULL_MEMBER_EVENT
        found.reject(
            ~found.has_elements, faults.NO_MEMBER if names.member_field else faults.NO_MEMBERS
        )
        if not self.mode.accepts_deletes:
            found.reject(found.signs < 0, faults.DELETE_IN_APPEND)
        if names.id_field:
            found.reject(~found.has_id, faults.NO_MEMBER_ID)
        elif not found.has_id.all():
            ids = with_keys_for_missing_ids(ids, found, records.keys(), np.zeros(len(ids), bool))
        return Batch(found.signs, ids, found.copy_elements())
