"""This kernel is `sample` for the rows of a database table, where a delete gives only a key.

Rule: store with each sampled pair a fingerprint of its row's key. An event for a key removes the
pairs with that key, whether or not its own member is sampled, and then adds its own. A pair is live
while any row holds it.
Space: the capacity counts a pair once for each row that holds it.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from algorithms.arrays.lookup import last_of_each
from algorithms.arrays.ragged import Ragged
from algorithms.kernels.sample import Sample
from algorithms.model.batch import Batch, fingerprints_of
from algorithms.model.shape import KernelShape
from algorithms.sketches.pairs import REMOVAL, Fold, Pairs


class RowSample(Sample):
    """Each event of a batch must come with its record's key."""

    can_merge = False

    @staticmethod
    def _fold_for(shape: KernelShape) -> Fold:
        return Fold.ROWS

    def update(self, batch: Batch) -> None:
        if not len(batch):
            return
        assert batch.record_keys is not None
        keys = fingerprints_of(cast(list[bytes], batch.record_keys.keys), self.shape.seed)
        last = last_of_each(keys)
        values, inserts = keys.view(np.int64), last[batch.signs[last] > 0]
        # A removal belongs to no set, but every stored event needs the number of one.
        any_set = self._ids.number(Ragged.of_bytes([b""])).repeat(len(last))
        self._add(Pairs(np.full(len(last), REMOVAL), any_set, values[last]))
        self._add_sampled(replace(batch, record_keys=None).take(inserts), values[inserts])
