"""Counts a file's sets and elements, and says what was found in it."""

import numpy as np

from algorithms.arrays.compiled import Words
from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import ID_SEPARATOR, Batch, fingerprints_of
from consumer.files.notes import Notes, counted, quoted

EXACT_COUNT = 2**19
"""More distinct names than this are counted from a sample."""
_MANY_SETS = 20
_FEW_ELEMENTS = 3


class _DistinctCount:
    """Keeps the fingerprints below a threshold, which falls as they grow too many."""

    def __init__(self) -> None:
        self._kept, self._new = np.empty(0, np.uint64), list[Words]()
        self._new_count, self._halvings = 0, 0

    def add(self, fingerprints: Words) -> None:
        self._new.append(self._sampled(fingerprints) if self._halvings else fingerprints)
        self._new_count += len(self._new[-1])
        if self._new_count > EXACT_COUNT:
            self._merge()

    def count(self) -> int:
        self._merge()
        return len(self._kept) << self._halvings

    def text(self, noun: str) -> str:
        count = self.count()
        if not self._halvings:
            return counted(count, noun)
        return f"about {counted(round(count, 3 - len(str(count))), noun)}"

    def _merge(self) -> None:
        merged = np.sort(np.concatenate([self._kept, *self._new]))
        self._kept = merged[np.append(True, merged[1:] != merged[:-1])[: len(merged)]]
        self._new, self._new_count = [], 0
        while len(self._kept) > EXACT_COUNT:
            self._halvings += 1
            self._kept = self._sampled(self._kept)

    def _sampled(self, fingerprints: Words) -> Words:
        return fingerprints[fingerprints < np.uint64(2 ** (64 - self._halvings))]


class Census:
    def __init__(self) -> None:
        self._sets, self._elements = _DistinctCount(), _DistinctCount()
        self._set_example: str | None = None
        self.is_complete = False
        """The reader sets this at the end of the file."""

    def add(self, batch: Batch) -> None:
        ids, separator = batch.ids, bytes([ID_SEPARATOR])
        if (ids.data == ID_SEPARATOR).any():
            ids = Ragged.of_bytes(separator.join(ids.to_bytes()).split(separator))
        if self._set_example is None and len(ids):
            self._set_example = bytes(ids[0]).decode(errors="replace")
        self._sets.add(fingerprints_of(ids, 0))
        self._elements.add(batch.elements.data)

    def text(self, notes: Notes) -> str:
        """Return words such as "4 sets (such as 'plum') of 9 elements (such as 'ann')"."""
        found = (
            f"{self._sets.text('set')}{_such_as(self._set_example)} of "
            f"{self._elements.text('element')}{_such_as(notes.element_example)}"
        )
        return f"{found}, and leaves out {notes.left_out_text() or 'nothing'}"

    def doubt(self) -> str | None:
        """Say why the reading seems to make no sense, if it does."""
        sets, elements = self._sets.count(), self._elements.count()
        if sets and not elements:
            return "every set is empty; check --element-column, and any threshold"
        if sets >= _MANY_SETS and elements <= _FEW_ELEMENTS:
            return (
                f"{sets:,} sets share only {counted(elements, 'element')}; if the cells are "
                "answers, use --format matrix, and otherwise check --id-column and --element-column"
            )
        return None


def _such_as(example: str | None) -> str:
    return "" if example is None else f" (such as {quoted(example)})"
