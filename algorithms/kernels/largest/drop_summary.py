"""This module summarizes the sets that did not fit among the largest, for a stream of inserts.

Their witnesses are further candidates, which lie elsewhere than the largest sets. The size of the
largest set at each of their elements tightens the upper bound, and counts the elements.
"""

from typing import Any

from algorithms.arrays.compiled import Flags, Ints, Words
from algorithms.arrays.ragged import Ragged
from algorithms.arrays.serial import expect
from algorithms.kernels.largest.largest_sizes import SLOT_BYTES, LargestSizes, slot_count
from algorithms.kernels.largest.witnesses import SampleSize, Witnesses
from algorithms.model.candidates import DroppedElements
from algorithms.model.profile import Profile
from algorithms.model.sets import CHARGED_ROW_BYTES, Sets
from algorithms.model.shape import KernelShape


class DropSummary:
    """The witnesses take up to 3/4 of the shape's byte limit, and the sizes up to all of it."""

    def __init__(self, shape: KernelShape) -> None:
        limit, sets = shape.byte_limit, shape.kept_sets
        self._shape = shape
        self._room = max(1, limit // (2 * SLOT_BYTES))
        self._sample_size = SampleSize(3 * limit // 4, least=max(1, sets // 8), most=4 * sets)
        self._sizes, self._witnesses = LargestSizes(self._room), Witnesses(self._sample_size, shape)
        self._saw_all = True
        """This is false if some elements of dropped sets never came here."""

    @property
    def nbytes(self) -> int:
        return self._sizes.nbytes + self._witnesses.nbytes

    def predict_bytes(self, dropped: Profile) -> float:
        """Estimate `nbytes`, taking a witness to be as large as the set of a random pair."""
        if not dropped.pairs:
            return 0
        elements = min(dropped.universe or dropped.pairs, dropped.pairs)
        size = sum(size**2 * count for size, count in dropped.sizes.items()) / dropped.pairs
        sample = self._sample_size
        fitting = max(sample.least, sample.nbytes / (CHARGED_ROW_BYTES + 8 * size))
        witnesses = min(sample.most, fitting, elements, dropped.sets)
        table = SLOT_BYTES * slot_count(min(elements, self._room))
        return table + witnesses * dropped.row_bytes(size)

    def may_change_for(self, elements: Ragged, sizes: Ints) -> Flags:
        """Flag the rows that could change this summary. They need not be sorted or distinct."""
        # Above the floor, the table of sizes also knows how large each witness is.
        flags = self._sizes.exceeded_by(elements, sizes, ties_below=self._witnesses.limit)
        if self._sizes.floor:
            flags |= self._witnesses.may_change_for(elements, sizes) & (sizes <= self._sizes.floor)
        return flags

    def add(self, sets: Sets) -> None:
        self.add_unseen(int(sets.sizes[sets.elements.lengths < sets.sizes].max(initial=0)))
        worths = self._shape.worths(sets.elements, sets.sizes)
        self._sizes.add(sets.elements, worths)
        self._witnesses.add(sets.select(self.may_change_for(sets.elements, worths)))

    def add_unseen(self, size: int) -> None:
        """Record that sets of up to this size were dropped, whose elements are not all known."""
        self._sizes.raise_floor(size)
        self._saw_all &= size == 0

    def merge(self, other: "DropSummary") -> None:
        self._sizes.merge(other._sizes)
        self._witnesses.merge(other._witnesses)
        self._saw_all &= other._saw_all

    def add_sizes(self, elements: Words, sizes: Ints) -> None:
        """Record that each element is in a dropped set of that size, which is no witness."""
        self._sizes.add_pairs(elements, sizes)

    def would_be_witnesses(self, sets: Sets) -> Flags:
        return self._witnesses.would_choose(sets)

    def limits(self) -> tuple[int, int, bool]:
        """Return the floor of the sizes, the limit of the sample, and whether all was seen."""
        return self._sizes.contents()[2], self._witnesses.contents()[2], self._saw_all

    def restrict(self, floor: int, sample_limit: int, saw_all: bool) -> None:
        """Take on the `limits` of a summary of some of the same sets."""
        self._sizes.raise_floor(floor)
        self._witnesses.add_below(Sets.concat(), sample_limit)
        self._saw_all &= saw_all

    def extract(self) -> tuple[Sets, DroppedElements]:
        """Return the witnesses, and what is known of the elements."""
        witnesses, sample, limit = self._witnesses.contents()
        fingerprints, sizes, floor = self._sizes.contents()
        return witnesses, DroppedElements(
            fingerprints=fingerprints,
            sizes=sizes,
            floor=floor,
            sample=sample if self._saw_all else sample[:0],
            sample_limit=limit if self._saw_all else 0,
        )

    def state(self) -> dict[str, Any]:
        return {
            "sizes": self._sizes.state(),
            "witnesses": self._witnesses.state(),
            "saw_all": self._saw_all,
        }

    def load(self, state: Any) -> None:
        expect(isinstance(state["saw_all"], bool), "flag")
        self._sizes = LargestSizes.from_state(self._room, state["sizes"])
        self._witnesses.load(state["witnesses"])
        self._saw_all = state["saw_all"]
