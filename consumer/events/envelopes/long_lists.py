"""Remembers which rows of memberships hold a long list, for which a later null may stand.

The memory is short, since it is not stored. The kernel makes up for that, with a warning.
"""

from itertools import islice

import numpy as np

from algorithms.kernels.members.rows import LONG_LIST
from algorithms.model.batch import ID_SEPARATOR, Batch
from consumer.events.columns import Columns
from consumer.records import Payloads

_MOST_ROWS = 100_000
_IDS, _MEMBERS = 1, 2


class LongLists:
    def __init__(self) -> None:
        self._long: dict[bytes | None, int] = {}
        """This says, by key, which of the row's two fields are long."""
        self._ever_long = 0
        self._latest: dict[bytes | None, int] = {}
        """The last call's changes wait here, because its first records may be decoded again."""
        self._first_key: object = None

    def left_out(
        self, found: Columns, batch: Batch, keys: Payloads, nulls: list[int], moved: set[int]
    ) -> list[int]:
        """Return the rows among `nulls` in which a null replaces a long list.

        The rows in `moved` have had another key, which is not known.
        """
        if keys and keys[0] is not self._first_key:
            self._keep_latest()
        self._latest, self._first_key = {}, keys[0] if keys else None
        long = _MEMBERS * (batch.elements.lengths >= LONG_LIST)
        if batch.ids.lengths.max(initial=0) >= LONG_LIST:
            separators = batch.ids.sums((batch.ids.data == ID_SEPARATOR).astype(np.int64))
            long += _IDS * (separators + 1 >= LONG_LIST)
        self._ever_long |= int(np.bitwise_or.reduce(long, initial=0))
        if not self._ever_long:
            return []
        null = (_IDS * found.null_id + _MEMBERS * found.null_elements).tolist()
        doubtful, left_out = set(nulls), []
        for row in np.flatnonzero(found.is_valid).tolist():
            before = self._latest.get(keys[row], self._long.get(keys[row], 0))
            if row in doubtful and null[row] & (self._ever_long if row in moved else before):
                left_out.append(row)
            elif before or long[row]:
                self._latest[keys[row]] = int(long[row])
        return left_out

    def _keep_latest(self) -> None:
        for key, fields in self._latest.items():
            self._long.pop(key, None)
            if fields:
                self._long[key] = fields
        if len(self._long) > _MOST_ROWS:
            self._long = dict(islice(self._long.items(), len(self._long) // 2, None))
