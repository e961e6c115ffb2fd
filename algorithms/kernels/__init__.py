"""This package implements each of the paper's algorithms as a `Kernel`, and registers them here.

The docstring of a kernel's module gives its rule, its guarantee, its space, and where it departs
from the paper. To add a kernel, give it a `KernelName` and a line in `_KERNELS`.
"""

from typing import Literal, NamedTuple, TypeAlias, get_args

from algorithms.errors import MessagePart, Parameter, SpecError
from algorithms.kernels.all_sets import AllSets
from algorithms.kernels.base import Kernel
from algorithms.kernels.exact.deletes import ExactWithDeletes
from algorithms.kernels.exact.inserts import Exact
from algorithms.kernels.largest.deletes import LargestWithDeletes
from algorithms.kernels.largest.inserts import Largest
from algorithms.kernels.largest.window import LargestInWindow
from algorithms.kernels.matching import Matching
from algorithms.kernels.members.rows import RowSample
from algorithms.kernels.members.sample import Sample
from algorithms.kernels.partitioned import Partitioned
from algorithms.kernels.sieve import Sieve
from algorithms.model.shape import KernelShape

__all__ = ["KERNEL_NAMES", "Kernel", "KernelName", "create_kernel"]

KernelName: TypeAlias = Literal["largest", "exact", "matching", "sieve", "all", "sample"]
KERNEL_NAMES: tuple[KernelName, ...] = get_args(KernelName)


class _Classes(NamedTuple):
    """Names the class that implements a kernel for each kind of stream that it takes."""

    inserts: type[Kernel]
    deletes: type[Kernel] | None = None
    window: type[Kernel] | None = None
    general: bool = False
    """If this is true, the rule holds for any question, and not only the one it was made for."""


_KERNELS = {
    "largest": _Classes(Largest, LargestWithDeletes, LargestInWindow, general=True),
    "exact": _Classes(Exact, ExactWithDeletes),
    "matching": _Classes(Matching),
    "sieve": _Classes(Sieve),
    "all": _Classes(AllSets, AllSets, general=True),
    "sample": _Classes(Sample, Sample, Sample, general=True),
}


def takes_members(name: str) -> bool:
    """Return whether the kernel treats an event's elements as joining or leaving its set."""
    return name in _KERNELS and issubclass(_KERNELS[name].inserts, Sample)


def takes_deletes(name: str) -> bool:
    return name in _KERNELS and _KERNELS[name].deletes is not None


def require_general_kernel(name: str, *condition: MessagePart) -> None:
    """Raise SpecError if the kernel's rule holds only for the question that it was made for."""
    if not _KERNELS[name].general:
        raise SpecError(
            f"the {name} kernel drops sets that could matter with ",
            *condition,
            "; use ",
            Parameter("kernel", "largest", "the largest kernel"),
        )


def kernel_class(shape: KernelShape) -> type[Kernel]:
    """Return the class that implements a shape's kernel.

    Raises SpecError if the shape has deletes or a window that its kernel cannot take.
    """
    for name, given in ("weights", shape.weights), ("costs", shape.costs):
        if given:
            require_general_kernel(shape.kernel, Parameter(name))
    if shape.set_aside:
        require_general_kernel(shape.kernel, Parameter("include"), " or ", Parameter("exclude"))
    if shape.window:
        return _class_for_window(shape)
    if shape.keyed_rows:
        return RowSample
    classes = _KERNELS[shape.kernel]
    if not (found := classes.deletes if shape.deletes else classes.inserts):
        raise SpecError(
            f"the {shape.kernel} kernel cannot take deletes; use ",
            Parameter("deletes", False, "an append stream (deletes=False)"),
            ", or ",
            Parameter("kernel", "largest", "the largest kernel"),
        )
    return found


def _class_for_window(shape: KernelShape) -> type[Kernel]:
    if shape.deletes:
        raise SpecError(
            "a window takes no deletes, because events leave it by their age; use ",
            Parameter("deletes", False),
            ", or leave out ",
            Parameter("window"),
        )
    if not (found := _KERNELS[shape.kernel].window):
        raise SpecError(
            f"the {shape.kernel} kernel has no window; use ",
            Parameter("kernel", "largest"),
            " for whole sets, or ",
            Parameter("kernel", "sample"),
            " for members",
        )
    return found


def create_kernel(shape: KernelShape) -> Kernel:
    """Return an empty kernel. Raises SpecError if the kernel cannot work with this shape."""
    kernel = kernel_class(shape)
    if (shape.costs or shape.set_aside) and not takes_members(shape.kernel):
        return Partitioned(shape, create_kernel)
    return kernel(shape)
