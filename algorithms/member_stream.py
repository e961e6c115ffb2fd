"""Provides `MemberStream`, which takes one membership at a time, with or without a window."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from typing import Self, TypeAlias

import numpy as np

from algorithms.errors import Parameter, SpecError, StreamError
from algorithms.model.batch import Element, encode_id, encode_value
from algorithms.model.member_columns import batch_of_columns
from algorithms.model.shape import DEFAULT_PAIRS, KernelShape
from algorithms.model.table_arguments import Numbers
from algorithms.model.tables import Costs, Weights
from algorithms.spec import DEFAULT_SEED, Spec
from algorithms.stream_base import Stream
from algorithms.time.times import TimeReader, as_datetime, iso_text, now
from algorithms.time.window import MAX_LEAD, Window

Duration: TypeAlias = float | str | timedelta
Time: TypeAlias = float | str | date | np.datetime64

_TIME_READER = TimeReader()


class MemberStream(Stream):
    """Keeps a sample of a stream of memberships, and finds the k sets with the most members.

    The answer is exact while the live pairs fit `capacity`. With a `window`, only the pairs that
    were added during the window count, and the window ends after the latest time that was given.

    It is not thread-safe. A call that raises because of its arguments leaves the stream as it was.
    """

    _stored_name = "MemberStream"
    _batch_events = 8192

    def __init__(
        self,
        k: int | None = None,
        *,
        capacity: int | None = DEFAULT_PAIRS,
        window: Duration | None = None,
        window_step: Duration | None = None,
        seed: int = DEFAULT_SEED,
        weights: Numbers | Weights | None = None,
        default_weight: float | None = None,
        costs: Numbers | Costs | None = None,
        budget: float | None = None,
        include: Iterable[str | int] = (),
        exclude: Iterable[str | int] = (),
    ) -> None:
        if window is None and window_step is not None:
            raise SpecError(
                Parameter("window_step"), " is given without a ", Parameter("window"), "; add one"
            )
        removes = window is None
        spec = Spec(
            k=k,
            kernel="sample",
            deletes=removes,
            capacity=capacity,
            seed=seed,
            weights=weights,
            default_weight=default_weight,
            costs=costs,
            budget=budget,
            include=include,
            exclude=exclude,
        )
        shape = replace(
            spec.shape,
            last_event_wins=removes,
            window=None if removes else Window.of(window, window_step),
        )
        super().__init__(spec, shape)

    @classmethod
    def _empty_like(cls, spec: Spec, shape: KernelShape) -> Self:
        window = step = None
        if shape.window:
            window = shape.window.length / 1000
            step = window / shape.window.steps
        names = "k", "capacity", "seed", "weights", "costs", "budget", "include", "exclude"
        return cls(window=window, window_step=step, **{name: getattr(spec, name) for name in names})

    def add(self, set_id: str | int, member: Element, time: Time | None = None) -> None:
        """Put a member into a set. The time defaults to now, and matters only with a window.

        Raises StreamError for an invalid argument, or a time more than an hour ahead of the clock.
        """
        event = 1, encode_id(set_id), [encode_value(member, "member")]
        self._require_cost(event[1])
        if self._kernel.window:
            milliseconds = now() if time is None else _TIME_READER.read(time)
            _require_not_ahead(milliseconds)
            self._times.append(milliseconds)
        self._buffer(event)

    def remove(self, set_id: str | int, member: Element) -> None:
        """Take a member out of a set, however often it was added. If it is absent, do nothing.

        Raises StreamError for an invalid argument, and if the stream has a window.
        """
        if self._kernel.window:
            raise StreamError(
                "a member cannot be removed from a stream with a ",
                Parameter("window"),
                ", where pairs leave by their age; make the stream without one",
            )
        self._buffer((-1, encode_id(set_id), [encode_value(member, "member")]))

    def add_many(
        self,
        ids: Iterable[str | int],
        members: Iterable[Element],
        times: Iterable[Time] | None = None,
    ) -> None:
        """Add a pair for each row of the columns. If any row is invalid, none is added."""
        windowed = self._kernel.window is not None
        batch = batch_of_columns(ids, members, times if windowed else None, self._kernel.shape.seed)
        if self._shape.costs:
            self._shape.costs.require(batch.ids)
        if batch.times is not None:
            _require_not_ahead(int(batch.times.max(initial=0)))
        elif windowed:
            batch = replace(batch, times=np.full(len(batch), now()))
        self._flush()
        self._kernel.update_at(now(), batch)


def _require_not_ahead(milliseconds: int) -> None:
    if milliseconds > now() + MAX_LEAD:
        raise StreamError(
            f"the time {iso_text(as_datetime(milliseconds))} is more than an hour "
            "ahead of the clock; correct it, and give its zone if that is not UTC"
        )
