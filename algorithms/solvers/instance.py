"""Numbers the candidates' sets and elements for the search, and indexes each by the other."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from algorithms.arrays.compiled import (
    Indices,
    Int,
    Ints,
    Words,
    compiled_without_gil,
    inlined_before_typing,
    u64,
)
from algorithms.arrays.hashing import GOLDEN
from algorithms.arrays.ragged import Ragged, offsets_of
from algorithms.model.sets import Sets


class Instance(NamedTuple):
    """Describes one problem for the search. Its memory is proportional to the sets' total size.

    The included sets are not in it, and values count only what is added to theirs. Sets are
    numbered in tie-break order: by falling worth, then the larger set first, and then by id.
    """

    offsets: Ints
    members: Indices
    """Set s holds the elements `members[offsets[s]:offsets[s + 1]]`."""
    owner_offsets: Ints
    owners: Indices
    """Element e is in the sets `owners[owner_offsets[e]:owner_offsets[e + 1]]`."""
    id_ranks: Ints
    """Each set's id is given as a number. A solution holds at most one of the sets with one id."""
    fingerprints: Words
    """This holds each element's fingerprint."""
    weights: Ints
    """This holds each element's weight, or 0 if no choice can change whether it counts."""
    base: Indices
    """This is 1 for an element that one included set covers, and that a second would spoil."""
    worths: Ints
    """A set's worth is the weight of its elements that no included set covers."""
    penalties: Ints
    """A set's penalty is the weight of the elements that it would spoil."""
    costs: Ints
    budget: int
    """A solution costs at most this. Without a budget, it and all the costs are 0."""
    k: int
    """A solution holds at most this many sets. It is the question's k, capped at the set count."""
    unique: bool
    """This is true if the objective is unique coverage."""

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def element_count(self) -> int:
        return len(self.owner_offsets) - 1

    @property
    def fresh_weights(self) -> Ints:
        """Return what covering each element adds, if no chosen set covers it yet."""
        return np.where(self.base, 0, self.weights)


Weigh: TypeAlias = Callable[[Words], tuple[Ints, Indices]]
"""Such a function returns the `weights` and the `base` for some fingerprints."""


def build_instance(
    sets: Sets,
    k: int,
    unique: bool,
    weigh: Weigh | None = None,
    costs: Ints | None = None,
    budget: int = 0,
) -> tuple[Instance, Ints]:
    """Return the instance, and an array that maps each of its sets to a row of `sets`."""
    id_ranks, sizes = sets.id_ranks(), sets.elements.lengths
    worths, penalties = sizes, np.zeros_like(sizes)
    if weigh:
        weights, base = weigh(sets.elements.data)
        penalties = sets.elements.sums(weights * base)
        worths = sets.elements.sums(weights) - penalties
    order = np.lexsort((sets.digests(), id_ranks, -sizes, -worths))
    elements = sets.elements.take(order)
    members = np.empty(len(elements.data), np.int32)
    count = _number_elements(elements.data, members, np.zeros(2 * len(members), np.int32))
    fingerprints = np.empty(count, np.uint64)
    fingerprints[members] = elements.data
    weights, base = (weigh or unit_weights)(fingerprints)
    owner_offsets, owners = _index_owners(elements.offsets, members)
    instance = Instance(
        offsets=elements.offsets,
        members=members,
        owner_offsets=owner_offsets,
        owners=owners,
        id_ranks=id_ranks[order],
        fingerprints=fingerprints,
        weights=weights,
        base=base,
        worths=worths[order],
        penalties=penalties[order],
        costs=np.zeros_like(sizes) if costs is None else costs[order],
        budget=budget,
        k=min(k, len(sets)),
        unique=unique,
    )
    return instance, order


def unit_weights(fingerprints: Words) -> tuple[Ints, Indices]:
    return np.ones(len(fingerprints), np.int64), np.zeros(len(fingerprints), np.int32)


def restricted_to(instance: Instance, rows: Ints) -> Instance:
    """Return the instance of only these sets, which must be in rising order."""
    if len(rows) == len(instance.id_ranks):
        return instance
    sets = Ragged(instance.members, instance.offsets).take(rows)
    held = np.bincount(sets.data) > 0
    elements, members = np.flatnonzero(held), (np.cumsum(held) - 1).astype(np.int32)[sets.data]
    owner_offsets, owners = _index_owners(sets.offsets, members)
    return instance._replace(
        offsets=sets.offsets,
        members=members,
        owner_offsets=owner_offsets,
        owners=owners,
        id_ranks=np.unique(instance.id_ranks[rows], return_inverse=True)[1],
        fingerprints=instance.fingerprints[elements],
        weights=instance.weights[elements],
        base=instance.base[elements],
        worths=instance.worths[rows],
        penalties=instance.penalties[rows],
        costs=instance.costs[rows],
        k=min(instance.k, len(rows)),
    )


def _index_owners(offsets: Ints, members: Indices) -> tuple[Ints, Indices]:
    owner_offsets, owners = offsets_of(np.bincount(members)), np.empty_like(members)
    _fill_owners(offsets, members, owner_offsets.copy(), owners)
    return owner_offsets, owners


@inlined_before_typing
def members_of(instance: Instance, chosen: Int) -> Indices:
    return instance.members[instance.offsets[chosen] : instance.offsets[chosen + 1]]


@compiled_without_gil
def _number_elements(elements: Words, members: Indices, first_seen: Indices) -> Int:
    """Number the fingerprints in order of appearance, and return how many are distinct.

    The numbers are written to `members`. `first_seen` is a hash table with linear probing: a slot
    holds the index of a fingerprint's first appearance plus one, or 0 if the slot is empty.
    """
    count, slot_count = 0, u64(len(first_seen))
    for index in range(len(elements)):
        slot = ((elements[index] * GOLDEN) >> u64(32)) * slot_count >> u64(32)
        while first_seen[slot] and elements[first_seen[slot] - 1] != elements[index]:
            slot = (slot + u64(1)) % slot_count
        if first_seen[slot]:
            members[index] = members[first_seen[slot] - 1]
        else:
            first_seen[slot], members[index] = index + 1, count
            count += 1
    return count


@compiled_without_gil
def _fill_owners(offsets: Ints, members: Indices, cursors: Ints, owners: Indices) -> None:
    for row in range(len(offsets) - 1):
        for element in members[offsets[row] : offsets[row + 1]]:
            owners[cursors[element]] = row
            cursors[element] += 1
