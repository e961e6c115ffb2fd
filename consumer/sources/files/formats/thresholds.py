"""Implements --at-least and --at-most, which decide whether a number counts."""

import math

import numpy as np

from algorithms.arrays.compiled import Flags
from consumer.errors import BadInput
from consumer.settings.catalogue import FileSettings
from consumer.sources.files.detect.sample import Sample
from consumer.sources.files.io.columns import RowBlock
from consumer.sources.files.io.names import missing_words
from consumer.sources.files.io.numbers import INFINITE, NumberReader
from consumer.sources.files.notes import quoted
from consumer.text import number_text


class Threshold:
    """Tests the numbers in some columns of a table."""

    def __init__(self, sample: Sample, columns: list[int], settings: FileSettings) -> None:
        self._low = -math.inf if settings.at_least is None else settings.at_least
        self._high = math.inf if settings.at_most is None else settings.at_most
        if self._low > self._high:
            raise BadInput("--at-least is above --at-most, so nothing counts; change one of them")
        cells = dict.fromkeys(cell for at in columns for cell in sample.values(at))
        self._numbers = NumberReader(sample.name, cells, sample.table.delimiter)
        self._table, self._missing = sample.table, missing_words(settings)
        limits = ("at least", self._low), ("at most", self._high)
        self.text = " and ".join(
            f"{words} {number_text(limit)}" for words, limit in limits if math.isfinite(limit)
        )
        """This says what counts, such as "at most 500"."""

    def passes(self, block: RowBlock, at: int, label: str = "") -> Flags:
        """Test a column's cells. Raises BadInput, with any `label`, for one that is no number."""
        column = block.columns[at]
        texts = ["" if value in self._missing else value for value in column.values]
        numbers = self._numbers.read_all(texts)
        for code in np.flatnonzero(np.isnan(numbers)).tolist():
            if texts[code] in INFINITE:
                numbers[code] = math.inf
            elif texts[code]:
                line = block.lines[column.codes == code][0]
                raise BadInput(
                    f"{self._table.place(line, label)}: {quoted(texts[code])} is not a number; "
                    "correct it, or add it to --missing if it stands for no value"
                )
        passing: Flags = (self._low <= numbers) & (numbers <= self._high)
        return passing[column.codes]
