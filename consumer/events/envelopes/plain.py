"""Implements the envelope of coverstream's own events, which have an op, an id and elements.

A record without an id uses its key as the id. In a stream mode where the last event wins, a null
value is a delete.
"""

import numpy as np

from algorithms.arrays.compiled import Flags
from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import Batch, RecordKeys
from consumer.events import faults
from consumer.events.columns import Columns, Payloads, Records
from consumer.events.envelopes.base import Envelope
from consumer.events.scanner import scan_ids


class PlainEnvelope(Envelope):
    def interpret(self, found: Columns, records: Records) -> Batch:
        found.drop_skipped()
        nulls, record_keys = found.faults == faults.NULL_VALUE, None
        if self.mode.last_event_wins:
            found.signs[nulls], found.faults[nulls] = -1, faults.VALID
            record_keys = RecordKeys(list(records.keys()), nulls.tolist())
        self._reject_what_the_mode_forbids(found)
        ids = found.copy_ids()
        if not found.has_id.all():
            ids = with_keys_for_missing_ids(
                ids, found, record_keys.keys if record_keys else records.keys(), nulls
            )
        return Batch(found.signs, ids, found.copy_elements(), record_keys)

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


def with_keys_for_missing_ids(ids: Ragged, found: Columns, keys: Payloads, nulls: Flags) -> Ragged:
    """Return the ids, with the record's key in place of each missing id.

    A record whose key cannot serve gets a fault in `found`.
    """
    missing = ~found.has_id & (found.faults == faults.VALID)
    if not missing.any():
        return ids
    key_columns = scan_ids(keys)
    # A tombstone needs a key, but the ledger can look up a key that is not a valid id.
    refused = missing & (~nulls | (key_columns.faults == faults.NO_ID))
    found.faults[refused], found.fault_numbers[refused] = (
        key_columns.faults[refused],
        key_columns.fault_numbers[refused],
    )
    if missing.all():
        return key_columns.copy_ids()
    both = Ragged.concat([ids, key_columns.copy_ids()], np.uint8)
    return both.take(np.arange(len(ids)) + missing * len(ids))
