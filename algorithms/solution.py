"""A solver's answer, with its proof."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ChosenSet:
    id: str
    size: int
    gain: int
    """What the set adds to those before it."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    sets: tuple[ChosenSet, ...]
    value: int
    upper_bound: int
    """No k live sets do better, including those that the kernel dropped."""
    estimated: bool
    guarantee: str | None
    live_sets: int
    kernel_sets: int
    warnings: dict[str, str]
    """A message for each thing that weakens the answer, by code."""

    @property
    def optimal(self) -> bool:
        return self.value == self.upper_bound and not self.estimated
