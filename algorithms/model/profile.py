"""The sizes of a stream's live sets, from which a kernel predicts its memory."""

from dataclasses import dataclass

import numpy as np

_ROW_OVERHEAD_BYTES = 32
"""The bytes of a stored set's count, size and two offsets."""
TABLE_SLACK = 1.2
"""Growing tables are this much larger than their contents, on average."""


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
        return _ROW_OVERHEAD_BYTES + self.id_bytes + 8 * size

    def plain_bytes(self, rate: float = 1) -> float:
        """What it takes to store every set as packed fingerprints."""
        return sum(count * self.row_bytes(size * rate) for size, count in self.sizes.items())

    def falling(self) -> list[tuple[int, int]]:
        return sorted(((size, n) for size, n in self.sizes.items() if size), reverse=True)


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
