"""What a running job knows."""

from dataclasses import dataclass, field

from algorithms.kernels import Kernel
from algorithms.model.batch import Batch
from consumer.stages.base import Stage
from consumer.state.checkpoint import Progress


@dataclass
class JobState:
    """Only the loop's thread touches it. The kernel holds exactly the records before `progress`."""

    kernel: Kernel
    progress: Progress = field(default_factory=Progress)
    stage: Stage = field(default_factory=Stage)

    def apply(self, events: Batch) -> None:
        self.kernel.update(self.stage.apply(events))
