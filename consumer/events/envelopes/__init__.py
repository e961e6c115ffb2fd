"""Chooses the envelope for a topic. `base.py` states what an envelope does."""

from consumer.events.envelopes.base import Envelope
from consumer.events.envelopes.debezium import DebeziumEnvelope
from consumer.events.envelopes.members import MemberEnvelope
from consumer.events.envelopes.plain import PlainEnvelope
from consumer.events.envelopes.table import TableEnvelope
from consumer.events.field_names import FieldNames
from consumer.stream_mode import StreamMode

_FOR_ROWS = {"table": TableEnvelope, "debezium": DebeziumEnvelope}


def holds_rows(name: str) -> bool:
    """Return whether the envelope's records are a table's rows, which are known by their keys."""
    return name in _FOR_ROWS


def create_envelope(
    name: str, fields: FieldNames, mode: StreamMode, *, members: bool, seed: int
) -> Envelope:
    """Return the envelope of this name, for events that hold members or else whole sets."""
    if holds_rows(name):
        return _FOR_ROWS[name](fields, mode, members=members, seed=seed)
    return (MemberEnvelope if members else PlainEnvelope)(fields, mode)
