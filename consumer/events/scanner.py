"""Scans records' values into `Columns`, and flags those that fail --where.

The scanner extracts the fields that an envelope names. The envelope decides what they mean.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import msgpack
import numpy as np

from algorithms.arrays.compiled import Bytes, Flags, Floats
from algorithms.arrays.hashing import salt_of
from algorithms.arrays.ragged import Ragged, Rows
from algorithms.errors import StreamError
from algorithms.model.sets import MAX_ID_BYTES
from algorithms.time.times import TimeReader
from consumer.events import faults, fields, walk
from consumer.events.buffers import padded_copy
from consumer.events.cells import cells_of_records
from consumer.events.columns import Columns, SideField
from consumer.events.conditions import Conditions, passing
from consumer.events.field_names import FieldNames
from consumer.events.field_values import FOUND, IS_NULL, Found, Rules
from consumer.events.framing import PADDING
from consumer.events.framing.tokens import FLOAT, NULL, POSITIVE
from consumer.events.scan_loop import scan_values
from consumer.records import Buffer, Payloads


class Scanner:
    """Extracts fields from records' values. Only one thread may use a scanner at a time.

    A wary scanner reads a file. It takes a bare list for a set's elements, and gives a fault to
    every record that the looser rules of files might read in another way than it would.
    """

    def __init__(
        self,
        names: FieldNames,
        seed: int,
        times: TimeReader | None,
        conditions: Conditions,
        *,
        is_wary: bool = False,
    ) -> None:
        self.tested_paths = [path.split(".") for path in conditions]
        self._names, self._conditions, self._is_wary = names, conditions, is_wary
        self._tested_names = fields.names_of(self.tested_paths, {})
        self._rules = Rules(
            fields.names_of(
                names.paths, names.signs, is_wary, self.tested_paths if is_wary else ()
            ),
            salt_of(seed),
            bool(names.member_field),
            times.per_second if times and not times.pattern else -1,
        )
        self._elements = np.empty(0, np.uint64)

    def scan(self, values: Payloads) -> Columns:
        """Return a row for each value. A row with a fault has no id and no elements."""
        buffer = padded_copy(values)
        skipped, doubtful = self._test(buffer)
        rows, ids, elements = self._read(buffer)
        id_bytes, element_counts = rows["id_bytes"].copy(), rows["element_count"].copy()
        scanned = _Scanned(buffer.data, rows)
        found = Columns(
            signs=rows["sign"].copy(),
            ids=ids,
            has_id=id_bytes >= 0,
            null_id=id_bytes == IS_NULL,
            elements=elements,
            has_elements=element_counts >= 0,
            null_elements=element_counts == IS_NULL,
            times=rows["time"].copy() if self._names.time_field else None,
            costs=scanned.costs(~skipped) if self._names.cost_field else None,
            written=scanned.written,
            skipped=skipped,
            faults=rows["fault"].copy(),
            fault_numbers=rows["number"],
            fault_places=rows["place"],
            nbytes=len(buffer.data) - PADDING,
        )
        for flags in doubtful:
            found.reject(flags, faults.UNUSUAL)
        return found

    def _test(self, buffer: Buffer) -> tuple[Flags, list[Flags]]:
        """Flag the well-formed maps that fail a condition.

        A wary scanner also flags each path's floats, since 0.50 equals 0.5 in a file.
        """
        if not self._conditions:
            return np.zeros(len(buffer), bool), []
        unshared = buffer.data.copy()  # Reading decodes escapes in place.
        columns, are_maps = cells_of_records(
            unshared, buffer.lengths, self._tested_names, len(self._conditions)
        )
        passes = reduce(np.logical_and, map(passing, columns, self._conditions.values()))
        floats = [cells.tokens["kind"] == FLOAT for cells in columns if self._is_wary]
        return are_maps & ~passes, floats

    def _read(self, buffer: Buffer) -> tuple[Found, Ragged, Ragged]:
        count, size = len(buffer), len(buffer.data)
        if len(self._elements) < size:  # An element takes at least one byte.
            self._elements = np.empty(2 * size, np.uint64)
        # A list of ids becomes at most four times as long when its integers are written as text.
        id_bytes = count * MAX_ID_BYTES + PADDING + (4 * size if self._rules.members else 0)
        ids = Rows(np.empty(id_bytes, np.uint8), np.zeros(count + 1, np.int64))
        elements, rows = Rows(self._elements, np.zeros(count + 1, np.int64)), np.empty(count, FOUND)
        scan_values(buffer.data, buffer.lengths, self._rules, walk.new_stack(), rows, ids, elements)
        return rows, _used_part(ids), _used_part(elements)


def _used_part(rows: Rows) -> Ragged:
    return Ragged(rows.data[: rows.offsets[-1]].copy(), rows.offsets)


@dataclass(frozen=True)
class _Scanned:
    """Reads, from where the scan has found them, the values that compiled code leaves to Python."""

    data: Bytes
    rows: Found

    def costs(self, wanted: Flags) -> Floats:
        kinds = self.rows["cost_kind"]
        costs = np.where(kinds == POSITIVE, self.rows["cost_start"], math.nan)
        others = np.flatnonzero(wanted & (kinds != POSITIVE) & (kinds != NULL))
        spans = self.rows[["cost_start", "cost_end"]][others].tolist()
        costs[others] = [_number(self._cost_at(*span)) for span in spans]
        return costs

    def written(self, name: SideField, row: int) -> object:
        found = self.rows[row]
        if name == "op":
            start, length = found["place"], min(found["number"], 40)
            return self.data[start : start + length].tobytes().decode(errors="replace")
        if name == "time":
            return self._time_at(found["time_start"], found["time_end"])
        if found["cost_kind"] == POSITIVE:
            return float(found["cost_start"])
        is_absent = found["cost_kind"] == NULL
        return None if is_absent else self._cost_at(found["cost_start"], found["cost_end"])

    def _time_at(self, start: int, end: int) -> object:
        raw = self.data[start : abs(end)].tobytes()
        if end >= 0:
            return raw.decode()
        with suppress(OverflowError, ValueError):
            if not isinstance(value := msgpack.unpackb(raw, timestamp=3), msgpack.ExtType):
                return value
        raise StreamError("the time is an extension value, but no valid timestamp; send one")

    def _cost_at(self, start: int, end: int) -> object:
        raw = self.data[start : abs(end)].tobytes()
        if end >= 0:
            return raw.decode(errors="replace").strip()
        with suppress(OverflowError, ValueError):
            return msgpack.unpackb(raw)
        return raw


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or "_" in str(value):
        return math.nan
    try:
        return float(value)
    except ValueError:
        return math.nan
