"""Defines what the readers of Avro and Protobuf share: what a record is read for."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, TypeAlias

import numpy as np


class Purpose(Enum):
    KEY = auto()
    """A key's fields stay as the library gives them, because stored state depends on that."""
    EVENT = auto()
    ROW = auto()
    """In a table's row, a Protobuf field that is not set may stand for NULL."""


Reader: TypeAlias = Callable[[bytes, Purpose], Any]


class _UnsetNumber(int):
    """Its one instance is told from any other 0 by its identity."""


UNSET_ZERO = _UnsetNumber()


def as_written(single: float) -> float:
    """Return the shortest decimal that a float of single precision stands for, such as 4.1."""
    return single if single.is_integer() else float(str(np.float32(single)))
