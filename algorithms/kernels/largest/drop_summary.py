"""This module summarizes the sets that did not fit among the largest, for a stream of inserts.

Their witnesses are further candidates, which lie elsewhere than the largest sets. The size of the
largest set at each of their elements tightens the upper bound, and counts the elements.
"""

from typing import Any

from algorithms.arrays.compiled import Flags, Ints
from algorithms.arrays.ragged import Ragged
from algorithms.arrays.serial import expect
from algorithms.kernels.largest.largest_sizes import SLOT_BYTES, LargestSizes, slot_count
from algorithms.kernels.largest.witnesses import Witnesses
from algorithms.model.candidates import DroppedElements
from algorithms.model.profile import Profile
from algorithms.model.sets import Sets
from algorithms.model.shape import KernelShape


class DropSummary:
    """The witnesses take up to 3/4 of the shape's byte limit, and the sizes up to all of it."""

    def __init__(self, shape: KernelShape) -> None:
        self._shape, self._room = shape, max(1, shape.byte_limit // (2 * SLOT_BYTES))
        self.sizes, self.witnesses = LargestSizes(self._room), Witnesses(shape)
        self._saw_all = True
        """This is false if some elements of dropped sets never came here."""

    @property
    def nbytes(self) -> int:
        return self.sizes.nbytes + self.witnesses.nbytes

    def predict_bytes(self, dropped: Profile) -> float:
        if not dropped.pairs:
            return 0
        elements = min(dropped.universe or dropped.pairs, dropped.pairs)
        table = SLOT_BYTES * slot_count(min(elements, self._room))
        return table + self.witnesses.predict_bytes(dropped, elements)

    def may_change_for(self, elements: Ragged, sizes: Ints) -> Flags:
        """Flag the rows that could change this summary. They need not be sorted or distinct."""
        # Above the floor, the table of sizes also knows how large each witness is.
        flags = self.sizes.exceeded_by(elements, sizes, ties_below=self.witnesses.limit)
        if self.sizes.floor:
            flags |= self.witnesses.may_change_for(elements, sizes) & (sizes <= self.sizes.floor)
        return flags

    def add(self, sets: Sets) -> None:
        self.add_unseen(int(sets.sizes[sets.elements.lengths < sets.sizes].max(initial=0)))
        worths = self._shape.worths(sets.elements, sets.sizes)
        self.sizes.add(sets.elements, worths)
        self.witnesses.add(sets.select(self.may_change_for(sets.elements, worths)))

    def add_unseen(self, size: int) -> None:
        """Record that sets of up to this size were dropped, whose elements are not all known."""
        self.sizes.raise_floor(size)
        self._saw_all &= size == 0

    def merge(self, other: "DropSummary") -> None:
        self.sizes.merge(other.sizes)
        self.witnesses.merge(other.witnesses)
        self._saw_all &= other._saw_all

    def limits(self) -> tuple[int, int, bool]:
        """Return the floor of the sizes, the limit of the sample, and whether all was seen."""
        return self.sizes.contents()[2], self.witnesses.contents()[2], self._saw_all

    def restrict(self, floor: int, sample_limit: int, saw_all: bool) -> None:
        """Take on the `limits` of a summary of some of the same sets."""
        self.sizes.raise_floor(floor)
        self.witnesses.add_below(Sets.concat(), sample_limit)
        self._saw_all &= saw_all

    def extract(self) -> tuple[Sets, DroppedElements]:
        """Return the witnesses, and what is known of the elements."""
        witnesses, sample, limit = self.witnesses.contents()
        fingerprints, sizes, floor = self.sizes.contents()
        return witnesses, DroppedElements(
            fingerprints=fingerprints,
            sizes=sizes,
            floor=floor,
            sample=sample if self._saw_all else sample[:0],
            sample_limit=limit if self._saw_all else 0,
        )

    def state(self) -> dict[str, Any]:
        return {
            "sizes": self.sizes.state(),
            "witnesses": self.witnesses.state(),
            "saw_all": self._saw_all,
        }

    def load(self, state: Any) -> None:
        expect(isinstance(state["saw_all"], bool), "flag")
        self.sizes.load(state["sizes"])
        self.witnesses.load(state["witnesses"])
        self._saw_all = state["saw_all"]
