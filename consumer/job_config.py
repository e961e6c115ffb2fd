"""Turns settings into what the kernel and the decoder need."""

from dataclasses import dataclass, fields
from typing import Self

from algorithms.kernels import Kernel, create_kernel, takes_deletes
from algorithms.spec import Spec
from consumer.events.decoder import Decoder
from consumer.events.field_names import FieldNames
from consumer.settings.catalogue import Settings
from consumer.stream_mode import StreamMode


@dataclass(frozen=True)
class JobConfig:
    spec: Spec
    mode: StreamMode
    field_names: FieldNames

    @classmethod
    def of(cls, settings: Settings, *, may_delete: bool = True) -> Self:
        """`may_delete` is false for input that cannot hold a delete."""
        default = StreamMode.default(deletes_possible=may_delete and takes_deletes(settings.kernel))
        mode = StreamMode(settings.stream or default)
        given = {f.name: getattr(settings, f.name) for f in fields(Spec) if f.name != "deletes"}
        return cls(Spec(deletes=mode.accepts_deletes, **given), mode, field_names_of(settings))

    def new_kernel(self) -> Kernel:
        return create_kernel(self.spec.shape)

    def new_decoder(self) -> Decoder:
        return Decoder(self.spec, self.mode, self.field_names)


def field_names_of(settings: Settings) -> FieldNames:
    return FieldNames(**{item.name: getattr(settings, item.name) for item in fields(FieldNames)})
