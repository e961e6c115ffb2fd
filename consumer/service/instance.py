"""This module decides whether a job or a worker may start over after giving up its clients."""

from consumer.errors import Failure, Fenced, Stalled
from consumer.kafka.cluster import REPLICA_ADVICE
from consumer.service.status import Status


def record_client_replacement(cause: Fenced, status: Status, delivery_timeout: float) -> None:
    """Record why the clients are replaced. Raise Failure if replacing them has not helped."""
    if not isinstance(cause, Stalled):
        status.writes.clear()
    elif status.writes.has_failed_repeatedly(delivery_timeout):
        raise Failure(
            f"{cause}, and new clients did not help; nothing is lost, so {REPLICA_ADVICE}"
        ) from None
    else:
        status.metrics.client_replacements.inc()
