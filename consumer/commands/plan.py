"""Implements `coverstream plan`, which estimates each kernel's memory and recommends one."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from algorithms.kernels.planning import Estimate, estimate_all, recommend
from algorithms.model.profile import Profile, geometric_sizes
from algorithms.sketches.tallies import Tally
from algorithms.spec import Spec
from consumer import display
from consumer.errors import BadInput
from consumer.files.file_decoder import FileDecoder
from consumer.files.source import open_source
from consumer.job_config import JobConfig
from consumer.library_errors import message_with_flags
from consumer.settings.catalogue import Settings
from consumer.text import size_text

_MAX_ELEMENTS = 4_000_000
"""Past this many distinct elements, the universe and the multiplicity are reported as unknown."""


def main(settings: Settings, path: str | None) -> None:
    neutral = replace(settings, kernel="largest")
    config, profile = (
        _measure_file(neutral, path)
        if path
        else (JobConfig.of(neutral), _profile_from_flags(settings))
    )
    spec = config.spec
    estimates = list(estimate_all(spec.shape, spec.objective, profile))
    kernel, reason = recommend(spec.objective, profile, estimates, settings.memory_limit)
    flags = f"--kernel {kernel} --stream {config.mode.value}"
    if kernel == "exact":
        flags += f" --max-set-size {spec.max_set_size or profile.max_set_size}"
    result = {
        "sets": profile.sets,
        "universe": profile.universe,
        "max_set_size": profile.max_set_size,
        "max_multiplicity": profile.multiplicity,
        "k": spec.k,
        "epsilon": spec.epsilon,
        "stream": config.mode.value,
        "plain_bytes": round(profile.plain_bytes()),
        "kernels": [
            vars(e) | {"refusal": e.refusal and message_with_flags(e.refusal)} for e in estimates
        ],
        "recommendation": {"kernel": kernel, "flags": flags, "reason": reason},
    }
    display.show(result, lambda: _view(result, spec, estimates), settings.json)


def _profile_from_flags(settings: Settings) -> Profile:
    if not (settings.sets and settings.max_set_size):
        raise BadInput("there is nothing to plan for; give a FILE, or --sets and --max-set-size")
    mean = settings.mean_set_size or (settings.max_set_size + 1) / 2
    if mean > settings.max_set_size:
        raise BadInput("--mean-set-size is above --max-set-size; lower the mean")
    sizes = geometric_sizes(settings.sets, settings.max_set_size, mean)
    return Profile(sizes=sizes, multiplicity=settings.max_multiplicity)


def _measure_file(settings: Settings, path: str) -> tuple[JobConfig, Profile]:
    """Read the file and profile its live sets, scaled to --sets if that is given."""
    sizes: Counter[int] = Counter()
    elements, counted, id_bytes, events = Tally(), True, 0, 0
    with open_source(path, settings) as source:
        config = JobConfig.of(settings, may_delete=source.parsed.may_delete)
        for batch in FileDecoder(source, config, settings.on_invalid).batches():
            sets = batch.sets
            net = np.bincount(sets.sizes, sets.counts)
            sizes.update({int(size): int(net[size]) for size in np.flatnonzero(net)})
            if counted:
                elements.add_up_to(sets.elements, sets.counts, batch.set_keys, _MAX_ELEMENTS)
                counted = len(elements.raw_items()[0]) <= _MAX_ELEMENTS
            id_bytes, events = id_bytes + len(sets.ids.data), events + len(sets)
    counts = elements.items()[1]
    scale = (settings.sets or sizes.total()) / max(1, sizes.total())
    return config, Profile(
        sizes={size: max(1, round(count * scale)) for size, count in (+sizes).items()},
        multiplicity=round(int(counts.max(initial=0)) * scale) if counted else None,
        universe=len(counts) if counted else None,
        id_bytes=id_bytes / max(1, events),
    )


def _view(result: dict[str, Any], spec: Spec, estimates: list[Estimate]) -> Any:
    r, advice = result["max_multiplicity"], result["recommendation"]
    heading = (
        f"m = {result['sets']:,} sets, d = {result['max_set_size']:,}, "
        f"r = {f'{r:,}' if r else 'unknown'}, k = {spec.k}, ε = {spec.epsilon}, "
        f"{result['stream']} stream. Stored plainly: {size_text(result['plain_bytes'])}."
    )
    rows = [
        (e.kernel, "", message_with_flags(e.refusal))
        if e.refusal
        else (e.kernel, size_text(e.state_bytes or 0), e.guarantee or "the bound in each snapshot")
        for e in estimates
    ]
    table = display.table(("kernel", ">memory", "guarantee"), rows)
    return display.lines([heading, "", table, "", f"Use {advice['flags']}: {advice['reason']}."])
