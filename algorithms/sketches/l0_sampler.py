"""An ℓ0 sampler returns a uniform choice among its live sets, whatever was deleted on the way.

A sampler sends half its sets to level 0, a quarter to level 1, and so on. Each level is one cell
that sums its sets, and a cell that holds a single set can be decoded. Some level holds a single set
with probability at least 2/3. The worst case is a sampler with two sets.
"""

import numpy as np

from algorithms.arrays.compiled import Ints, Word, Words, compiled, u64
from algorithms.arrays.hashing import GOLDEN, geometric_level, mix
from algorithms.arrays.ragged import Ragged
from algorithms.model.sets import Sets
from algorithms.sketches import cells
from algorithms.sketches.field import to_signed_array, weighted_sum
from algorithms.sketches.keyed import KeyedCells

SAMPLER_FAILURE = 1 / 3


class L0Samplers(KeyedCells):
    """This class holds any number of samplers, each named by a 64-bit word.

    A sampler's level is allocated when a set first reaches it. Only families of samplers that have
    the same salt can be merged.
    """

    def __init__(self, salt: Word) -> None:
        super().__init__(cells.HEADER)
        self._salt = salt

    def add(self, samplers: Words, keys: Words, packed: Ragged) -> None:
        """Add each set to its sampler.

        Row i of `packed` is the cell of a set whose key is `keys[i]` and whose sampler is
        `samplers[i]`.
        """
        level_keys = np.empty_like(keys)
        _compute_level_keys(samplers, keys, self._salt, level_keys)
        self.add_rows(level_keys, packed, 0, len(keys), int(packed.lengths.max(initial=0)))

    def counts(self) -> Ints:
        """Return the number of inserts minus deletes for each level in use."""
        return to_signed_array(self.entries()[1][:, cells.COUNT])

    def holds_only(self, sets: Sets) -> bool:
        """Tell whether the samplers hold exactly these sets, and every other set has the count 0.

        The counts of different sets can cancel, so this compares sums of set keys.
        """
        keys = self.entries()[1][:, cells.KEY].copy()
        held = weighted_sum(keys, np.ones(len(keys), np.int64))
        return bool(held == weighted_sum(sets.keys(), sets.counts))

    def samples(self) -> Sets:
        """Decode every level that holds a single set. One sampler may yield several sets."""
        return cells.unpack(cells.decode_rows(self.entries()[1]))


@compiled
def _compute_level_keys(samplers: Words, keys: Words, salt: Word, out: Words) -> None:
    """Choose each set's level in its sampler, and write that level's table key to `out`."""
    for row in range(len(keys)):
        out[row] = mix(samplers[row] + u64(geometric_level(mix(keys[row] ^ salt))) * GOLDEN)
