"""Predicts each kernel's memory from a stream's sizes, and recommends one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from algorithms.errors import SpecError
from algorithms.kernels import create_kernel, exact, exact_sketch, largest_sketch, matching, sieve
from algorithms.sketches import cells, element_table, subsampling
from algorithms.sketches.element_counts import FEW_ELEMENTS
from algorithms.sketches.sparse_recovery import table_cells
from algorithms.spec import KernelName, Spec

_ROW = 32  # A stored set's count, size and two offsets
_SMALL = 16 * 2**20
_SLACK = 1.2  # Growing tables are this much larger than their contents, on average


@dataclass(frozen=True, kw_only=True)
class Profile:
    sizes: dict[int, int]
    """How many live sets have each size."""
    multiplicity: int | None = None
    universe: int | None = None
    id_bytes: float = 8

    @property
    def sets(self) -> int:
        return sum(self.sizes.values())

    @property
    def max_set_size(self) -> int:
        return max(self.sizes, default=0)

    def row_bytes(self, size: float) -> float:
        return _ROW + self.id_bytes + 8 * size

    def plain_bytes(self, rate: float = 1) -> float:
        """What it takes to store every set as packed fingerprints."""
        return sum(count * self.row_bytes(size * rate) for size, count in self.sizes.items())

    def falling(self) -> list[tuple[int, int]]:
        return sorted(((size, n) for size, n in self.sizes.items() if size), reverse=True)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    kernel: KernelName
    state_bytes: int | None = None
    guarantee: str | None = None
    refusal: SpecError | None = None
    """Why the kernel cannot run, if it cannot."""


def spread_sizes(sets: int, largest: int, mean: float) -> dict[int, int]:
    """Guess a profile's sizes: the least committal, or geometric, spread with that mean."""
    sizes = np.unique(np.geomspace(1, largest, 2000).round())
    widths, low, high = np.diff(sizes, prepend=0), -50.0, 50.0
    for _ in range(100):
        slope = (low + high) / 2
        weights = widths * np.exp(slope * (sizes - (largest if slope > 0 else 1)))
        weights /= weights.sum()
        low, high = (slope, high) if weights @ sizes < mean else (low, slope)
    counts = np.diff(np.round(np.cumsum(weights) * (sets - 1)), prepend=0)
    counts[-1] += 1
    return {int(size): int(count) for size, count in zip(sizes, counts, strict=True) if count}


def estimate(spec: Spec, profile: Profile) -> Estimate:
    try:
        guarantee = create_kernel(spec).guarantee
    except SpecError as error:
        return Estimate(kernel=spec.kernel, refusal=error)
    size = _MODELS[spec.kernel](spec, profile) + _element_counts(spec, profile)
    return Estimate(kernel=spec.kernel, state_bytes=round(size), guarantee=guarantee)


def estimate_all(spec: Spec, profile: Profile) -> Iterator[Estimate]:
    """Estimate every kernel. `exact` gets the profile's d if the spec declares none."""
    for name in _MODELS:
        limit = spec.max_set_size or (profile.max_set_size or None if name == "exact" else None)
        try:
            yield estimate(replace(spec, kernel=name, max_set_size=limit), profile)
        except SpecError as error:
            yield Estimate(kernel=name, refusal=error)


def _element_counts(spec: Spec, profile: Profile) -> float:
    elements = profile.universe or sum(size * count for size, count in profile.falling())
    if elements <= FEW_ELEMENTS:
        return 32 * _SLACK * elements
    return 8 * math.prod(element_table.SHAPE) if spec.deletes else 0


def _largest(spec: Spec, profile: Profile) -> float:
    if spec.deletes:
        return _largest_sketch(spec, profile)
    total, room = 0.0, spec.kept_sets
    for size, count in profile.falling():
        total += min(room, count) * profile.row_bytes(min(size, spec.sample_size))
        room -= min(room, count)
    return total


