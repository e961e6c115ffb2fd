"""Builds a snapshot from a solution."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime

from algorithms.model.times import iso_text
from algorithms.solution import Solution
from consumer.events.causes import describe_commonest
from consumer.job_config import JobConfig
from consumer.logs import utc_text
from consumer.snapshots import Snapshot
from consumer.state.checkpoint import Progress


def make_snapshot(
    config: JobConfig,
    solution: Solution,
    *,
    job: str,
    sequence: int,
    state_bytes: int,
    progress: Progress,
    rejects_place: str,
) -> Snapshot:
    """Return the snapshot that docs/snapshots.md describes, stamped with the current time.

    If any records were rejected, the first warning says so, and points the reader to
    `rejects_place`.
    """
    warnings = _reject_warnings(config, progress, rejects_place) | solution.warnings
    window, offsets = solution.window, progress.offsets
    snapshot = {
        "schema": 1,
        "job": job,
        "sequence": sequence,
        "time": utc_text(time.time()),
        "objective": config.spec.objective,
        "kernel": config.spec.kernel,
        "stream": config.mode.value,
        "k": config.spec.k,
        "sets": [asdict(chosen) for chosen in solution.sets],
        "value": solution.value,
        "upper_bound": solution.upper_bound,
        "lower_bound": solution.lower_bound,
        "total": solution.total,
        "optimal": solution.optimal,
        "estimated": solution.estimated,
        "guarantee": solution.guarantee,
        "live_sets": solution.live_sets,
        "kernel_sets": solution.kernel_sets,
        "state_bytes": state_bytes,
        "rejected": progress.rejected,
        "skipped": progress.skipped,
        "window": window and {"start": iso_text(window[0]), "end": iso_text(window[1])},
        "offsets": {str(partition): offsets[partition] for partition in sorted(offsets)},
        "warnings": [{"code": code, "message": message} for code, message in warnings.items()],
    }
    if window and not config.settings.time_format:
        add_correctness_warnings(snapshot, _date_warnings(*window))
    return snapshot


def _reject_warnings(config: JobConfig, progress: Progress, place: str) -> dict[str, str]:
    if not (rejected := progress.rejected):
        return {}
    message = f"invalid records are left out, {rejected:,} so far; see {place}"
    warnings = {"rejected_events": message + describe_commonest(progress.causes)}
    if (config.members or config.window) and rejected > progress.accepted:
        warnings["mostly_rejected"] = f"only {progress.accepted:,} records have been valid"
    return warnings


def _date_warnings(start: datetime, end: datetime) -> dict[str, str]:
    """Warn if the times are numbers such as 20240131, which count as seconds in August 1970."""
    if not (start.timestamp() < 20_991_232 and 19_900_101 < end.timestamp() < 21_500_000):
        return {}
    return {
        "dates_as_numbers": "the window lies in 1970, so the times may be dates such as 20240131; "
        "say which with --time-format '%Y%m%d' or --time-format seconds, and start afresh"
    }


def add_correctness_warnings(snapshot: Snapshot, warnings: Mapping[str, str]) -> None:
    """Add warnings that the kernel may hold the wrong sets. `warnings` maps codes to messages.

    Any such warning also clears the snapshot's `optimal` and `guarantee`.
    """
    for code, message in warnings.items():
        snapshot["warnings"].append({"code": code, "message": message})
        snapshot.update(optimal=False, guarantee=None)
