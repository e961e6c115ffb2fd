"""Counts rejected records by their fault, so that a warning can name the commonest."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from algorithms.arrays.serial import expect, expect_count
from consumer.events.faults import Rejection


class Cause(NamedTuple):
    records: int
    example: str
    """The message for the first record that had this fault."""


Causes: TypeAlias = Mapping[int, Cause]
"""Keyed by the fault's number."""


def causes_of(rejections: Iterable[Rejection]) -> Causes:
    return combined(*({each.fault: Cause(1, each.message)} for each in rejections))


def combined(*parts: Causes) -> Causes:
    total: dict[int, Cause] = {}
    for part in parts:
        for fault, cause in part.items():
            known = total.get(fault, Cause(0, cause.example))
            total[fault] = Cause(known.records + cause.records, known.example)
    return total


def describe_commonest(causes: Causes) -> str:
    """Return a sentence to add to a message, or nothing if no cause is known."""
    if not causes:
        return ""
    records, example = max(causes.values())
    return f". The commonest cause, in {records:,} of them: {example}"


def causes_from_state(state: Any) -> Causes:
    expect(all(isinstance(example, str) for _, example in state.values()), "causes of rejects")
    return {
        expect_count(fault): Cause(expect_count(records), example)
        for fault, (records, example) in state.items()
    }
