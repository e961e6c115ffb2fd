"""Chooses the envelope for a topic. `base.py` states what an envelope does."""

from consumer.events.envelopes.base import Envelope
from consumer.events.envelopes.plain import PlainEnvelope
from consumer.events.field_names import FieldNames
from consumer.settings.catalogue import Settings
from consumer.stream_mode import StreamMode


def create_envelope(settings: Settings, mode: StreamMode) -> Envelope:
    """Return the input topic's envelope. Raises BadInput for settings that cannot work."""
    return PlainEnvelope(FieldNames.of(settings), mode)
