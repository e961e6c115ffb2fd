"""Decodes a batch of records. An invalid record is set aside, and does not affect the others."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from algorithms.arrays.compiled import Flags, Ints
from algorithms.model.batch import Batch
from algorithms.model.tables import IN_EVENTS
from algorithms.time.times import TimeReader
from consumer.errors import BadInput
from consumer.events import faults
from consumer.events.columns import Columns
from consumer.events.conditions import Conditions, conditions_of
from consumer.events.envelopes import create_envelope
from consumer.events.envelopes.base import Envelope
from consumer.events.explainer import Explainer
from consumer.events.faults import Rejection
from consumer.events.field_names import UNSEEN_OP, FieldNames
from consumer.events.registry import create_converter
from consumer.events.rules import EventRules
from consumer.events.scanner import Scanner
from consumer.events.validation import Validator
from consumer.events.wrappers import unquoted
from consumer.logs import log
from consumer.records import Payloads, RecordBatch

if TYPE_CHECKING:
    from consumer.events.registry.converter import RegistryConverter

_MAX_TESTED_PATHS = 62


@dataclass(frozen=True)
class Decoded:
    """Holds the events of the valid records, and a rejection for each invalid one."""

    batch: Batch
    rejections: list[Rejection]
    """The rejections are in the order of their records."""
    nbytes: int
    """This is the total size of the records' values, valid or not."""
    rows: Ints
    """This holds, for each event of `batch`, the position of its record."""
    skipped: int = 0
    """This many valid records failed --where, or were not about a row."""
    accepted: int = 0
    """This many records were not rejected."""
    truncate_index: int | None = None
    """If a record emptied the table, this is the first such. `batch` then starts after the last."""
    warnings: dict[str, str] = field(default_factory=dict)
    """This holds, by warning code, what looks wrong in all the records so far."""

    @classmethod
    def of_valid(cls, events: Batch, found: Columns) -> Self:
        """Keep the events of the valid rows, given an event for every row. List no rejection."""
        if not found.faults.any():
            rows, skipped = np.arange(len(events)), int(np.count_nonzero(found.skipped))
            return cls(events, [], found.nbytes, rows, skipped, len(events))
        accepted = ~found.is_rejected
        rows = np.flatnonzero(found.is_valid)
        truncates = np.flatnonzero(found.faults == faults.TRUNCATE)
        rows = rows[rows > truncates[-1]] if len(truncates) else rows
        return cls(
            events.take(rows),
            [],
            found.nbytes,
            rows,
            skipped=int(np.count_nonzero(found.skipped & accepted)),
            accepted=int(np.count_nonzero(accepted)),
            truncate_index=int(truncates[0]) if len(truncates) else None,
        )


class Read(NamedTuple):
    """Holds some records, and what they have been decoded to."""

    records: RecordBatch
    decoded: Decoded


class Decoder:
    """Runs records through the scanner and the validator. Only one thread may use it at a time."""

    def __init__(
        self,
        rules: EventRules,
        envelope: Envelope,
        times: TimeReader | None,
        conditions: Conditions,
        converter: "RegistryConverter | None" = None,
        hints: bool = True,
    ) -> None:
        self._envelope, self._converter = envelope, converter
        self._scanner = Scanner(envelope.scanned_names, rules.shape.seed, times, conditions)
        self.validator = Validator(rules, envelope, times)
        self._explainer = Explainer(rules, envelope, hints)
        self._elements_path = envelope.scanned_names.paths[2]
        self._doubts_op = envelope.field_names.names_an_op and not envelope.field_names.needs_op

    @classmethod
    def for_topic(cls, rules: EventRules) -> Self:
        """Return a decoder that follows the settings. Raises BadInput if they cannot work."""
        settings, has_window = rules.settings, bool(rules.shape.window)
        names = FieldNames.of(settings if has_window else replace(settings, time_field=""))
        envelope = create_envelope(settings.envelope, names, rules)
        conditions = conditions_of(settings.where, envelope.row_prefix)
        _require_separate([path.split(".") for path in conditions])
        times = TimeReader(settings.time_format) if has_window else None
        converter = create_converter(settings, envelope, rules.clock)
        return cls(rules, envelope, times, conditions, converter)

    @classmethod
    def for_standard_events(
        cls,
        rules: EventRules,
        *,
        single_members: bool = False,
        times: TimeReader | None = None,
        hints: bool = False,
    ) -> Self:
        """Return a decoder for records that coverstream makes itself, such as from a file.

        Their fields are `op`, `id`, either `member` or `elements`, and with `times` also `time`.
        If costs are in the events, they also have `cost`.
        """
        names = FieldNames(
            member_field="member" if single_members else "",
            time_field="time" if times else "",
            cost_field="cost" if rules.shape.costs == IN_EVENTS else "",
        )
        return cls(rules, create_envelope("none", names, rules), times, {}, hints=hints)

    def decode(self, records: RecordBatch, left_out: Flags | None = None) -> Decoded:
        """Decode records. An invalid record becomes a rejection, and raises nothing.

        `left_out` flags the records that are already known to fail --where. What the converter
        raises is passed on, and the call may then be repeated.
        """
        given, converter = records.values, self._converter
        values, failures = converter.values(records) if converter else (given, {})
        values, found = self._scan(values)
        if inner := unquoted(values, found, self._elements_path):
            values, found = self._scan(inner)
        if simple := self._envelope.simplified(values, found, self._scanner.tested_paths):
            values, found = self._scan(simple)
        if values is not given:
            records = records.replaced(values=values)
            found.nbytes = sum(map(len, filter(None, given)))
        if converter and self._envelope.needs_keys(found):
            keys, found.key_failures = converter.keys(records)
            records = records.replaced(keys=keys)
        for row, text in failures.items():
            found.set_fault(row, faults.UNREADABLE_FRAME, text)
        if left_out is not None:
            found.skipped |= left_out
        self._warn_of_unseen_op(found)
        decoded = self.validate(found, records)
        return replace(decoded, warnings=converter.warnings()) if converter else decoded

    def validate(self, found: Columns, records: RecordBatch) -> Decoded:
        """Take columns, whether they have been scanned or come from a table, to their result."""
        decoded = Decoded.of_valid(self.validator.events(found, records), found)
        if decoded.accepted == len(records):
            return decoded
        return replace(decoded, rejections=self._explainer.rejections(found, records))

    def _scan(self, wrapped: Payloads) -> tuple[Payloads, Columns]:
        values = self._envelope.unwrap(wrapped)
        return values, self._scanner.scan(values)

    def _warn_of_unseen_op(self, found: Columns) -> None:
        """Warn if the first valid records all lack the op, since its flag may be misspelt."""
        if self._doubts_op and not (found.faults | found.skipped).all():
            self._doubts_op = False
            if not found.signs.any():
                log.warning(UNSEEN_OP, self._envelope.field_names.op_field)


def _require_separate(paths: list[list[str]]) -> None:
    nested = any(a != b and a == b[: len(a)] for a in paths for b in paths)
    if nested or len(paths) > _MAX_TESTED_PATHS or not all(map(all, paths)):
        raise BadInput(
            f"--where takes up to {_MAX_TESTED_PATHS} paths, of which none is empty or inside "
            "another; name each field in full, such as payload.type=view"
        )
