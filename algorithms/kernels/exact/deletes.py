"""This kernel keeps an optimum of both objectives from a stream of small sets with deletes.

Rule: use colour coding. Colour the elements with c = 10d²k colours, and keep an ℓ0 sampler for each
combination of colours that a set can have. A set of an optimum whose colours clash with nothing
else in that optimum can be replaced by whatever its sampler returns. Repeat with independent
colourings.
Guarantee: the kernel is exact, except with a probability of `FAILURE`. In one colouring, a set
clashes with probability at most 1/10 and its sampler fails with probability at most 1/3, so the set
has no replacement with probability at most 0.4. The number of colourings is the smallest R with
k · 0.4^R ≤ `FAILURE`.
Space: it takes Õ(d^(2d) k^d).
Departures: a sampler is allocated when a set first reaches it, and the sets are stored as a plain
list until the samplers would be smaller. That list is put through the samplers when it is read, so
both forms give the same candidates. A sampler may return a delete that has no insert, and such a
delete replaces no set. Once that happens, any set may be missing, unless every set was decoded.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from algorithms.arrays.compiled import Int, Word, Words, compiled, u64
from algorithms.arrays.hashing import mix, salt_of
from algorithms.arrays.ragged import Rows, row_of
from algorithms.arrays.serial import expect
from algorithms.kernels.exact.inserts import require_feasible
from algorithms.kernels.set_kernel import SetKernel
from algorithms.model.batch import Batch
from algorithms.model.candidates import (
    Candidates,
    Census,
    Claims,
    DroppedSets,
    Guarantees,
    for_both_objectives,
)
from algorithms.model.profile import Profile
from algorithms.model.set_log import NettedLog
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape
from algorithms.sketches import cells
from algorithms.sketches.l0_sampler import SAMPLER_FAILURE, L0Samplers

FAILURE = 1e-4
"""This bounds the probability that the candidates hold no optimum."""
_CLASH_PROBABILITY = 1 / 10


def colours(shape: KernelShape) -> int:
    """Return the number of colours, which is 10d²k."""
    return 10 * shape.size_limit**2 * shape.k


def repetitions(shape: KernelShape) -> int:
    """Return how many independent colourings keep the probability of failure within `FAILURE`."""
    unreplaced = 1 - (1 - _CLASH_PROBABILITY) * (1 - SAMPLER_FAILURE)
    return math.ceil(math.log(FAILURE / shape.k) / math.log(unreplaced))


def sampler_count(shape: KernelShape) -> int:
    """Count the samplers of one colouring: one for each non-empty multiset of up to d colours."""
    return math.comb(colours(shape) + shape.size_limit, shape.size_limit) - 1


def sketch_bytes(shape: KernelShape, sets: int, id_bytes: float) -> float:
    """Estimate the bytes that the samplers take for that many sets.

    A sampler that receives n sets uses about log2(n) levels.
    """
    levels = min(sets, sampler_count(shape) * math.log2(1 + 1.26 * sets / sampler_count(shape)))
    words = cells.overhead(id_bytes) + shape.size_limit + 2
    return 1.2 * repetitions(shape) * levels * words * 8


class ExactWithDeletes(SetKernel):
    """This is the `exact` kernel with deletes. It raises SpecError for an infeasible shape."""

    shape_fields = ("k",)

    def __init__(self, shape: KernelShape) -> None:
        super().__init__(shape)
        require_feasible(shape, lambda: sampler_count(shape))
        base_seed = int(salt_of(shape.seed))
        self._salts = [salt_of(base_seed + repetition) for repetition in range(repetitions(shape))]
        self._plain = NettedLog()
        self._samplers: list[L0Samplers] = []
        """This list has a family of samplers for each colouring. It is empty while the sets are
        stored in `_plain`."""

    def guarantees(self) -> Guarantees:
        return for_both_objectives("exact", 1)

    def _predict_bytes(self, profile: Profile) -> float:
        sketch = sketch_bytes(self.shape, profile.sets, profile.id_bytes)
        return min(profile.plain_bytes(), sketch)

    def _update(self, batch: Batch) -> None:
        self._add(batch.without_rows_shorter_than(1).sets)

    def _add(self, sets: Sets) -> None:
        if self._samplers:
            for _ in self._add_to_each(self._samplers, sets):
                pass
            return
        self._plain.append(sets)
        if len(sets):
            id_bytes = int(sets.ids.lengths.max())
            if self._plain.nbytes > sketch_bytes(self.shape, len(self._plain), id_bytes):
                self.convert_to_sketch()

    def convert_to_sketch(self) -> None:
        """Move the sets from the plain list into the samplers, unless they are there already."""
        if not self._samplers:
            plain, self._plain = self._plain.cancel_deletes(), NettedLog()
            self._samplers = list(self._add_to_each(map(L0Samplers, self._salts), plain))

    def _add_to_each(self, families: Iterable[L0Samplers], sets: Sets) -> Iterable[L0Samplers]:
        """Add the sets to each family in turn, and yield that family. Only iterating adds them."""
        keys = sets.keys()
        packed = cells.pack(sets, keys, np.arange(len(sets)))
        sampler_names = np.empty_like(keys)
        for family, salt in zip(families, self._salts, strict=True):
            _assign_samplers(sets.elements.rows, colours(self.shape), salt, sampler_names)
            family.add(sampler_names, keys, packed)
            yield family

    def _merge(self, other: Self) -> None:
        self._add(other._plain.merge_parts())
        if other._samplers:
            self.convert_to_sketch()
            for mine, theirs in zip(self._samplers, other._samplers, strict=True):
                mine.merge(theirs)

    def _extract(self) -> Candidates:
        plain, decoded = self._plain.cancel_deletes(), Sets.concat()
        for family in self._samplers or self._add_to_each(map(L0Samplers, self._salts), plain):
            decoded = Sets.concat([decoded, family.samples()]).distinct()
        found = Candidates.from_net_counts(decoded, complete=family.holds_only(decoded))
        if found.census.unmatched_deletes and not found.complete:
            found = replace(
                found,
                dropped=DroppedSets(size=self.shape.size_limit),
                claims=Claims(needs_proof=True),
            )
        counts = family.counts() if self._samplers else plain.counts
        counted = Census().with_net_counts(counts)
        return replace(found, census=max(counted, found.census, key=lambda each: each.live_sets))

    def _nbytes(self) -> int:
        return self._plain.nbytes + sum(family.nbytes for family in self._samplers)

    def _state(self) -> Any:
        samplers = [family.state() for family in self._samplers]
        return {"plain": self._plain.cancel_deletes().state(), "samplers": samplers}

    def _load(self, state: Any) -> None:
        expect(len(state["samplers"]) in (0, len(self._salts)), "number of colourings")
        for salt, stored in zip(self._salts, state["samplers"], strict=False):
            self._samplers.append(L0Samplers(salt))
            self._samplers[-1].load(stored)
        self._add(Sets.from_state(state["plain"]))


@compiled
def _assign_samplers(rows: Rows, colour_count: Int, salt: Word, sampler_names: Words) -> None:
    """Write the name of each set's sampler, which is a hash of its colours in any order."""
    for row in range(len(sampler_names)):
        name = u64(0)
        for element in row_of(rows, row):
            name += mix(mix(element ^ salt) % u64(colour_count) + salt)
        sampler_names[row] = name
