"""This package implements each of the paper's algorithms in its own file, as a `Kernel`."""

from typing import Literal, TypeAlias, get_args

from algorithms.errors import MessagePart, Parameter, SpecError
from algorithms.kernels.all_sets import AllSets
from algorithms.kernels.base import Kernel
from algorithms.kernels.exact.deletes import ExactWithDeletes
from algorithms.kernels.exact.inserts import Exact
from algorithms.kernels.largest.deletes import LargestWithDeletes
from algorithms.kernels.largest.fixed_capacity import LargestSketch
from algorithms.kernels.largest.inserts import Largest
from algorithms.kernels.largest.window import LargestInWindow
from algorithms.kernels.matching import Matching
from algorithms.kernels.members.rows import RowSample
from algorithms.kernels.members.sample import Sample
from algorithms.kernels.partitioned import Partitioned
from algorithms.kernels.sieve import Sieve
from algorithms.model.shape import KernelShape

__all__ = [
    "KERNEL_NAMES",
    "Kernel",
    "KernelName",
    "create_kernel",
    "kernel_class",
    "require_general_kernel",
    "takes_deletes",
    "takes_members",
]

KernelName: TypeAlias = Literal["largest", "exact", "matching", "sieve", "all", "sample"]
KERNEL_NAMES: tuple[KernelName, ...] = get_args(KernelName)

_FOR_INSERTS_ONLY: dict[str, type[Kernel]] = {
    "largest": Largest,
    "exact": Exact,
    "matching": Matching,
    "sieve": Sieve,
    "all": AllSets,
    "sample": Sample,
}
_FOR_DELETES: dict[str, type[Kernel]] = {
    "largest": LargestSketch,
    "exact": ExactWithDeletes,
    "all": AllSets,
    "sample": Sample,
}
_FOR_WINDOWS: dict[str, type[Kernel]] = {"largest": LargestInWindow, "sample": Sample}


def takes_members(name: str) -> bool:
    """Return whether the kernel treats an event's elements as joining or leaving its set."""
    return name == "sample"


def takes_deletes(name: str) -> bool:
    return name in _FOR_DELETES


def require_general_kernel(name: str, *condition: MessagePart) -> None:
    """Raise SpecError if the kernel's rule holds only for the question that it was made for."""
    if name not in ("largest", "all", "sample"):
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
    if shape.deletes and not takes_deletes(shape.kernel):
        raise SpecError(
            f"the {shape.kernel} kernel cannot take deletes; use ",
            Parameter("deletes", False, "an append stream (deletes=False)"),
            ", or ",
            Parameter("kernel", "largest", "the largest kernel"),
        )
    if shape.deletes and shape.byte_limit:
        return LargestWithDeletes
    return (_FOR_DELETES if shape.deletes else _FOR_INSERTS_ONLY)[shape.kernel]


def _class_for_window(shape: KernelShape) -> type[Kernel]:
    if shape.deletes:
        raise SpecError(
            "a window takes no deletes, because events leave it by their age; use ",
            Parameter("deletes", False),
            ", or leave out ",
            Parameter("window"),
        )
    if shape.kernel not in _FOR_WINDOWS:
        raise SpecError(
            f"the {shape.kernel} kernel has no window; use ",
            Parameter("kernel", "largest"),
            " for whole sets, or ",
            Parameter("kernel", "sample"),
            " for members",
        )
    return _FOR_WINDOWS[shape.kernel]


def create_kernel(shape: KernelShape) -> Kernel:
    """Return an empty kernel. Raises SpecError if the kernel cannot work with this shape."""
    kernel = kernel_class(shape)
    if (shape.costs or shape.set_aside) and not takes_members(shape.kernel):
        return Partitioned(shape, create_kernel)
    return kernel(shape)
