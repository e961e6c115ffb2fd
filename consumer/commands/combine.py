"""Implements `coverstream combine`, which runs one worker of a scaled-out job."""

from consumer.brokers.kafka import KafkaBroker
from consumer.commands.run import serve
from consumer.service.preparation import checked_config
from consumer.service.worker.instance import Worker
from consumer.settings.catalogue import Settings


def main(settings: Settings) -> None:
    serve(Worker(checked_config(settings, combined=True), KafkaBroker(settings)), settings)
