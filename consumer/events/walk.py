"""Walks through the values of a record, and tracks each value's node in a tree of field names."""

import numpy as np

from algorithms.arrays.compiled import Bytes, Int, Ints, i64, inlined
from consumer.events import fields, framing
from consumer.events.faults import MAX_DEPTH
from consumer.events.fields import IGNORED, LOOKALIKE, Names
from consumer.events.framing.tokens import BINARY, MAP, TEXT

_KIND, _NODE, _ITEMS, _SEEN = range(4)


def new_stack() -> Ints:
    """Return a stack with room for a row for each open map or list.

    A row holds the container's token kind, its node in the tree of field names, the item count from
    its token, and the number of items read so far.
    """
    return np.zeros((MAX_DEPTH, 4), np.int64)


@inlined
def enter(stack: Ints, depth: Int, kind: Int, node: Int, items: Int) -> Int:
    """Open a map or a list, and return the new depth. The stack must have room."""
    top = stack[depth]
    top[_KIND], top[_NODE], top[_ITEMS], top[_SEEN] = kind, node, items, 0
    return depth + 1


@inlined
def next_value(
    data: Bytes, at: Int, end: Int, framed_as: Int, stack: Ints, depth: Int, names: Names
) -> tuple[Int, Int, Int]:
    """Move to the next value, past its key and past the ends of finished containers.

    Return the value's position, depth and node. The depth is 0 when the outer map has ended, and -1
    if the bytes are malformed.
    """
    while depth:
        top = stack[depth - 1]
        more, at = framing.next_item(
            framed_as, data, at, end, top[_KIND] == MAP, top[_SEEN], top[_ITEMS]
        )
        if more < 0:
            return at, -1, IGNORED
        if not more:
            depth -= 1
            continue
        top[_SEEN] += 1
        if top[_KIND] != MAP:
            break
        kind, at, start, number = framing.token(framed_as, data, at, end)
        after = framing.after_key(framed_as, data, at, end, kind)
        if after < 0:
            return at, -1, IGNORED
        return after, depth, _node_of_key(names, top[_NODE], data, kind, start, i64(number))
    return at, depth, IGNORED


@inlined
def _node_of_key(names: Names, parent: Int, data: Bytes, kind: Int, start: Int, length: Int) -> Int:
    if parent == IGNORED:
        return IGNORED
    if kind != TEXT and (kind != BINARY or names.is_wary):
        return LOOKALIKE if names.is_wary else IGNORED
    node = fields.child_node(names, parent, data, start, length)
    is_doubted = node == IGNORED and names.is_wary
    if is_doubted and fields.may_name_a_child(names, parent, data, start, length):
        return LOOKALIKE
    return node
