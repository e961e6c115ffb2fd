"""Builds a snapshot from a solution."""

import time
from collections.abc import Mapping
from dataclasses import asdict

from algorithms.solution import Solution
from consumer.job_config import JobConfig
from consumer.logs import utc_text
from consumer.snapshots import Snapshot


def make_snapshot(
    config: JobConfig,
    solution: Solution,
    *,
    job: str,
    sequence: int,
    state_bytes: int,
    rejected: int,
    offsets: Mapping[int, int],
    rejects_place: str,
    rejects_cause: str,
) -> Snapshot:
    """Return the snapshot that docs/snapshots.md describes, stamped with the current time.

    If any records were rejected, the first warning says so. It points the reader to
    `rejects_place`, and ends with `rejects_cause`, the text from `describe_commonest`.
    """
    warnings = dict(solution.warnings)
    if rejected:
        message = f"invalid records are left out, {rejected:,} so far; see {rejects_place}"
        warnings = {"rejected_events": message + rejects_cause, **warnings}
    return {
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
        "optimal": solution.optimal,
        "estimated": solution.estimated,
        "guarantee": solution.guarantee,
        "live_sets": solution.live_sets,
        "kernel_sets": solution.kernel_sets,
        "state_bytes": state_bytes,
        "rejected": rejected,
        "offsets": {str(partition): offsets[partition] for partition in sorted(offsets)},
        "warnings": [{"code": code, "message": message} for code, message in warnings.items()],
    }


def add_correctness_warnings(snapshot: Snapshot, warnings: Mapping[str, str]) -> None:
    """Add warnings that the kernel may hold the wrong sets. `warnings` maps codes to messages.

    Any such warning also clears the snapshot's `optimal` and `guarantee`.
    """
    for code, message in warnings.items():
        snapshot["warnings"].append({"code": code, "message": message})
        snapshot.update(optimal=False, guarantee=None)
