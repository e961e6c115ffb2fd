"""Implements --at-least and --at-most, which decide whether a number counts."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from algorithms.arrays.compiled import Flags
from consumer.errors import BadInput
from consumer.settings.catalogue import Settings
from consumer.sources.files.io.columns import Column
from consumer.sources.files.io.names import missing_words
from consumer.sources.files.io.numbers import NumberReader
from consumer.sources.files.io.table import Table
from consumer.sources.files.notes import quoted
from consumer.text import number_text

INFINITE = frozenset(["inf", "Inf", "INF", "Infinity", "∞"])
"""A table of distances holds these where there is no route."""


class Threshold:
    def __init__(self, table: Table, sample: Iterable[str], settings: Settings) -> None:
        low, high = settings.at_least, settings.at_most
        self._low, self._high = (
            -math.inf if low is None else low,
            math.inf if high is None else high,
        )
        if self._low > self._high:
            raise BadInput("--at-least is above --at-most, so nothing counts; change one of them")
        self._numbers = NumberReader(table.name, sample, table.delimiter)
        self._missing = missing_words(settings)
        limits = ("at least", self._low), ("at most", self._high)
        self.text = " and ".join(
            f"{words} {number_text(limit)}" for words, limit in limits if math.isfinite(limit)
        )
        """This says what counts, such as "at most 500"."""

    def passes(self, column: Column, place: Callable[[int], str]) -> Flags:
        """Test each cell. Raises BadInput for one that is neither a number nor missing."""
        texts = ["" if value in self._missing else value for value in column.values]
        numbers = self._numbers.read_all(texts)
        for code in np.flatnonzero(np.isnan(numbers)).tolist():
            if texts[code] in INFINITE:
                numbers[code] = math.inf
            elif texts[code]:
                raise BadInput(
                    f"{place(int((column.codes == code).argmax()))}: {quoted(texts[code])} is not "
                    "a number; correct it, or add it to --missing if it stands for no value"
                )
        passing: Flags = (self._low <= numbers) & (numbers <= self._high)
        return passing[column.codes]