def _largest_sketch(spec: Spec, profile: Profile) -> float:
    classes: dict[int, tuple[int, int]] = {}
    for size, count in profile.falling():
        number = int(np.searchsorted(largest_sketch.class_floors(spec.epsilon), size, "right"))
        widest, before = classes.get(number, (size, 0))
        classes[number] = widest, before + count
    rows, total = table_cells(largest_sketch.level_capacity(spec.kept_sets)), 0.0
    for widest, count in classes.values():
        words = cells.HEADER + min(widest, spec.sample_size) + math.ceil(profile.id_bytes / 8)
        for level in range(1, 64):
            total += 8 * min(rows * words, _SLACK * count / 2**level * (words + 2))
    return total


def _exact(spec: Spec, profile: Profile) -> float:
    if spec.deletes:
        sketch = exact_sketch.sketch_bytes(spec, profile.sets, profile.id_bytes)
        return min(profile.plain_bytes(), sketch)
    return sum(
        min(count, exact.most_kept(spec, size))
        * (profile.row_bytes(size) + 24 * _SLACK * (2**size - 1))
        for size, count in profile.falling()
    )


def _rates(spec: Spec, profile: Profile) -> list[float]:
    """The sampling rates of the guesses that the largest set does not outgrow."""
    rates = [0.5**level for level in range(subsampling.level_count(spec))]
    bound = subsampling.size_bound(spec)
    return [rate for rate in rates if profile.max_set_size * rate <= bound] or rates[-1:]


def _matching(spec: Spec, profile: Profile) -> float:
    full, total = matching.full_matching(spec), 0.0
    entries = sum(size * count for size, count in profile.falling())
    universe = profile.universe or entries / (profile.multiplicity or 1)
    for rate in _rates(spec, profile):
        for size, count in profile.falling():
            # Among n elements, a set misses j random others with probability about e^(−j·size²/n).
            disjoint = min(count, universe / size**2 * math.log1p(count * size**2 / universe))
            total += min(disjoint, full) * size * rate * 24 * _SLACK
            total += (full if disjoint >= full else count) * profile.row_bytes(size * rate)
            if disjoint >= full:
                break
    return total


def _sieve(spec: Spec, profile: Profile) -> float:
    mean = sum(size * count for size, count in profile.falling()) / max(1, profile.sets)
    picks = min(spec.k, profile.sets) * sieve.sieve_count(spec)
    typical = min(profile.max_set_size, 1.5 * mean)  # Sieves with high targets take larger sets.
    return sum(
        picks * (8 + profile.row_bytes(2 * typical * rate)) for rate in _rates(spec, profile)
    )


def _all_sets(spec: Spec, profile: Profile) -> float:
    return profile.plain_bytes(1 if spec.deletes else _rates(spec, profile)[0])


_MODELS: dict[KernelName, Callable[[Spec, Profile], float]] = {
    "largest": _largest,
    "exact": _exact,
    "matching": _matching,
    "sieve": _sieve,
    "all": _all_sets,
}


def recommend(
    spec: Spec, profile: Profile, estimates: list[Estimate], limit: int
) -> tuple[KernelName, str]:
    """Choose among `estimate_all`'s results for a limit in bytes, and say why."""
    sizes = {item.kernel: item.state_bytes for item in estimates if item.state_bytes is not None}
    allowance = min(limit, max(2 * sizes["largest"], _SMALL))
    if sizes.get("exact", math.inf) <= min(allowance, profile.plain_bytes() / 2):
        return "exact", "it always keeps an optimum, and is small for these sizes"
    if sizes["all"] <= allowance and (
        spec.objective == "unique" or sizes["all"] <= sizes["largest"]
    ):
        return "all", "the stream is small enough to keep, so no useful set is dropped"
    if sizes["largest"] <= limit:
        return (
            "largest",
            "it is the fastest, needs no promise about the data, and proves its answer",
        )
    smallest = min(sizes, key=sizes.__getitem__)
    if sizes[smallest] <= limit:
        return smallest, "it fits the memory limit, and the largest kernel does not"
    return smallest, "it is the smallest, but none fits; lower k or the capacity, or raise ε"
