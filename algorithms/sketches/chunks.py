"""This module cuts the cells of `cells.py` into chunks, so that a narrow table holds any set.

A chunk's words are:

    count | tag | checksum | the next words of the cell, from its shape word on ...

Every word is multiplied by the set's count, as in a cell. The first chunk's tag is the set's key,
and each further chunk's tag is one more. So sorting the chunks by tag puts each set together again.
The key may stand for more than the cell holds, such as the whole of a set that is cut to a sample.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Int, Ints, Words, compiled, compiled_without_gil, u64
from algorithms.arrays.ragged import Ragged, Rows, offsets_of, row_of
from algorithms.model.sets import Sets
from algorithms.sketches import cells
from algorithms.sketches.cells import CHECKSUM, COUNT, HEADER, KEY, SHAPE
from algorithms.sketches.field import add, scale


class Chunks(NamedTuple):
    tags: Words
    rows: Ragged
    starts: Ints
    """Cell i became the chunks from `starts[i]` up to `starts[i + 1]`."""


def count_for(cell_words: Ints, width: int) -> Ints:
    """Return how many chunks of this width each cell takes."""
    return (cell_words - SHAPE - 1) // (width - HEADER) + 1


def split(packed: Ragged, keys: Words, width: int) -> Chunks:
    """Cut each packed set into chunks of at most `width` words."""
    starts = offsets_of(count_for(packed.lengths, width))
    count = int(starts[-1])
    words = np.empty(len(packed.data) - SHAPE * len(packed) + HEADER * count, np.uint64)
    tags, offsets = np.empty(count, np.uint64), np.zeros(count + 1, np.int64)
    _split(packed.rows, keys, width - HEADER, tags, Rows(words, offsets))
    return Chunks(tags, Ragged(words, offsets), starts)


def join(decoded: Ragged, width: int) -> tuple[Sets, Words]:
    """Return the sets and their keys, given chunks that `cells.decode` has written out.

    Chunks that make no whole set, which only damaged state has, are left out.
    """
    order = np.argsort(decoded.data[decoded.offsets[:-1] + KEY])
    words = np.zeros(len(decoded) * width, np.uint64)
    offsets = np.zeros(len(decoded) + 1, np.int64)
    count = _join(decoded.rows, order, width - HEADER, Rows(words, offsets))
    return cells.unpack(Ragged(words, offsets[: count + 1])), words[offsets[:count] + KEY]


@compiled_without_gil
def _split(packed: Rows, keys: Words, payload: Int, tags: Words, out: Rows) -> None:
    number = 0
    for row in range(len(keys)):
        cell, tag = row_of(packed, row), keys[row]
        for start in range(SHAPE, len(cell), payload):
            source = cell[start : start + payload]
            out.offsets[number + 1] = out.offsets[number] + HEADER + len(source)
            chunk = row_of(out, number)
            chunk[COUNT], chunk[KEY], chunk[CHECKSUM] = 1, tag, cells.tag_checksum(tag)
            scale(chunk[:HEADER], cell[COUNT])
            body = chunk[HEADER:]
            for at in range(len(source)):
                body[at] = source[at]
            tags[number], tag, number = tag, add(tag, u64(1)), number + 1


@compiled
def _join(chunks: Rows, order: Ints, payload: Int, out: Rows) -> Int:
    """Write a cell to `out` for each set, and return how many there are."""
    count = first = 0
    while first < len(order):
        head = row_of(chunks, order[first])
        length = cells.width_for_shape(head[HEADER]) if len(head) > HEADER else 0
        end = first + (length - SHAPE - 1) // payload + 1
        if not length or end > len(order):
            first += 1
            continue
        out.offsets[count + 1] = out.offsets[count] + length
        cell = row_of(out, count)
        cell[COUNT], cell[KEY] = head[COUNT], head[KEY]
        for number in range(end - first):
            source = row_of(chunks, order[first + number])[HEADER : HEADER + payload]
            target = cell[SHAPE + number * payload :]
            for at in range(min(len(source), len(target))):
                target[at] = source[at]
        count, first = count + 1, end
    return count
