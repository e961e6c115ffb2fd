"""This module defines `Kernel`, the interface and the bookkeeping that all kernels share."""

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
    """A kernel summarizes a stream of sets, and keeps candidates for a solver to choose from.

    Only one thread at a time may use a kernel, because even reading it may rearrange its storage.
    Give any other thread a `copy`.

    This class counts the live sets, and counts the elements while they are few. Subclasses choose
    which sets to keep.
    """

    shape_fields: ClassVar[tuple[str, ...]] = ()
    """The stored state depends on these fields of KernelShape, besides the common ones."""
    can_merge: ClassVar[bool] = True
    """This says whether the kernel supports `merge`."""

    def __init__(self, shape: KernelShape) -> None:
        self.shape = shape
        self.live_sets = 0
        """This is the number of inserts minus the number of deletes."""
        self._longest = 0
        """This is the most elements that any event has listed, repeats included."""
        self._elements = ElementCounts(shape.deletes)

    def update(self, batch: Batch) -> None:
        """Apply a batch of events, whose fingerprints must have been made with this kernel's seed.

        The caller must already have refused sets above `max_set_size`, and deletes that the shape
        forbids.
        """
        if not len(batch):
            return
        self.live_sets += int(batch.signs.sum())
        self._longest = max(self._longest, int(batch.elements.lengths.max()))
        self._elements.add(batch)
        self._update(batch)

    def merge(self, other: Self) -> None:
        """Add the kernel of another stream to this one, as if its events had been applied here.

        Raises SpecError if this kernel cannot merge, and StateMismatchError if the shapes conflict.
        """
        self.require_merging()
        self.require_compatible_shape(other.shape, other._longest)
        self.live_sets += other.live_sets
        self._longest = max(self._longest, other._longest)
        self._elements.merge(other._elements)
        self._merge(other)

    def require_merging(self) -> None:
        """Raise SpecError unless this kernel supports `merge`."""
        if not self.can_merge:
            raise SpecError(
                f"the {self.shape.kernel} kernel cannot be combined, because its guarantee rests "
                "on seeing the whole stream; use one that merges, such as ",
                Parameter("kernel", "largest", "the largest kernel"),
            )

    def candidates(self) -> Candidates:
        """Return the sets that a solver may choose from, and what is known about the others.

        The result shares nothing mutable with the kernel, so another thread may use it.
        """
        found = self._extract()
        guarantees = {name: guarantee for name in OBJECTIVES if (guarantee := self.guarantee(name))}
        uncounted = self.live_sets - found.live_sets + found.unmatched_deletes
        found = replace(
            found.with_net_counts(np.array([uncounted])),
            declared_multiplicity=self.shape.max_multiplicity,
            guarantees={} if found.recovery_failed else guarantees,
        )
        if (counts := self._elements.counts()) is None:
            return found
        return replace(found, universe=len(counts), multiplicity=int(np.max(counts, initial=0)))

    @property
    def nbytes(self) -> int:
        """Return the size of the kernel's arrays in bytes, unused capacity included."""
        return self._nbytes() + self._elements.nbytes

    def predict_bytes(self, profile: Profile) -> int:
        """Estimate what `nbytes` would be after a stream with this profile."""
        return round(self._predict_bytes(profile) + self._elements.predict_bytes(profile))

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def copy_for_solving(self) -> Self:
        """Return a copy on which only `candidates` may be called. It may omit other state."""
        return self.copy()

    def state(self) -> dict[str, Any]:
        """Return the state as a tree for `serial.encode`.

        The tree holds the kernel's own arrays, not copies, so encode it before the kernel changes.
        """
        return {
            "spec": asdict(self.shape),
            "seed_fingerprint": int(salt_of(self.shape.seed)),
            "live_sets": self.live_sets,
            "longest": self._longest,
            "elements": self._elements.state(),
            "sets": self._state(),
        }

    def load(self, state: Any) -> None:
        """Fill a new, empty kernel from the tree that `state` returned.

        Raises StateError if the tree is damaged or was made with a conflicting shape.
        """
        with reporting_damage():
            longest = expect_count(state["longest"])
            self.require_compatible_shape(KernelShape.from_state(state["spec"]), longest)
            expect(state["seed_fingerprint"] == int(salt_of(self.shape.seed)), "seed fingerprint")
            self._longest = longest
            self.live_sets = expect_count(state["live_sets"], least=-(2**62))
            self._elements = ElementCounts.from_state(self.shape.deletes, state["elements"])
            self._load(state["sets"])

    def require_compatible_shape(self, other: KernelShape, longest: int = 0) -> None:
        """Raise StateMismatchError unless state made with the shape `other` fits this kernel.

        No set in that state has more than `longest` elements. If such a set may have been sampled,
        the two shapes must also have the same sample size.
        """
        names = ["kernel", "deletes", "seed", "max_set_size", *self.shape_fields]
        sample_sizes = {other.sample_size, self.shape.sample_size}
        if self.samples_large_sets and len(sample_sizes) > 1 and longest > min(sample_sizes):
            names += ["k", "epsilon"]
        parts: list[MessagePart] = []
        for name in dict.fromkeys(names):
            if (stored := getattr(other, name)) != (wanted := getattr(self.shape, name)):
                parts += ["; " if parts else "", *_describe_difference(name, stored, wanted)]
        if parts:
            raise StateMismatchError("the state was made with other kernel settings: ", *parts)

    @property
    def samples_large_sets(self) -> bool:
        """Tell whether a set larger than `KernelShape.sample_size` may be stored as a sample."""
        return self.shape.kernel != "exact"

    @abstractmethod
    def guarantee(self, objective: Objective) -> Guarantee | None:
        """Return the paper's approximation factor, or None if the shape does not support one."""

    @abstractmethod
    def _update(self, batch: Batch) -> None:
        """Apply a batch that is not empty to the subclass's own state."""

    def _merge(self, other: Self) -> None:
        """Add the other kernel's sets. A subclass whose `can_merge` is true must override this."""
        raise TypeError(f"{type(self).__name__} does not merge")

    @abstractmethod
    def _extract(self) -> Candidates:
        """Return the kept sets. `candidates` adds the guarantees and the common counts."""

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
