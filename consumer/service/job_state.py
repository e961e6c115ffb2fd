"""This module holds the state of a running job: its kernel, its progress and its stage."""

from dataclasses import dataclass, field
from typing import Unpack

from algorithms.kernels import Kernel
from algorithms.model.batch import Batch
from algorithms.time import times
from consumer.job_config import WindowMoves
from consumer.stages.base import Stage
from consumer.state.checkpoint import Progress
from consumer.state.event_order import EventOrder


@dataclass
class JobState:
    """A job's kernel reflects exactly the records before its `progress`.

    Only the loop's thread touches this state.
    """

    kernel: Kernel
    progress: Progress = field(default_factory=Progress)
    stage: Stage = field(default_factory=Stage)
    order: EventOrder = field(default_factory=EventOrder)
    input_warnings: dict[str, str] = field(default_factory=dict)
    """This says, by warning code, what looks wrong in the records that this process has read."""

    def apply(self, events: Batch, **moves: Unpack[WindowMoves]) -> int:
        """Put the events through the stage and into the kernel. The caller advances `progress`.

        Return how many events came too late for the window. The batch may be empty, to let the
        window move with the clock.
        """
        staged = self.stage.apply(events) if len(events) else events
        return self.kernel.update_at(times.now(), staged, **moves)

    def correctness_warnings(self) -> dict[str, str]:
        """Return, by warning code, each reason why the kernel may hold the wrong sets."""
        return self.stage.correctness_warnings() | self.order.correctness_warnings()
