"""Chooses the envelope for a topic. `base.py` states what an envelope does."""

from consumer.events.envelopes.base import Envelope
from consumer.events.envelopes.members import MemberEnvelope
from consumer.events.envelopes.plain import PlainEnvelope
from consumer.events.field_names import FieldNames
from consumer.stream_mode import StreamMode


def create_envelope(names: FieldNames, mode: StreamMode, *, members: bool) -> Envelope:
    """Return the envelope for events with these fields, which hold members or else whole sets."""
    return (MemberEnvelope if members else PlainEnvelope)(names, mode)
