"""This module predicts each kernel's memory from a stream's set sizes, and recommends a kernel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from algorithms.errors import SpecError
from algorithms.kernels import KERNEL_NAMES, create_kernel, takes_members
from algorithms.model.objectives import OBJECTIVES, ObjectiveName
from algorithms.model.profile import Profile
from algorithms.model.shape import KernelShape

_SMALL_STATE_BYTES = 16 * 2**20
"""State of up to this size counts as small, even if `largest` would need much less."""


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """An estimate gives one kernel's predicted memory and guarantee, or why it cannot run."""

    kernel: str
    state_bytes: int | None = None
    guarantee: str | None = None
    refusal: SpecError | None = None
    """This error says why the kernel cannot run. It is None if the kernel can run."""


def estimate(shape: KernelShape, objective: ObjectiveName, profile: Profile) -> Estimate:
    """Estimate the shape's kernel. If it cannot run, return the refusal rather than raise it."""
    try:
        kernel = create_kernel(shape)
    except SpecError as error:
        return Estimate(kernel=shape.kernel, refusal=error)
    guarantee = kernel.guarantees().get(OBJECTIVES[objective])
    return Estimate(
        kernel=shape.kernel,
        state_bytes=kernel.predict_bytes(profile),
        guarantee=guarantee.label if guarantee else None,
    )


def estimate_all(
    shape: KernelShape, objective: ObjectiveName, profile: Profile
) -> Iterator[Estimate]:
    """Estimate every kernel. If the shape has no `max_set_size`, `exact` gets the profile's."""
    for name in KERNEL_NAMES:
        limit = shape.max_set_size or (profile.max_set_size or None if name == "exact" else None)
        limit = None if takes_members(name) else limit
        yield estimate(replace(shape, kernel=name, max_set_size=limit), objective, profile)


def recommend(
    objective: ObjectiveName, profile: Profile, estimates: list[Estimate], limit: int
) -> tuple[str, str]:
    """Choose among the results of `estimate_all`, for a memory limit in bytes.

    Return the kernel's name, and the reason in words for the user.
    """
    sizes = {item.kernel: item.state_bytes for item in estimates if item.state_bytes is not None}
    del sizes["sample"]  # It is for member events, which no other kernel can take.
    allowance = min(limit, max(2 * sizes["largest"], _SMALL_STATE_BYTES))
    if sizes.get("exact", math.inf) <= min(allowance, profile.plain_bytes() / 2):
        return "exact", "it always keeps an optimum, and is small for these sizes"
    if sizes.get("all", math.inf) <= allowance and (
        objective != "coverage" or sizes["all"] <= sizes["largest"]
    ):
        return "all", "the stream is small enough to keep, so no useful set is dropped"
    if sizes["largest"] <= limit:
        return (
            "largest",
            "it is the fastest, needs no promise about the data, and proves its answer",
        )
    smallest = min(sizes, key=sizes.__getitem__)
    if sizes[smallest] <= limit:
        return smallest, "it fits the memory limit, and the largest kernel does not"
    return (
        smallest,
        "it needs the least memory, but no kernel fits the memory limit; "
        "lower k or the capacity, or raise ε",
    )
