"""Gives each event of a batch its set's cost, and rejects a set that has none."""

import math
from dataclasses import dataclass, replace

import msgpack
import numpy as np

from algorithms.arrays.compiled import Flags
from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import ID_SEPARATOR, NO_SET, Batch
from algorithms.model.tables import IN_EVENTS, Costs, are_costs, fault_of
from consumer.events import faults
from consumer.events.columns import Buffer, Columns
from consumer.events.framing.tokens import NULL, POSITIVE


@dataclass(frozen=True)
class EventCosts:
    costs: Costs
    deletes_need_costs: bool
    """This is false if a delete names only an id, because the last event wins."""

    def read(self, buffer: Buffer, found: Columns, batch: Batch) -> tuple[Batch, dict[int, str]]:
        """Return the batch with any costs that it carries, and by row the text for a fault."""
        needed = (found.faults == faults.VALID) & ((batch.signs > 0) | self.deletes_need_costs)
        if batch.record_keys:  # A row of a table may be stored without being a set.
            needed &= ~_is_no_set(batch.ids)
        if self.costs != IN_EVENTS:
            return batch, self._reject_unlisted(found, batch.ids, needed)
        kinds, texts = found.costs[:, 0], {}
        absent = needed & (kinds == NULL)
        found.reject(absent & (batch.signs > 0), faults.NO_COST)
        found.reject(absent, faults.DELETE_WITHOUT_COST)
        costs = np.where(needed & (kinds == POSITIVE), found.costs[:, 1], 0).astype(float)
        for row in np.flatnonzero(needed & ~absent & ~are_costs(costs)).tolist():
            value = (
                costs[row].item()
                if kinds[row] == POSITIVE
                else _value_at(buffer, *found.costs[row, 1:])
            )
            costs[row] = _number(value)
            if remedy := fault_of(costs[row], may_be_zero=False):
                found.faults[row], texts[row] = faults.BAD_COST, f"{value!r:.40}; {remedy}"
        return replace(batch, costs=costs), texts

    def _reject_unlisted(self, found: Columns, ids: Ragged, needed: Flags) -> dict[int, str]:
        texts = {}
        for row in np.flatnonzero(needed & (self.costs.of_ids(ids) == 0)).tolist():
            names = ids[row].tobytes().split(bytes([ID_SEPARATOR]))  # A member may join several.
            costs = self.costs.of_ids(Ragged.of_bytes(names))
            if not costs.all():
                found.faults[row] = faults.UNLISTED_COST
                texts[row] = repr(names[int(costs.argmin())].decode())
        return texts


def _is_no_set(ids: Ragged) -> Flags:
    flags: Flags = ids.sums((ids.data == NO_SET[0]).astype(np.int64)) == ids.lengths
    return flags & (ids.lengths > 0)


def _value_at(buffer: Buffer, start: int, end: int) -> object:
    raw = buffer.data[start : abs(end)].tobytes()
    if end >= 0:
        return raw.decode(errors="replace").strip()
    try:
        return msgpack.unpackb(raw)
    except (OverflowError, ValueError):
        return raw


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or "_" in str(value):
        return math.nan
    try:
        return float(value)
    except ValueError:
        return math.nan
