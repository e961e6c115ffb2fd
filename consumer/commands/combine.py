"""Implements `coverstream combine`, which runs one worker of a scaled-out job."""

from consumer.commands.run import serve
from consumer.service.worker.instance import Worker
from consumer.settings.catalogue import Settings


def main(settings: Settings) -> None:
    serve(Worker(settings), settings)
