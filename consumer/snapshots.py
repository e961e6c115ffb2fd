"""The snapshot, and its two encodings."""

import json
import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, TypeAlias

import msgpack

from consumer.logs import utc_text

if TYPE_CHECKING:  # `watch` reads snapshots without the compiler.
    from algorithms.solution import Solution
    from consumer.job_config import JobConfig

Snapshot: TypeAlias = dict[str, Any]


def make_snapshot(
    config: "JobConfig",
    solution: "Solution",
    *,
    job: str,
    sequence: int,
    state_bytes: int,
    rejected: int,
    offsets: Mapping[int, int],
    rejects_place: str,
    rejects_cause: str,
) -> Snapshot:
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


def add_doubts(snapshot: Snapshot, doubts: Mapping[str, str]) -> None:
    """Warn that the kernel may hold the wrong sets, and withdraw the claims that rest on them."""
    for code, message in doubts.items():
        snapshot["warnings"].append({"code": code, "message": message})
        snapshot.update(optimal=False, guarantee=None)


def leading_warning(snapshot: Snapshot) -> str | None:
    """Return what to say before the answer, if more records were rejected than sets are live."""
    rejected, live = snapshot.get("rejected"), snapshot["live_sets"]
    if not (isinstance(rejected, int) and rejected > max(0, live)):
        return None
    found = (w["message"] for w in snapshot["warnings"] if w["code"] == "rejected_events")
    return f"Most of the input may be missing from this answer: {next(found, 'it is invalid')}"


def encode(record: Mapping[str, Any], output_format: str) -> bytes:
    return json.dumps(record).encode() if output_format == "json" else bytes(msgpack.packb(record))


_SHAPE = {
    **dict.fromkeys(("sequence", "k", "value", "upper_bound", "live_sets", "kernel_sets"), int),
    **dict.fromkeys(("job", "time", "objective", "kernel", "stream"), str),
    **dict.fromkeys(("optimal", "estimated"), bool),
    "state_bytes": int,
    "guarantee": str | None,
    "sets": [{"id": str, "size": int, "gain": int}],
    "warnings": [{"code": str, "message": str}],
    "offsets": dict,
}


def decode(value: bytes | None) -> Snapshot | None:
    """Return None for a record that is not a snapshot."""
    try:
        found = json.loads(value) if value and value[:1] == b"{" else msgpack.unpackb(value)
        json.dumps(found)
    except (RecursionError, TypeError, ValueError):
        return None
    if not _fits(found, _SHAPE):
        return None
    whole = all(key.isdecimal() and type(at) is int for key, at in found["offsets"].items())
    return dict(found) if whole else None


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(
            key in value and _fits(value[key], part) for key, part in shape.items()
        )
    return isinstance(value, shape)
