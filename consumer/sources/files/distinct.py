"""Counts the distinct names of a file in bounded memory."""

import numpy as np

from algorithms.arrays.compiled import Flags, Ints, Words


class DistinctNames:
    """Keeps the fingerprints below a threshold, which falls whenever they pass `limit`."""

    def __init__(self, limit: int) -> None:
        self._limit, self._new_count, self._halvings = limit, 0, 0
        self._parts, self._times = [np.empty(0, np.uint64)], list[Ints]()

    def add(self, fingerprints: Words, times: Ints | None = None) -> None:
        """Add names, with a first and a last time for each, either in every call or in none."""
        rows = self._are_sampled(fingerprints) if self._halvings else slice(None)
        self._parts.append(fingerprints[rows])
        if times is not None:
            self._times.append(times[rows])
        self._new_count += len(self._parts[-1])
        if self._new_count > self._limit:
            self._merge()

    def sample(self, span: tuple[int, int] | None = None) -> tuple[Words, int]:
        """Return the kept names whose times overlap the span, and how many each stands for."""
        self._merge()
        kept = self._parts[0]
        if self._times and span:
            first, last = self._times[0].T
            kept = kept[(last >= span[0]) & (first < span[1])]
        return kept, 2**self._halvings

    def count(self) -> int:
        kept, scale = self.sample()
        return len(kept) * scale

    def _merge(self) -> None:
        names, times = np.concatenate(self._parts), None
        if self._times:
            order = np.argsort(names)
            names, times = names[order], np.concatenate(self._times)[order]
        else:
            names.sort()
        keep = np.append(True, names[1:] != names[:-1])[: len(names)]
        if times is not None and len(starts := np.flatnonzero(keep)):
            times[starts, 0] = np.minimum.reduceat(times[:, 0], starts)
            times[starts, 1] = np.maximum.reduceat(times[:, 1], starts)
        while np.count_nonzero(keep) > self._limit:
            self._halvings += 1
            keep &= self._are_sampled(names)
        self._parts, self._times = [names[keep]], [] if times is None else [times[keep]]
        self._new_count = 0

    def _are_sampled(self, fingerprints: Words) -> Flags:
        return fingerprints < np.uint64(2 ** (64 - self._halvings))
