"""Implements --where, for topics, files of events and tables alike.

An operator is a function that takes a column of `Cells` and all the values that are given with it
for that column, and flags the rows that pass. `_OPERATORS` lists them, and `settings/values.py`
parses their signs.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, reduce
from typing import NamedTuple, TypeAlias

import msgpack
import numpy as np

from algorithms.arrays.compiled import Flags, Words
from algorithms.arrays.hashing import salt_of
from algorithms.model.batch import fingerprints_of
from consumer.events.cells import Cells


class Condition(NamedTuple):
    path: str
    value: str
    operator: str = "="

    def __str__(self) -> str:
        return f"{self.path}{self.operator}{self.value}"


Conditions: TypeAlias = dict[str, list[Condition]]
"""This maps each path to its conditions. An event must pass on every path."""


def conditions_of(where: Iterable[tuple[str, ...]], prefix: str = "") -> Conditions:
    """Group the setting by path, in an order and with no repeats that depend on how it is given."""
    conditions: Conditions = {}
    for condition in sorted({Condition(*each) for each in where}):
        conditions.setdefault(prefix + condition.path, []).append(condition)
    return conditions


def passing(cells: Cells, conditions: list[Condition]) -> Flags:
    """Flag the rows that pass the conditions of one path."""
    results = (
        _OPERATORS[operator](
            cells, frozenset(c.value for c in conditions if c.operator == operator)
        )
        for operator in {condition.operator for condition in conditions}
    )
    return reduce(np.logical_and, results)


def _is_one_of(cells: Cells, values: frozenset[str]) -> Flags:
    wanted = _fingerprints_of_spellings(values, cells.are_typed)
    return np.isin(cells.fingerprints(salt_of(0)), wanted, kind="sort")


@cache
def _fingerprints_of_spellings(values: frozenset[str], are_typed: bool) -> Words:
    spellings = [value.encode(errors="surrogateescape") for value in values]
    if are_typed:
        spellings += (spelling for value in values for spelling in _other_spellings(value))
    return fingerprints_of(spellings, seed=0)


def _other_spellings(value: str) -> Iterator[bytes]:
    """Yield the other ways to write a boolean, null or float that the text stands for."""
    with suppress(OverflowError, RecursionError, ValueError):
        if isinstance(parsed := json.loads(value), bool | float | None):
            if isinstance(parsed, float) and parsed.is_integer():
                yield b"%d" % parsed
            yield msgpack.packb(parsed)
            yield msgpack.packb(parsed, use_single_float=True)


_OPERATORS: dict[str, Callable[[Cells, frozenset[str]], Flags]] = {"=": _is_one_of}
