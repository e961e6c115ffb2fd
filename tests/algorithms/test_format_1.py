"""State of format 1 lacks two sketches, and still works with deletes and with newer state."""

import pytest

from algorithms import SetStream, Spec
from algorithms.arrays import serial
from tests.support import oracle
from tests.support.kernels import checked
from tests.support.stored import BEST, FIXTURES

WIDE = {f"wide{n}": range(20 * n, 20 * n + 20) for n in range(300)}
SAMPLED = {"sampled": range(3000)}
UNCOMPACTED = {"a": [1, 2, 3], "b": [3, 4], "c": [5]}


def stream_of(spec, inserts, deletes=()):
    stream = SetStream(spec)
    for name in inserts:
        stream.insert(name, inserts[name])
    for name in deletes:
        stream.delete(name, deletes[name])
    return stream


def reopened_from_format_1(stream):
    """Format 1 gave up counting elements where format 2 has a table, and had no lookalikes."""
    state = serial.decode(stream.to_bytes())
    state["sets"].pop("lookalikes", None)
    if "table" in state["elements"]:
        state["elements"] = None
    return SetStream.from_bytes(b"".join(serial.encode(state)))


def test_new_state_has_a_version_that_the_first_release_refuses():
    assert int.from_bytes(SetStream().to_bytes()[4:8], "little") > 1


@pytest.mark.parametrize("gone", [WIDE, SAMPLED, WIDE | SAMPLED], ids=["wide", "sampled", "both"])
@pytest.mark.parametrize("kernel", ["largest", "all"])
def test_deletes_cancel_inserts_across_formats_whichever_takes_in_the_other(kernel, gone):
    spec = Spec(k=2, kernel=kernel, epsilon=0.9, capacity=1024)
    for old, new in ((UNCOMPACTED | gone, {}), ({}, gone)), (({}, gone), (UNCOMPACTED | gone, {})):
        for order in 1, -1:
            streams = reopened_from_format_1(stream_of(spec, *old)), stream_of(spec, *new)
            target, source = streams[::order]
            target.merge(source)
            solution = checked(SetStream.from_bytes(target.to_bytes()).solve(), UNCOMPACTED, spec)
            assert solution.value == solution.upper_bound == oracle.optimum(UNCOMPACTED, 2)
            assert not solution.warnings


def test_the_released_tally_of_elements_merges_into_a_table():
    old = SetStream.from_bytes((FIXTURES / "format-1" / "library.bytes").read_bytes())
    pairs = {f"pair{n}": [2 * n + 10_000, 2 * n + 10_001] for n in range(3000)}
    copies = {f"copy{n}": BEST["7"] for n in range(300)}
    old.merge(stream_of(old.spec, pairs | copies, {"größte": BEST["größte"]}))
    old.merge(stream_of(old.spec, {}, pairs))
    solution = old.solve()
    assert solution.kernel_sets < solution.live_sets == len(copies) + 1
    assert solution.value == solution.upper_bound == len(BEST["7"])
