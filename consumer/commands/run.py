"""Implements `coverstream run`, which runs the service."""

from consumer.brokers.kafka import KafkaBroker
from consumer.service.heap import limit_spare_memory
from consumer.service.instance import Instance
from consumer.service.job.instance import Service
from consumer.service.preparation import checked_config
from consumer.service.status import Status
from consumer.settings.catalogue import ServiceSettings, Settings
from consumer.tasks import GRACE_SECONDS, run_until_signal
from consumer.web.server import serving


def main(settings: Settings) -> None:
    limit_spare_memory()
    config = checked_config(settings, combined=settings.combined)
    serve(Service(config, KafkaBroker(settings)), settings)


def serve(role: Instance, settings: ServiceSettings) -> None:
    """Run a job or a worker, with its HTTP server, until it ends. Call this on the main thread."""
    with serving(settings.metrics_address, role.status):
        run_until_signal(role.run, role.stop, lambda: _why_unsaved(role.status, settings))


def _why_unsaved(status: Status, settings: ServiceSettings) -> str | None:
    """Return what has kept the state from being stored, or None if there is none to store."""
    if status.phase != "active":
        return None
    seconds, action = status.writes.oldest(running_only=True)
    if seconds <= GRACE_SECONDS / 2:  # The time went on something else than this write.
        return status.problem or (
            f"it was still working on its events {GRACE_SECONDS:g} s after the signal (check that "
            "it gets a whole processor, and enough memory)"
        )
    remedy = "check that the brokers answer, and do not throttle the job"
    if settings.state_dir and action == "store a checkpoint":
        remedy = f"check the speed of the disk that holds {settings.state_dir}"
    return f"it had been trying to {action} for {seconds:.0f} s ({remedy})"
