"""Implements `coverstream run`, which runs the service."""

from consumer.service.heap import limit_spare_memory
from consumer.service.runner import Service
from consumer.service.worker import Worker
from consumer.settings.catalogue import Settings
from consumer.tasks import run_until_signal
from consumer.web.server import serving


def main(settings: Settings) -> None:
    limit_spare_memory()
    serve(Service(settings), settings)


def serve(role: Service | Worker, settings: Settings) -> None:
    """Run a job or a worker, with its HTTP server, until it ends. Call this on the main thread."""
    with serving(settings.metrics_address, role.status):
        run_until_signal(role.run, role.stop, lambda: role.status.phase == "active")
