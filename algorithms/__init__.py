"""This package solves Max Coverage, Max Unique Coverage and Set Cover over streams of sets.

It offers the names of `api.py`. They are imported on first use, so that a module which needs no
Numba can be imported without it.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from algorithms.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        return getattr(import_module("algorithms.api"), name)

    def __dir__() -> list[str]:
        return __getattr__("__all__")
