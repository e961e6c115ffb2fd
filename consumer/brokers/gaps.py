"""This module detects records that a topic has lost, at its start or at its end."""

import time
from collections.abc import Mapping

from consumer.brokers import kafka as topics
from consumer.errors import Failure
from consumer.kafka.cluster import Cluster
from consumer.logs import log

_ATTEMPTS = 3
"""Ends are asked for up to this many times, since a replaced leader may give an outdated one."""
RESET_ADVICE = "run `coverstream reset` to start the job afresh from what the topic holds now"


def require_offsets(
    cluster: Cluster,
    topic: topics.Topic,
    offsets: Mapping[int, int],
    *,
    check_retention: bool = True,
) -> None:
    """Raise Failure if a partition ends before its offset in `offsets`.

    With `check_retention`, the records from those offsets on have yet to be read, so this also
    raises Failure if retention has removed any of them.
    """
    for _ in range(_ATTEMPTS):
        starts, ends = topics.starts(cluster, topic), topics.ends(cluster, topic, committed=False)
        if all(offset <= ends.get(partition, 0) for partition, offset in offsets.items()):
            break
        time.sleep(1)
    for partition, offset in sorted(offsets.items()):
        place = f"{topic.name} partition {partition}"
        if offset > ends.get(partition, 0):
            raise Failure(
                f"{place} ends at offset {ends.get(partition, 0)}, before the stored offset "
                f"{offset}, so it was truncated or recreated; {RESET_ADVICE}"
            )
        if check_retention and 0 <= offset < starts.get(partition, 0):
            raise Failure(
                f"{place}: retention removed offsets {offset} to {starts[partition] - 1} before "
                f"they were read; lengthen the topic's retention, and {RESET_ADVICE}"
            )


def warn_of_late_start(topic: topics.Topic, starts: Mapping[int, int]) -> None:
    """Log a warning if retention has removed the first records of some partition."""
    if removed := [
        f"partition {p} offsets 0 to {start - 1}" for p, start in sorted(starts.items()) if start
    ]:
        log.warning(
            "retention has removed %s of %s, so the work starts without them; send the live sets "
            "again if it needs them",
            *(", ".join(removed), topic.name),
        )
