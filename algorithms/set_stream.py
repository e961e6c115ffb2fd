"""Provides `SetStream`, which feeds plain Python values to a kernel and solves it on request."""

import copy
from collections.abc import Iterable
from dataclasses import asdict
from typing import Self

from algorithms.arrays import serial
from algorithms.errors import Parameter, SpecTypeError, StateTypeError, StreamError
from algorithms.kernels import Kernel, create_kernel
from algorithms.model.arguments import short_repr, solver_seconds
from algorithms.model.batch import Batch, Element, Event, make_event
from algorithms.model.shape import KernelShape
from algorithms.solution import Solution
from algorithms.solvers.solver import Solver
from algorithms.spec import Spec

_BATCH_EVENTS = 4096
_BATCH_ELEMENTS = 200_000


class SetStream:
    """Keeps a kernel of a stream of sets, and finds the best k sets whenever it is asked.

    It is not thread-safe. A call that raises because of its arguments leaves the stream as it was.
    """

    def __init__(self, spec: Spec | None = None) -> None:
        if spec is not None and not isinstance(spec, Spec):
            raise SpecTypeError(
                Parameter("spec"), f" is {short_repr(spec)}; pass a Spec, such as Spec(k=10)"
            )
        self._spec = spec or Spec()
        self._kernel = create_kernel(self._spec.shape)
        self._solver = Solver(self._spec.question)
        self._pending_events: list[Event] = []
        self._pending_elements = 0

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Restore a stream from `to_bytes`. Raises StateError if the data is damaged or too new."""
        try:
            view = memoryview(data).cast("B")
        except (TypeError, ValueError):
            raise StateTypeError(
                Parameter("data"), f" is {short_repr(data)}; pass the bytes that to_bytes returned"
            ) from None
        state = serial.decode(view)
        with serial.reporting_damage():
            shape, objective = KernelShape.from_state(state["spec"]), state["spec"]["objective"]
            stream = cls(Spec(objective=objective, **vars(shape)))
        stream._kernel.load(state)
        return stream

    def __copy__(self) -> Self:
        """Return an independent stream. A copy that shared the kernel would corrupt this one."""
        return copy.deepcopy(self)

    def to_bytes(self) -> bytes:
        """Serialize the spec and the kernel, in a format that later releases can also read."""
        state = self._flush().state() | {"spec": asdict(self._spec)}
        return b"".join(serial.encode(state))

    @property
    def spec(self) -> Spec:
        return self._spec

    @property
    def state_bytes(self) -> int:
        """Return the size of the kernel's arrays in bytes, spare room included."""
        return self._flush().nbytes

    def insert(self, set_id: str | int, elements: Iterable[Element]) -> None:
        """Add a set. Raises StreamError if the id or the elements are invalid or above a limit."""
        self._buffer_event(make_event(1, set_id, elements))

    def delete(self, set_id: str | int, elements: Iterable[Element]) -> None:
        """Cancel one insert of this id and these elements. That insert may also come later.

        Raises StreamError where `insert` would, and if the spec has `deletes=False`.
        """
        if not self._spec.deletes:
            raise StreamError(
                f"set {short_repr(set_id)} cannot be deleted: the spec has ",
                Parameter("deletes", False, "deletes=False"),
                "; make the stream with deletes=True",
            )
        self._buffer_event(make_event(-1, set_id, elements))

    def merge(self, other: "SetStream") -> None:
        """Add another stream's events to this stream. The other stream stays usable.

        Raises StateError if the two kernels differ in shape, and SpecError for the `matching` and
        `sieve` kernels, which cannot be merged.
        """
        if not isinstance(other, SetStream):
            raise StateTypeError(
                Parameter("other"),
                f" is {short_repr(other)}; pass a SetStream, "
                "which from_bytes makes of stored bytes",
            )
        self._flush().merge(other._flush().copy())

    def solve(self, seconds: float = 1.0) -> Solution:
        """Return the best sets that a search of about `seconds` finds, and an upper bound.

        The call blocks. Greedy and a first bound always finish, even if they take longer.
        """
        seconds = solver_seconds(seconds)
        return self._solver.solve(self._flush().candidates(), seconds)

    def _buffer_event(self, event: Event) -> None:
        (_, id_bytes, elements), limit = event, self._kernel.shape.size_limit
        if len(elements) > limit and len(set(elements)) > limit:
            raise StreamError(
                f"set {id_bytes.decode()!r} has {len(set(elements))} elements, above ",
                Parameter("max_set_size"),
                f" {limit}; raise that limit, or leave the set out",
            )
        self._pending_events.append(event)
        self._pending_elements += len(elements)
        if len(self._pending_events) >= _BATCH_EVENTS or self._pending_elements >= _BATCH_ELEMENTS:
            self._flush()

    def _flush(self) -> Kernel:
        """Apply the buffered events to the kernel, and return the kernel."""
        self._kernel.update(Batch.of(self._pending_events, self._spec.seed))
        self._pending_events, self._pending_elements = [], 0
        return self._kernel
