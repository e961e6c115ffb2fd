"""Counts a file's sets and elements, and says what was found in it."""

from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import ID_SEPARATOR, Batch, fingerprints_of
from consumer.sources.files.distinct import DistinctNames
from consumer.sources.files.notes import Notes, counted, quoted

EXACT_COUNT = 2**19
"""More distinct names than this are counted from a sample."""
_MANY_SETS = 20
_FEW_ELEMENTS = 3


class Census:
    def __init__(self) -> None:
        self._sets, self._elements = DistinctNames(EXACT_COUNT), DistinctNames(EXACT_COUNT)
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
            f"{_count_text(self._sets, 'set')}{_such_as(self._set_example)} of "
            f"{_count_text(self._elements, 'element')}{_such_as(notes.element_example)}"
        )
        return f"{found}, and leaves out {notes.left_out_text() or 'nothing'}"

    def doubt(self) -> str | None:
        """Say why the reading seems to make no sense, if it does."""
        sets, elements = _count(self._sets), _count(self._elements)
        if sets and not elements:
            return "every set is empty; check --element-column, and any threshold"
        if sets >= _MANY_SETS and elements <= _FEW_ELEMENTS:
            return (
                f"{sets:,} sets share only {counted(elements, 'element')}; if the cells are "
                "answers, use --format matrix, and otherwise check --id-column and --element-column"
            )
        return None


def _count(names: DistinctNames) -> int:
    kept, scale = names.sample()
    return len(kept) * scale


def _count_text(names: DistinctNames, noun: str) -> str:
    kept, scale = names.sample()
    count = len(kept) * scale
    if scale == 1:
        return counted(count, noun)
    return f"about {counted(round(count, 3 - len(str(count))), noun)}"


def _such_as(example: str | None) -> str:
    return "" if example is None else f" (such as {quoted(example)})"
