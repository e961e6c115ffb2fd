"""Defines `Spec`, which holds the parameters of a `SetStream`."""

from dataclasses import dataclass, fields

from algorithms.kernels import KERNEL_NAMES, KernelName, kernel_class
from algorithms.model.arguments import one_of
from algorithms.model.question import Objective, Question
from algorithms.model.shape import KernelShape

DEFAULT_SEED = 2021


@dataclass(frozen=True, kw_only=True)
class Spec:
    """Says what the solver is asked, and which shape of kernel is kept to answer it.

    The constructor raises SpecError for a value that no kernel can work with. What only one kernel
    needs, such as `max_set_size` for `exact`, is checked when a stream is made.

    Inside the library, a kernel sees only `shape`, and a solver sees only `question`. `KernelShape`
    and `Question` describe the fields.
    """

    k: int = 10
    objective: Objective = "coverage"
    kernel: KernelName = "largest"
    deletes: bool = True
    epsilon: float = 0.1
    max_set_size: int | None = None
    max_multiplicity: int | None = None
    capacity: int | None = None
    candidate_bytes: int | None = None
    seed: int = DEFAULT_SEED

    def __post_init__(self) -> None:
        object.__setattr__(self, "kernel", one_of("kernel", self.kernel, KERNEL_NAMES))
        plain_values = vars(self.question) | vars(self.shape)
        for item in fields(Spec):
            object.__setattr__(self, item.name, plain_values[item.name])
        kernel_class(self.shape)

    @property
    def question(self) -> Question:
        return Question(k=self.k, objective=self.objective)

    @property
    def shape(self) -> KernelShape:
        return KernelShape(
            **{
                item.name: getattr(self, item.name)
                for item in fields(Spec)
                if item.name != "objective"
            }
        )

    @property
    def size_limit(self) -> int:
        return self.shape.size_limit

    @property
    def guaranteed_capacity(self) -> int | None:
        return self.shape.guaranteed_capacity

    @property
    def kept_sets(self) -> int:
        return self.shape.kept_sets

    @property
    def sample_size(self) -> int:
        return self.shape.sample_size
