"""Decodes a batch of records. An invalid one is set aside, and disturbs none of the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from algorithms.arrays.hashing import salt_of
from algorithms.arrays.ragged import Ragged, join
from algorithms.model.batch import Batch, RecordKeys
from algorithms.model.sets import MAX_ID_BYTES, MAX_SET_SIZE
from algorithms.spec import Spec
from consumer.events import faults, fields, scanner
from consumer.events.faults import FaultExplainer, Rejection
from consumer.events.field_names import FieldNames
from consumer.events.framing import PADDING
from consumer.events.scanner import Buffer, Columns
from consumer.stream_mode import StreamMode

Payloads: TypeAlias = Sequence[bytes | None]


@dataclass(frozen=True)
class Decoded:
    batch: Batch
    rejections: list[Rejection]
    """In the order of the records."""
    nbytes: int


class Decoder:
    """One thread at a time may use it."""

    def __init__(self, spec: Spec, mode: StreamMode, field_names: FieldNames) -> None:
        self._rules = scanner.Rules(
            fields.names_of(field_names),
            mode.accepts_deletes,
            mode.last_event_wins,
            salt_of(spec.seed),
        )
        self._explainer = FaultExplainer(field_names)
        self._size_limit = spec.size_limit
        self._needs_keys = False
        self._elements = np.empty(0, np.uint64)

    def decode(self, values: Payloads, keys: Callable[[], Payloads]) -> Decoded:
        """Outside upsert, `keys` is called only once some record has lacked an id."""
        if not self._rules.last_event_wins:
            return self._decode(values, keys)
        kept = list(keys())
        decoded, tombstones = self._decode(values, lambda: kept), [v is None for v in values]
        for rejection in reversed(decoded.rejections):
            del kept[rejection.index], tombstones[rejection.index]
        return replace(
            decoded, batch=replace(decoded.batch, record_keys=RecordKeys(kept, tombstones))
        )

    def _decode(self, values: Payloads, keys: Callable[[], Payloads]) -> Decoded:
        count, buffer = len(values), _buffer(values)
        if len(self._elements) < len(buffer.data):  # An element takes a byte at least.
            self._elements = np.empty(2 * len(buffer.data), np.uint64)
        out = Columns(
            np.empty(count, np.int64),
            np.empty(count * MAX_ID_BYTES, np.uint8),
            np.zeros(count + 1, np.int64),
            self._elements,
            np.zeros(count + 1, np.int64),
            np.empty((count, 4), np.int64),
        )
        no_keys = Buffer(buffer.data, np.full(count, -1))
        key_buffer = _buffer(keys()) if self._needs_keys else no_keys
        scratch = np.zeros(5, np.int64), np.zeros(scanner.STACK_SHAPE, np.int64)
        valid = scanner.scan(buffer, key_buffer, self._rules, out, *scratch)
        found = out.faults[: count - valid]
        if not self._needs_keys and (found[:, 1] == faults.NO_ID).any():
            self._needs_keys = True
            return self._decode(values, keys)

        batch = Batch(
            out.signs[:valid],
            Ragged(out.ids[: out.id_offsets[valid]].copy(), out.id_offsets[: valid + 1]),
            Ragged(out.elements[: out.offsets[valid]].copy(), out.offsets[: valid + 1]),
        )
        rejections = [self._explain(buffer, *row) for row in found.tolist()]
        return self._within_size(Decoded(batch, rejections, len(buffer.data) - PADDING))

    def _explain(
        self, buffer: Buffer, index: int, fault: int, number: int, place: int
    ) -> Rejection:
        op = buffer.data[place : place + min(number, 40)] if fault == faults.UNKNOWN_OP else b""
        return self._explainer.reject(
            index, fault, number, place, bytes(op).decode(errors="replace")
        )

    def _within_size(self, decoded: Decoded) -> Decoded:
        """Reject sets above the declared size, where repeated elements count once."""
        batch, rejections = decoded.batch, decoded.rejections
        limit = self._size_limit
        if limit == MAX_SET_SIZE or batch.elements.lengths.max(initial=0) <= limit:
            return decoded
        sizes = batch.sets.sizes
        indices = np.delete(np.arange(len(batch) + len(rejections)), [r.index for r in rejections])
        rejections = rejections + [
            self._explainer.reject(int(index), faults.ABOVE_MAX_SET_SIZE, int(size), 0)
            for index, size in zip(indices[sizes > limit], sizes[sizes > limit], strict=True)
        ]
        rejections.sort(key=lambda rejection: rejection.index)
        return Decoded(batch.take(np.flatnonzero(sizes <= limit)), rejections, decoded.nbytes)


def _buffer(payloads: Sequence[Any]) -> Buffer:
    try:
        lengths = np.fromiter(map(len, payloads), np.int64, len(payloads))
    except TypeError:
        lengths = np.array([-1 if item is None else len(item) for item in payloads], np.int64)
        payloads = [item for item in payloads if item]
    return Buffer(join([*payloads, bytes(PADDING)], np.uint8), lengths)
