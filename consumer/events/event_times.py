"""Gives each event of a batch its time, from a field or from its record's timestamp."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import msgpack
import numpy as np

from algorithms.arrays.compiled import Ints
from algorithms.errors import StreamError
from algorithms.model.batch import TimeNotes
from algorithms.time import times
from algorithms.time.parsing import LATEST, UNREAD
from algorithms.time.times import TimeReader
from algorithms.time.window import MAX_LEAD
from consumer.clock import Clock
from consumer.events import faults
from consumer.events.columns import Buffer, Columns
from consumer.events.fields import NO_TIME
from consumer.library_errors import message_with_flags

_SLOW_SKIPPED_TIMES = 32


@dataclass(frozen=True)
class EventTimes:
    reader: TimeReader
    from_field: bool
    """If this is false, an event's time is its record's timestamp."""
    clock: Clock

    def read(
        self, buffer: Buffer, found: Columns, timestamps: Callable[[], Ints]
    ) -> tuple[Ints, dict[int, str]]:
        """Return the times, and by row the text that the message for a bad time needs.

        A record with a missing or bad time gets a fault in `found`.
        """
        texts = {}
        if self.from_field:
            values = found.times
            found.reject(values == NO_TIME, faults.NO_TIME)
            for row in np.flatnonzero((values == UNREAD) & (found.faults == faults.VALID)).tolist():
                try:
                    values[row] = self.reader.read(_value_at(buffer, *found.time_spans[row]))
                except StreamError as error:
                    found.faults[row], texts[row] = faults.BAD_TIME, message_with_flags(error)
        else:
            values = timestamps()
            found.reject(values < 0, faults.NO_TIMESTAMP)
        ahead = (values > self.clock.now() + MAX_LEAD) & (found.faults == faults.VALID)
        for row in np.flatnonzero(ahead).tolist():
            moment = times.as_datetime(min(int(values[row]), LATEST))
            found.faults[row], texts[row] = faults.TIME_AHEAD, times.iso_text(moment)
        return values, texts

    def of_skipped(self, buffer: Buffer, found: Columns, values: Ints) -> TimeNotes:
        """Note the times of the records that --where has left out, given those that `read` gave.

        Of the times that only Python can read, it reads a few from all over the batch.
        """
        rows = np.flatnonzero(found.skipped)
        seen = values[rows] if self.from_field else values[rows][values[rows] >= 0]
        unread = np.flatnonzero(seen == UNREAD)
        for at in {*unread[:: len(unread) // _SLOW_SKIPPED_TIMES + 1], *unread[-1:]}:
            with suppress(StreamError, UnicodeDecodeError):
                seen[at] = self.reader.read(_value_at(buffer, *found.time_spans[rows[at]]))
        return TimeNotes.of_skipped(seen, self.clock.now() + MAX_LEAD)


def _value_at(buffer: Buffer, start: int, end: int) -> object:
    raw = buffer.data[start : abs(end)].tobytes()
    if end >= 0:
        return raw.decode()
    try:
        value = msgpack.unpackb(raw, timestamp=3)
    except (OverflowError, ValueError):
        value = None
    if value is None or isinstance(value, msgpack.ExtType):
        raise StreamError("the time is an extension value, but no valid timestamp; send one")
    return value
