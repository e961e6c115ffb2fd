"""Provides collections of sets that grow batch by batch."""

from algorithms.model.sets import Sets

_LARGE_PART_BYTES = 2**18


class SetLog:
    """Keeps rows in order, in a few immutable parts, so that appending and copying are cheap."""

    def __init__(self, *parts: Sets) -> None:
        self.parts = list(parts)

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.parts)

    def append(self, sets: Sets) -> None:
        if not len(sets):
            return
        while self.parts and self.parts[-1].nbytes <= sets.nbytes:
            if sets.nbytes > max(_LARGE_PART_BYTES, self.nbytes // 16):
                break
            sets = Sets.concat([self.parts.pop(), sets])
        self.parts.append(sets)
        if len(self.parts) > 64:
            self.merge_parts()

    def merge_parts(self) -> Sets:
        """Merge the parts into one, and return it."""
        if len(self.parts) != 1:
            self.parts = [Sets.concat(self.parts)]
        return self.parts[0]


class NettedLog(SetLog):
    """Cancels inserts against their deletes whenever the log has grown by half.

    Doing so reorders the rows.
    """

    def __init__(self, *parts: Sets) -> None:
        super().__init__(*parts)
        self._netted_rows = 0

    def append(self, sets: Sets) -> None:
        super().append(sets)
        if 2 * len(self) > 3 * self._netted_rows + 64:
            self.cancel_deletes()

    def cancel_deletes(self) -> Sets:
        """Cancel inserts against their deletes in the log, and return the rows that remain."""
        if len(self) != self._netted_rows:
            self.parts = [self.merge_parts().netted()]
            self._netted_rows = len(self)
        return self.merge_parts()
