"""This module holds the state of a running job: its kernel, its progress and its stage."""

from dataclasses import dataclass, field

from algorithms.kernels import Kernel
from algorithms.model.batch import Batch
from consumer.stages.base import Stage
from consumer.state.checkpoint import Progress


@dataclass
class JobState:
    """A job's kernel reflects exactly the records before its `progress`.

    Only the loop's thread touches this state.
    """

    kernel: Kernel
    progress: Progress = field(default_factory=Progress)
    stage: Stage = field(default_factory=Stage)

    def apply(self, events: Batch) -> None:
        """Put the events through the stage and into the kernel. The caller advances `progress`."""
        self.kernel.update(self.stage.apply(events))
