"""One file for each of the paper's algorithms, behind `Kernel`."""

from algorithms.kernels.all_sets import AllSets
from algorithms.kernels.base import Kernel
from algorithms.kernels.exact import Exact
from algorithms.kernels.exact_sketch import ExactSketch
from algorithms.kernels.largest import Largest
from algorithms.kernels.largest_sketch import LargestSketch
from algorithms.kernels.matching import Matching
from algorithms.kernels.sieve import Sieve
from algorithms.spec import Spec

__all__ = ["Kernel", "create_kernel"]

_BY_NAME_AND_DELETES: dict[tuple[str, bool], type[Kernel]] = {
    ("largest", False): Largest,
    ("largest", True): LargestSketch,
    ("exact", False): Exact,
    ("exact", True): ExactSketch,
    ("matching", False): Matching,
    ("sieve", False): Sieve,
    ("all", False): AllSets,
    ("all", True): AllSets,
}


def create_kernel(spec: Spec) -> Kernel:
    """Return an empty kernel. Raises SpecError if it cannot work with these parameters."""
    return _BY_NAME_AND_DELETES[spec.kernel, spec.deletes](spec)
