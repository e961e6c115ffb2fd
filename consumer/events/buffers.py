"""Prepares records' values or keys for compiled code."""

from typing import Any

import numpy as np

from algorithms.arrays.ragged import join, lengths_of
from consumer.events.framing import PADDING
from consumer.records import Buffer, Payloads


def padded_copy(payloads: Payloads) -> Buffer:
    """Return the payloads end to end and followed by padding, in a buffer that may be changed."""
    parts: Any = payloads
    if isinstance(payloads, Buffer):
        parts, lengths = [payloads.data], payloads.lengths
    else:
        try:
            lengths = lengths_of(payloads)
        except TypeError:
            lengths = np.array([-1 if item is None else len(item) for item in payloads], np.int64)
            parts = filter(None, payloads)
    return Buffer(join([*parts, bytes(PADDING)], np.uint8), lengths)
