"""Damages stored state in ways that get past its checksum."""

import numpy as np

from algorithms import StateError
from algorithms.arrays import serial
from algorithms.kernels import create_kernel
from algorithms.solvers.solver import Solver
from tests.support import members
from tests.support.kernels import empty_kernel, events_of, feed
from tests.support.stored import opened

_ODD = [None, -1, 0, 1, 2**31, 2**62, 2**64 - 1, 1.5, float("nan"), "x", b"x", [], {}, True]


def _places(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from _places(tree[key])


def mutated(data, draw):
    """Return the state with one random change, to a value or to an array's item or shape."""
    tree = serial.decode(data)
    parent, key = draw.choice(list(_places(tree)))
    value, how = parent[key], draw.random()
    if isinstance(value, np.ndarray) and value.size and how < 0.7:
        word = draw.choice(
            [0, 1, 2**63, 2**64 - 1, 2**64 - 59, draw.getrandbits(draw.choice([8, 64]))]
        )
        value.flat[draw.randrange(value.size)] = np.array(word, np.uint64).astype(value.dtype)
    elif isinstance(value, np.ndarray) and how < 0.9:
        parent[key] = np.ascontiguousarray(value[..., : draw.randrange(1 + value.shape[-1])])
    elif how > 0.9:
        del parent[key]
    else:
        parent[key] = draw.choice(_ODD)
    return b"".join(serial.encode(tree))


def open_and_use(data, spec, identity):
    """Open a checkpoint, update and solve its kernel, and return whether it opened.

    Any exception but StateError is a bug, and propagates.
    """
    try:
        kernel = opened(data, identity, empty_kernel(spec)).kernel
    except StateError:
        return False
    if kernel:
        kernel.spec = spec
        Solver(spec.question).solve(feed(kernel, events_of({"new": [1]})).candidates(), 0)
    return True


def open_and_use_members(data, shape, identity):
    """Do as `open_and_use` does, for a kernel of members or one with a window."""
    try:
        kernel = opened(data, identity, create_kernel(shape)).kernel
    except StateError:
        return False
    if kernel:
        members.solve(members.feed(kernel, [(1, "new", 1, 24_000)]), seconds=0)
    return True
