"""What every kernel can do."""

import copy
from abc import ABC, abstractmethod
from dataclasses import asdict, replace
from typing import Any, ClassVar, Self

import numpy as np

from algorithms.arrays.hashing import salt_of
from algorithms.arrays.serial import expect, expect_count, reporting_damage
from algorithms.errors import MessagePart, Parameter, SpecError, StateMismatchError
from algorithms.model.batch import Batch
from algorithms.model.candidates import Candidates, Guarantee
from algorithms.model.profile import Profile
from algorithms.model.question import OBJECTIVES, Objective
from algorithms.model.shape import KernelShape
from algorithms.sketches.element_counts import ElementCounts


class Kernel(ABC):
    """A summary of a stream of sets. One thread at a time may use it; `copy` is for the others.

    This class counts live sets, and elements while they are few. Subclasses choose the sets.
    """

    shaped_by: ClassVar[tuple[str, ...]] = ()
    """The fields of KernelShape that the stored state depends on, beyond the common ones."""
    merges: ClassVar[bool] = True

    def __init__(self, shape: KernelShape) -> None:
        self.shape = shape
        self.live_sets = 0
        """Inserts minus deletes."""
        self._longest = 0
        self._elements = ElementCounts(shape.deletes)

    def update(self, batch: Batch) -> None:
        """Apply events whose fingerprints were made with this kernel's seed.

        The caller has refused sets above `max_set_size`, and deletes that the shape forbids.
        """
        if not len(batch):
            return
        self.live_sets += int(batch.signs.sum())
        self._longest = max(self._longest, int(batch.elements.lengths.max()))
        self._elements.add(batch)
        self._update(batch)

    def merge(self, other: Self) -> None:
        """Take in a kernel of another stream, as if its events had been applied here."""
        self.require_merging()
        self.require_same_shape(other.shape, other._longest)
        self.live_sets += other.live_sets
        self._longest = max(self._longest, other._longest)
        self._elements.merge(other._elements)
        self._merge(other)

    def require_merging(self) -> None:
        if not self.merges:
            raise SpecError(
                f"the {self.shape.kernel} kernel cannot be combined, because its guarantee rests "
                "on seeing the whole stream; use the largest, exact or all kernel"
            )

    def candidates(self) -> Candidates:
        found = self._extract()
        guarantees = {name: guarantee for name in OBJECTIVES if (guarantee := self.guarantee(name))}
        uncounted = self.live_sets - found.live_sets + found.unmatched_deletes
        found = replace(
            found.counting(np.array([uncounted])),
            declared_multiplicity=self.shape.max_multiplicity,
            guarantees={} if found.recovery_failed else guarantees,
        )
        if (counts := self._elements.counts()) is None:
            return found
        return replace(found, universe=len(counts), multiplicity=int(np.max(counts, initial=0)))

    @property
    def nbytes(self) -> int:
        """The bytes of the arrays that the kernel holds, spare room included."""
        return self._nbytes() + self._elements.nbytes

    def predict_bytes(self, profile: Profile) -> int:
        """Return about what `nbytes` would be for a stream with this profile."""
        return round(self._predict_bytes(profile) + self._elements.predict_bytes(profile))

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def copy_for_solving(self) -> Self:
        """Return a copy that may be good for nothing but `candidates`."""
        return self.copy()

    def state(self) -> dict[str, Any]:
        """Return a tree for `serial.encode`. It holds the kernel's own arrays, not copies."""
        return {
            "spec": asdict(self.shape),
            "seed_fingerprint": int(salt_of(self.shape.seed)),
            "live_sets": self.live_sets,
            "longest": self._longest,
            "elements": self._elements.state(),
            "sets": self._state(),
        }

    def load(self, state: Any) -> None:
        """Fill a new kernel from `state`. Raises StateError if it is damaged or does not fit."""
        with reporting_damage():
            longest = expect_count(state["longest"])
            self.require_same_shape(KernelShape.from_state(state["spec"]), longest)
            expect(state["seed_fingerprint"] == int(salt_of(self.shape.seed)), "seed fingerprint")
            self._longest = longest
            self.live_sets = expect_count(state["live_sets"], least=-(2**62))
            self._elements = ElementCounts.from_state(self.shape.deletes, state["elements"])
            self._load(state["sets"])

    def require_same_shape(self, other: KernelShape, longest: int = 0) -> None:
        """Raise StateError unless state made with `other`, from sets that long at most, fits."""
        names = ["kernel", "deletes", "seed", "max_set_size", *self.shaped_by]
        sample_sizes = {other.sample_size, self.shape.sample_size}
        if self.samples and len(sample_sizes) > 1 and longest > min(sample_sizes):
            names += ["k", "epsilon"]
        parts: list[MessagePart] = []
        for name in dict.fromkeys(names):
            if (stored := getattr(other, name)) != (wanted := getattr(self.shape, name)):
                parts += ["; " if parts else "", *_describe_difference(name, stored, wanted)]
        if parts:
            raise StateMismatchError("the state was made with other kernel settings: ", *parts)

    @property
    def samples(self) -> bool:
        """Whether sets above `KernelShape.sample_size` are stored in part."""
        return self.shape.kernel != "exact"

    @abstractmethod
    def guarantee(self, objective: Objective) -> Guarantee | None:
        """Return the paper's factor, if the shape declares what it needs."""

    @abstractmethod
    def _update(self, batch: Batch) -> None: ...

    def _merge(self, other: Self) -> None:
        """Kernels with `merges` set override this."""
        raise TypeError(f"{type(self).__name__} does not merge")

    @abstractmethod
    def _extract(self) -> Candidates: ...

    @abstractmethod
    def _nbytes(self) -> int: ...

    @abstractmethod
    def _predict_bytes(self, profile: Profile) -> float: ...

    @abstractmethod
    def _state(self) -> Any: ...

    @abstractmethod
    def _load(self, state: Any) -> None: ...


def _describe_difference(name: str, stored: object, wanted: object) -> list[MessagePart]:
    if name == "deletes":
        return [
            Parameter(name, stored, f"deletes {stored}"),
            ", not ",
            Parameter(name, wanted, str(wanted)),
        ]
    return [Parameter("capacity" if name == "kept_sets" else name), f" {stored}, not {wanted}"]
