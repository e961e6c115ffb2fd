"""The library's public face, in plain Python values."""

import copy
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, Self

from algorithms.arrays import serial
from algorithms.cover import Cover, CoverSearch
from algorithms.errors import Parameter, SpecTypeError, StateTypeError, StreamError, StreamTypeError
from algorithms.kernels import Kernel, create_kernel
from algorithms.model.arguments import short_repr, solver_seconds
from algorithms.model.batch import Batch, Element, Event, make_event
from algorithms.solvers.solver import Solution, Solver
from algorithms.spec import DEFAULT_SEED, Spec

_BATCH_EVENTS = 4096
_BATCH_ELEMENTS = 200_000


class SetStream:
    """A kernel and its solver: feed it sets, and ask for the best k at any time. Not thread-safe.

    A call that raises for its arguments leaves the stream as it was.
    """

    def __init__(self, spec: Spec | None = None) -> None:
        if spec is not None and not isinstance(spec, Spec):
            raise SpecTypeError(f"spec is {short_repr(spec)}; pass a Spec, such as Spec(k=10)")
        self._spec = spec or Spec()
        self._kernel = create_kernel(self._spec)
        self._solver = Solver(self._spec)
        self._events: list[Event] = []
        self._elements = 0

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Open what `to_bytes` returned. Raises StateError if it is damaged or too new."""
        try:
            view = memoryview(data).cast("B")
        except (TypeError, ValueError):
            raise StateTypeError(
                f"data is {short_repr(data)}; pass the bytes that to_bytes returned"
            ) from None
        state = serial.decode(view)
        with serial.reporting_damage():
            stream = cls(Spec.from_state(state["spec"]))
        stream._kernel.load(state)
        return stream

    def __copy__(self) -> Self:
        """Return an independent stream. One that shared the kernel would corrupt the original."""
        return copy.deepcopy(self)

    def to_bytes(self) -> bytes:
        return b"".join(serial.encode(self._flush().state()))

    @property
    def spec(self) -> Spec:
        return self._spec

    @property
    def state_bytes(self) -> int:
        return self._flush().nbytes

    def insert(self, set_id: str | int, elements: Iterable[Element]) -> None:
        self._add(make_event(1, set_id, elements))

    def delete(self, set_id: str | int, elements: Iterable[Element]) -> None:
        """Cancel one insert of this id and these elements, which may also come later."""
        if not self._spec.deletes:
            raise StreamError(
                f"set {short_repr(set_id)} cannot be deleted: the spec has deletes=False; "
                "make the stream with deletes=True"
            )
        self._add(make_event(-1, set_id, elements))

    def merge(self, other: "SetStream") -> None:
        """Take in another stream's events. Raises StateError if its kernel has another shape."""
        if not isinstance(other, SetStream):
            raise StateTypeError(
                f"other is {short_repr(other)}; pass a SetStream, "
                "which from_bytes makes of stored bytes"
            )
        self._flush().merge(other._flush().copy())

    def solve(self, seconds: float = 1.0) -> Solution:
        seconds = solver_seconds(seconds)
        return self._solver.solve(self._flush().candidates(), seconds)

    def _add(self, event: Event) -> None:
        _, name, elements = event
        if len(elements) > self._spec.size_limit and len(set(elements)) > self._spec.size_limit:
            raise StreamError(
                f"set {name.decode()!r} has {len(set(elements))} elements, above ",
                Parameter("max_set_size"),
                f" {self._spec.size_limit}; raise it, or leave the set out",
            )
        self._events.append(event)
        self._elements += len(elements)
        if len(self._events) >= _BATCH_EVENTS or self._elements >= _BATCH_ELEMENTS:
            self._flush()

    def _flush(self) -> Kernel:
        self._kernel.update(Batch.of(self._events, self._spec.seed))
        self._events, self._elements = [], 0
        return self._kernel


def set_cover(
    sets: Callable[[], Iterable[tuple[str | int, Iterable[Element]]]],
    k: int,
    delta: float = 0.5,
    *,
    seed: int = DEFAULT_SEED,
    seconds: float = 1.0,
) -> Cover:
    """Cover every element, or prove that k sets cannot.

    `sets` is called once for each pass, and returns the same (id, elements) pairs each time.
    `seconds` is the solver's time for one pass.
    """
    if not callable(sets):
        raise StreamTypeError(
            f"sets is {short_repr(sets)}, but it is read several times; pass a function that "
            "returns the (id, elements) pairs, such as a dictionary's `items` "
            "without the parentheses"
        )
    checked_seed = Spec(seed=seed).seed

    def batches(purpose: str) -> Iterator[Batch]:
        events = _inserts(sets())
        while chunk := list(islice(events, 256)):
            yield Batch.of(chunk, checked_seed)

    return CoverSearch(batches, k=k, delta=delta, deletes=False, seed=seed, seconds=seconds).run()


def _inserts(pairs: Any) -> Iterator[Event]:
    remedy = "make it return (id, elements) pairs"
    try:
        iterator = iter(pairs)
    except TypeError:
        raise StreamTypeError(f"sets() returned {short_repr(pairs)}; {remedy}") from None
    for pair in iterator:
        try:
            set_id, elements = pair
        except (TypeError, ValueError):
            raise StreamTypeError(f"sets() gave the item {short_repr(pair)}; {remedy}") from None
        yield make_event(1, set_id, elements)
