"""Feeds kernels plain Python values, and reads back their candidates and answers."""

import math
from dataclasses import asdict, replace
from functools import cache

from algorithms.arrays import serial
from algorithms.kernels import KERNEL_NAMES, create_kernel, takes_deletes, takes_members
from algorithms.model.batch import Batch
from algorithms.solvers.solver import Solver
from tests.support import oracle

KINDS = [
    (name, deletes)
    for name in KERNEL_NAMES
    for deletes in (False, True)
    if not takes_members(name) and (takes_deletes(name) or not deletes)
]
"""These are the kernels of whole sets, without and with deletes."""


def event_of(sign, name, members):
    """Do as `make_event` does, several times as fast, for values that are known to be valid."""
    texts = [each if type(each) is bytes else str(each).encode() for each in members]
    return sign, str(name).encode(), texts


def events_of(sets, sign=1):
    return [event_of(sign, name, members) for name, members in sets.items()]


def empty_kernel(spec):
    """Return a new kernel with the spec attached as `kernel.spec`.

    A kernel itself knows only its shape, and the functions below need the whole spec.
    """
    kernel = create_kernel(spec.shape)
    kernel.spec = spec
    return kernel


def feed(kernel, events, batch_size=4096):
    for start in range(0, len(events), batch_size):
        kernel.update(Batch.of(events[start : start + batch_size], kernel.spec.seed))
    return kernel


def kernel_of(spec, events, batch_size=4096):
    return feed(empty_kernel(spec), events, batch_size)


def restored(kernel, spec=None):
    """Return a copy of the kernel, made by storing and loading its state."""
    fresh = empty_kernel(spec or kernel.spec)
    fresh.load(serial.decode(b"".join(serial.encode(kernel.state()))))
    return fresh


def contents(kernel):
    """Return the kernel's candidates in a form that can be compared."""
    return contents_of(kernel.candidates())


def contents_of(found):
    sets = found.sets
    rows = zip(sets.ids.to_bytes(), sets.counts.tolist(), sets.elements.to_bytes(), strict=True)
    return sorted(rows), found.dropped.size, found.sampling.rate, found.census.live_sets


def all_contents(kernel):
    """Return `contents`, and what the kernel knows of the elements that it does not show."""
    found = kernel.candidates()
    if not (dropped := found.dropped.elements):
        return contents_of(found), found.sampling.capped_elements
    sizes = sorted(zip(dropped.fingerprints.tolist(), dropped.sizes.tolist(), strict=True))
    return contents_of(found), sizes, dropped.floor, dropped.sample.tolist(), dropped.sample_limit


def candidate_ids(kernel):
    return {name.decode() for name in kernel.candidates().sets.ids.to_bytes()}


def solve(kernel, seconds=math.inf):
    return Solver(kernel.spec.question).solve(kernel.candidates(), seconds)


def checked(solution, live, spec):
    """Assert that the solution is consistent with the live sets, and return it."""
    oracle.check_answer(asdict(solution), live, spec.k, spec.objective)
    return solution


def factor(spec, r):
    """Return the factor that the kernel guarantees on sets that are too small to be sampled."""
    if spec.kernel in ("exact", "matching", "all"):
        return 1
    if spec.kernel == "sieve" and spec.objective == "unique":
        return (2 + spec.epsilon) * math.e**2 * (math.log2(min(spec.k, r)) + 1)
    return (1 if spec.kernel == "largest" and spec.objective == "coverage" else 2) + spec.epsilon


@cache
def _crowd(size):
    sets = {f"crowd{n}": [f"c{n % 50 + step}" for step in range(1 + n % size)] for n in range(2500)}
    return events_of(sets)


def keeping_tables(spec):
    """Return a new `largest` kernel with deletes that never goes back to storing sets plainly."""
    kernel = empty_kernel(spec)
    kernel._shrink = lambda: None
    return kernel


def sketched(spec):
    """Return a kernel without live sets, forced into its sketch form if it has one.

    With deletes, `exact` and `largest` store sets plainly until a sketch is smaller.
    """
    kernel = empty_kernel(spec)
    if (spec.kernel, spec.deletes) == ("exact", True):
        kernel.convert_to_sketch()
    elif (spec.kernel, spec.deletes) == ("largest", True):
        kernel = keeping_tables(spec)
        crowd = Batch.of(_crowd(spec.max_set_size), spec.seed)
        kernel.update(crowd)
        kernel.update(replace(crowd, signs=-crowd.signs))
        if spec.shape.byte_limit:
            kernel.convert_to_sketch()
    return kernel
