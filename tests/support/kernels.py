"""Feeds kernels plain Python values."""

from dataclasses import asdict

from algorithms import serial
from algorithms.batch import Batch, make_event
from algorithms.kernels import create_kernel
from algorithms.solvers.solution import Solver
from tests.support import oracle

KINDS = [
    *((kernel, deletes) for kernel in ("largest", "exact", "all") for deletes in (False, True)),
    ("matching", False),
    ("sieve", False),
]


def events_of(sets, sign=1):
    return [make_event(sign, name, members) for name, members in sets.items()]


def feed(kernel, events, batch_size=4096):
    for start in range(0, len(events), batch_size):
        kernel.update(Batch.of(events[start : start + batch_size], kernel.spec.seed))
    return kernel


def kernel_of(spec, events, batch_size=4096):
    return feed(create_kernel(spec), events, batch_size)


def restored(kernel, spec=None):
    fresh = create_kernel(spec or kernel.spec)
    fresh.load(serial.decode(b"".join(serial.encode(kernel.state()))))
    return fresh


def contents(kernel):
    """The candidates, in a form that can be compared."""
    found = kernel.candidates()
    sets = found.sets
    rows = zip(sets.ids.to_bytes(), sets.counts.tolist(), sets.elements.to_bytes(), strict=True)
    return sorted(rows), found.dropped_size, found.rate, found.live_sets


def candidate_ids(kernel):
    return {name.decode() for name in kernel.candidates().sets.ids.to_bytes()}


def solve(kernel, seconds=5):
    return Solver(kernel.spec).solve(kernel.candidates(), seconds)


def checked(solution, live, spec):
    oracle.check_answer(asdict(solution), live, spec.k, spec.objective)
    return solution
