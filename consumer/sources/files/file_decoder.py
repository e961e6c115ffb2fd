"""Turns a file's rows or records into events, by the same steps as a topic's."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import Batch, TimeNotes
from algorithms.time.times import TimeReader
from consumer.events import faults
from consumer.events.columns import Columns
from consumer.events.decoder import Decoded, Decoder, Read
from consumer.events.rules import EventRules, Origin
from consumer.events.scanner import Scanner
from consumer.records import Buffer, RecordBatch
from consumer.sources.files.event_normalizer import FileEvents, LeftOut
from consumer.sources.files.packing import batches_of, noting_example, packed
from consumer.sources.files.records import ParsedFile
from consumer.sources.files.set_blocks import SetBlock


def decode_file(parsed: ParsedFile, rules: EventRules, checks_times: bool) -> Iterator[Read]:
    """Decode all of a file. Times are read if the job has a window, or with `checks_times`."""
    time_format = parsed.time_format if rules.shape.window or checks_times else None
    times = None if time_format is None else TimeReader(time_format)
    decoder = Decoder.for_standard_events(
        replace(rules, origin=Origin.FILE if parsed.blocks is None else Origin.TABLE),
        single_members=parsed.holds_members,
        times=times,
        hints=parsed.keeps_own_fields,
    )
    if parsed.blocks is not None:
        yield from _decode_blocks(parsed.blocks, parsed, decoder, rules.shape.seed)
    elif parsed.own_records:
        yield from _EventDecoder(parsed.own_records, decoder, rules.shape.seed, times).reads()
    else:
        events = noting_example(parsed.records, parsed.notes)
        for records in batches_of((line, packed(event)) for line, event in events):
            yield Read(records, decoder.decode(records))


def _decode_blocks(
    blocks: Iterable[SetBlock], parsed: ParsedFile, decoder: Decoder, seed: int
) -> Iterator[Read]:
    for block in blocks:
        if parsed.notes.element_example is None and len(block.elements.codes):
            parsed.notes.element_example = block.elements.text(0)
        nulls = Buffer(np.empty(0, np.uint8), np.full(len(block), -1))
        rows = RecordBatch(nulls, keys=nulls, offsets=block.lines)
        yield Read(rows, decoder.validate(block.columns(seed, parsed.holds_members), rows))
    if parsed.skipped_times:
        only_notes = replace(Batch.concat([]), time_notes=TimeNotes.concat(parsed.skipped_times))
        yield Read(RecordBatch([]), Decoded(only_notes, [], 0, np.arange(0)))


class _EventDecoder:
    """Scans a file's records as they are. Those that get a fault are rewritten, and scanned again.

    So `event_normalizer.py` alone decides what an unusual record means, and why one is invalid.
    """

    def __init__(
        self, events: FileEvents, standard: Decoder, seed: int, times: TimeReader | None
    ) -> None:
        self._events, self._standard = events, standard
        names = events.names if times else replace(events.names, time_field="")
        self._scanner = Scanner(names, seed, times, events.conditions, is_wary=True)

    def reads(self) -> Iterator[Read]:
        for records in self._events.batches():
            decoded = self._decode(records)
            self._events.notes.skipped += decoded.skipped
            yield Read(records, decoded)

    def _decode(self, records: RecordBatch) -> Decoded:
        if self._events.usual_names.changes_any:
            return self._rewritten(records, np.arange(len(records)))
        found = self._scanner.scan(records.values)
        self._fill_in_defaults(found, records.offsets)
        plain = Decoded.of_valid(self._standard.validator.events(found, records), found)
        unusual = np.flatnonzero(found.is_rejected)
        return _merged(plain, self._rewritten(records, unusual)) if len(unusual) else plain

    def _fill_in_defaults(self, found: Columns, lines: Ints) -> None:
        found.skipped &= found.is_valid
        kept = found.is_valid & ~found.skipped
        if self._events.notes.element_example is None:  # The scan keeps no element's text.
            found.faults[np.flatnonzero(kept & (found.elements.lengths > 0))[:1]] = faults.UNUSUAL
        self._events.has_seen_op |= bool(found.signs[kept].any())
        found.signs[found.signs == 0] = 1
        numbered = kept & ~found.has_id & (found.signs > 0)
        if numbered.any() and not self._events.names.member_field:
            found.replace_ids(numbered, Ragged.of_bytes([b"%d" % line for line in lines.tolist()]))
            found.has_id |= numbered

    def _rewritten(self, records: RecordBatch, rows: Ints) -> Decoded:
        """Decode the standard form of these rows. The result's positions are those in `records`."""
        lines, values = records.offsets, records.values
        own = zip(lines[rows].tolist(), map(values.__getitem__, rows.tolist()), strict=True)
        kept_lines, rewritten, left_out = list[int](), list[bytes](), list[bool]()
        for line, event in noting_example(self._events.standard(own), self._events.notes):
            kept_lines.append(line)
            rewritten.append(packed(event))
            left_out.append(isinstance(event, LeftOut))
        decoded = self._standard.decode(RecordBatch(rewritten), np.array(left_out, bool))
        positions = np.searchsorted(lines, kept_lines)
        rejections = [replace(r, index=int(positions[r.index])) for r in decoded.rejections]
        return replace(decoded, rows=positions[decoded.rows], rejections=rejections)


def _merged(plain: Decoded, rewritten: Decoded) -> Decoded:
    """Put the events of both parts of a batch back into the order of their records."""
    rows = np.concatenate([plain.rows, rewritten.rows])
    order = np.argsort(rows, kind="stable")
    return replace(
        plain,
        batch=Batch.concat([plain.batch, rewritten.batch]).take(order),
        rejections=rewritten.rejections,
        rows=rows[order],
        skipped=plain.skipped + rewritten.skipped,
        accepted=plain.accepted + rewritten.accepted,
    )
