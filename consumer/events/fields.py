"""Matches map keys against the field names, and text against the words of the ops.

The fields' paths form a tree. Its root is the record's outer map, and its leaves are the op, the
id, the elements, the time and the cost. The scanner tracks which node of the tree each value
belongs to.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from algorithms.arrays.compiled import Bool, Bytes, Int, Ints, Words, compiled, i64, inlined, u64
from algorithms.arrays.hashing import first_bytes
from algorithms.arrays.ragged import Ragged

OP, ID, ELEMENTS, TIME, COST, ROOT = range(6)
"""These are the tree's first nodes. Nodes for the maps that lead to nested fields follow them."""
IGNORED = -1
"""This stands in for the node of a value that is outside the tree."""
LOOKALIKE = -2
"""This stands in for the node of a value whose key a wary walk cannot judge."""
_NOTHING = -3
"""This stands in for the parent of the root, and of a leaf that is not read."""
_INSERT, _DELETE = -4, -5
"""The ops' words share the table of names, where they have one of these in place of a parent."""
_FOLDED = 2**32
"""A wary tree also holds each name in lower case, with this added to its parent."""


class Names(NamedTuple):
    """Lists the tree's nodes and then the ops' words, in arrays that compiled code can read.

    Entry i has the name text[offsets[i] : offsets[i + 1]] and the parent parents[i].
    """

    text: Bytes
    offsets: Ints
    parents: Ints
    tags: Words
    """A name's tag holds its first six bytes, its length and its parent, for a quick first test."""
    boolean_signs: Ints
    """These are the signs of false and true, if those are words of the ops, and otherwise 0."""
    is_wary: bool
    """If this is true, a key that may be a name in another spelling leads to LOOKALIKE."""


def names_of(
    leaves: Sequence[Sequence[str]],
    signs: Mapping[str, int],
    wary_of: Sequence[Sequence[str]] | None = None,
) -> Names:
    """Build the tree whose first nodes have these paths. An empty path makes a node without a name.

    The root is the node after them. If `wary_of` is given, the tree is wary of other spellings of
    its names, and of those paths too, although they are not read.
    """
    is_wary, others = wary_of is not None, wary_of or ()
    nodes = [tuple(path) for path in leaves] + [()]
    inner = {tuple(path[:depth]) for path in [*leaves, *others] for depth in range(1, len(path))}
    nodes += sorted(inner.union(map(tuple, others)))
    words = [path[-1] if path else "" for path in nodes]
    parents = [nodes.index(path[:-1], len(leaves)) if path else _NOTHING for path in nodes]
    if is_wary:
        words += [word.casefold() for word in words]
        parents += [_FOLDED + parent for parent in parents]
    words += signs
    parents += [_INSERT if sign > 0 else _DELETE for sign in signs.values()]
    text = Ragged.of_bytes([word.encode(errors="surrogateescape") for word in words])
    tags = [
        int.from_bytes(name[:6], "little") | (len(name) & 0xFF) << 48 | (parent & 0xFF) << 56
        for name, parent in zip(text.to_bytes(), parents, strict=True)
    ]
    booleans = np.array([signs.get("false", 0), signs.get("true", 0)], np.int64)
    return Names(*text.rows, np.array(parents), np.array(tags, np.uint64), booleans, is_wary)


@inlined
def _is_name(names: Names, node: Int, data: Bytes, start: Int, length: Int, fold: Bool) -> Bool:
    """Return whether the bytes equal the node's name. With `fold`, ASCII case is ignored."""
    first = names.offsets[u64(node)]
    if names.offsets[u64(node + 1)] - first != length:
        return False
    for at in range(length):
        byte = i64(data[u64(start + at)])
        if (byte | 0x20 if fold and 0x41 <= byte <= 0x5A else byte) != names.text[u64(first + at)]:
            return False
    return True


@inlined
def child_node(names: Names, parent: Int, data: Bytes, start: Int, length: Int) -> Int:
    """Return the child of `parent` that a map's key names, or IGNORED if there is none."""
    tag = (
        first_bytes(data, start, min(length, 6))
        | u64(length & 0xFF) << u64(48)
        | u64(parent) << u64(56)
    )
    for node in range(len(names.tags)):
        if names.tags[node] == tag and names.parents[node] == parent:
            if length <= 6 and names.offsets[node + 1] - names.offsets[node] == length:
                return node
            if _is_name(names, node, data, start, length, False):
                return node
    return IGNORED


@inlined
def sign_of(names: Names, data: Bytes, start: Int, length: Int) -> Int:
    """Return +1 or -1 for the word of an op, in any letter case, and 0 for any other text."""
    for node in range(ROOT + 1, len(names.parents)):
        if names.parents[node] <= _INSERT and _is_name(names, node, data, start, length, True):
            return 1 if names.parents[node] == _INSERT else -1
    return 0


@compiled
def may_name_a_child(names: Names, parent: Int, data: Bytes, start: Int, length: Int) -> Bool:
    """Return False only if a key names no child of `parent`, whatever its case and its spaces."""
    for at in range(start, start + length):
        if data[at] >= 0x80 or (data[at] <= 0x20 and at in (start, start + length - 1)):
            return True
    for node in range(len(names.parents)):
        is_child = names.parents[node] == _FOLDED + parent
        if is_child and _is_name(names, node, data, start, length, True):
            return True
    return False
