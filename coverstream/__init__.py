"""This package solves Max Coverage, Max Unique Coverage and Set Cover over streams of sets.

It offers the public API of `algorithms` under the project's own name.
"""

from algorithms import (
    ChosenSet,
    Cover,
    MemberStream,
    SetStream,
    Solution,
    Spec,
    SpecError,
    StateError,
    StreamError,
    set_cover,
)

__all__ = [
    "ChosenSet",
    "Cover",
    "MemberStream",
    "SetStream",
    "Solution",
    "Spec",
    "SpecError",
    "StateError",
    "StreamError",
    "set_cover",
]
