"""Implements `coverstream plan`, which estimates each kernel's memory and recommends one."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from algorithms.errors import SpecError
from algorithms.kernels import create_kernel, takes_members
from algorithms.kernels.planning import Estimate, estimate_all, recommend
from algorithms.model.batch import Batch
from algorithms.model.profile import Profile, geometric_sizes
from algorithms.sketches.tallies import Tally
from algorithms.spec import Spec
from algorithms.time import times
from consumer import display
from consumer.errors import BadInput
from consumer.job_config import JobConfig
from consumer.library_errors import message_with_flags
from consumer.settings.catalogue import Settings
from consumer.sources.files.file_decoder import FileDecoder
from consumer.sources.files.source import open_source
from consumer.text import size_text

_MAX_ELEMENTS = 4_000_000
"""Past this many distinct elements, the universe and the multiplicity are reported as unknown."""
_MEASURED_PAIRS = 4_000_000


def main(settings: Settings, path: str | None) -> None:
    # Every kernel is estimated, so a named one matters only if it changes what an event means.
    neutral = settings if takes_members(settings.kernel) else replace(settings, kernel="")
    config, profile = (
        _measure_file(neutral, path)
        if path
        else (JobConfig.of(neutral), _profile_from_flags(settings))
    )
    spec = config.spec
    estimates = list(estimate_all(config.shape, spec.objective, profile))
    kernel, reason = recommend(spec.objective, profile, estimates, settings.memory_limit)
    if config.members:
        estimates = [e if takes_members(e.kernel) else _refused_for_members(e) for e in estimates]
        kernel, reason = spec.kernel, _reason_for_members(config, profile)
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
    if notice := config.fixed_capacity_notice:
        result["warnings"] = [{"code": "fixed_capacity", "message": notice}]
    display.show(result, lambda: _view(result, spec, estimates), settings.json)


def _refused_for_members(estimate: Estimate) -> Estimate:
    return Estimate(kernel=estimate.kernel, refusal=SpecError("this kernel needs whole sets"))


def _reason_for_members(config: JobConfig, profile: Profile) -> str:
    share = config.shape.kept_pairs / max(1, profile.pairs)
    outcome = "it will be exact" if share >= 1 else f"it will sample about {share:.2%} of them"
    return f"only it takes members one at a time; with {profile.pairs:,} pairs, {outcome}"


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
        config = source.job_config(settings)
        batches = FileDecoder(source, config, settings.on_invalid).batches()
        if config.members:
            return config, _measure_members(config, batches)
        for batch in batches:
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


def _measure_members(config: JobConfig, batches: Iterator[Batch]) -> Profile:
    """Profile the live sets from a large sample. If that is not whole, it misses small sets."""
    kernel = create_kernel(replace(config.shape, capacity=_MEASURED_PAIRS, max_set_size=None))
    for batch in batches:
        kernel.update_at(times.now(), batch, **config.window_moves)
    found = kernel.candidates()
    sets, counts = found.sets, np.unique(found.sets.elements.data, return_counts=True)[1]
    scale = (config.settings.sets or len(sets)) / max(1, len(sets))
    sizes = Counter(sets.sizes.tolist())
    return Profile(
        sizes={size: max(1, round(count * scale)) for size, count in sizes.items()},
        multiplicity=None if found.estimated else round(int(counts.max(initial=0)) * scale),
        universe=round(len(counts) / found.sampling.rate),
        id_bytes=len(sets.ids.data) / max(1, len(sets)),
    )


def _view(result: dict[str, Any], spec: Spec, estimates: list[Estimate]) -> Any:
    r, advice = result["max_multiplicity"], result["recommendation"]
    heading = (
        f"m = {result['sets']:,} sets, d = {result['max_set_size']:,}, "
        f"r = {f'{r:,}' if r else 'unknown'}, k = {spec.shape.k}, ε = {spec.epsilon}, "
        f"{result['stream']} stream. Stored plainly: {size_text(result['plain_bytes'])}."
    )
    rows = [
        (e.kernel, "", message_with_flags(e.refusal))
        if e.refusal
        else (e.kernel, size_text(e.state_bytes or 0), e.guarantee or "the bound in each snapshot")
        for e in estimates
    ]
    table = display.table(("kernel", ">memory", "guarantee"), rows)
    notes = (
        display.plain(f"For largest, {w['message']}.", "yellow") for w in result.get("warnings", ())
    )
    return display.lines(
        [heading, "", table, "", f"Use {advice['flags']}: {advice['reason']}.", *notes]
    )
