"""Builds a job's kernel, decoder and stream mode from its settings."""

from dataclasses import dataclass, fields
from typing import Self

from algorithms.kernels import Kernel, create_kernel, takes_deletes
from algorithms.spec import Spec
from consumer.events.decoder import Decoder
from consumer.events.envelopes import create_envelope
from consumer.events.envelopes.base import Envelope
from consumer.events.envelopes.plain import PlainEnvelope
from consumer.events.field_names import FieldNames
from consumer.settings.catalogue import Settings
from consumer.stream_mode import StreamMode


@dataclass(frozen=True)
class JobConfig:
    """Holds a job's settings and what follows from them, and creates its kernels and decoders."""

    settings: Settings
    spec: Spec
    mode: StreamMode
    envelope: Envelope

    @classmethod
    def of(cls, settings: Settings, *, may_delete: bool = True) -> Self:
        """Check and resolve the settings. Raises SpecError or BadInput if they cannot work.

        Pass `may_delete=False` for input that cannot hold a delete. The stream mode then defaults
        to append.
        """
        default = StreamMode.default(deletes_possible=may_delete and takes_deletes(settings.kernel))
        mode = StreamMode(settings.stream or default)
        given = {f.name: getattr(settings, f.name) for f in fields(Spec) if f.name != "deletes"}
        spec = Spec(deletes=mode.accepts_deletes, **given)
        return cls(settings, spec, mode, create_envelope(settings, mode))

    def new_kernel(self) -> Kernel:
        return create_kernel(self.spec.shape)

    def new_decoder(self) -> Decoder:
        """Return a decoder for the records of the input topic."""
        return Decoder(self.spec.shape, self.envelope)

    def new_standard_decoder(self) -> Decoder:
        """Return a decoder for records that coverstream makes itself, such as from a file."""
        return Decoder(self.spec.shape, PlainEnvelope(FieldNames(), self.mode))
