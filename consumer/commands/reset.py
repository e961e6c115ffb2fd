"""Implements `coverstream reset`, which replaces a job's state with a marker of the reset."""

import sys

import click
from confluent_kafka import KafkaError, KafkaException

from consumer.brokers import kafka as topics
from consumer.errors import Failure
from consumer.kafka.calls import result_of
from consumer.kafka.cluster import Cluster
from consumer.kafka.groups import LeaderElection
from consumer.kafka.writer import TransactionalWriter
from consumer.logs import log
from consumer.service.job.instance import TRANSACTION_SECONDS, open_store
from consumer.settings.catalogue import Settings
from consumer.stages import discard_stage_data
from consumer.state import checkpoint


def main(settings: Settings) -> None:
    job, cluster = settings.job_name, Cluster(settings)
    cluster.connect()
    own_topics = [
        settings.snapshots_topic,
        settings.resource_name("state"),
        settings.resource_name("partials"),
    ]
    found = {name: topic for name in own_topics if (topic := topics.find(cluster, name))}
    if settings.snapshots_topic not in found:
        raise Failure(f"job {job} has no topic {own_topics[0]}; check --job and --output-topic")
    if not settings.state_dir and settings.resource_name("state") not in found:
        topics.create_missing(cluster, {settings.resource_name("state"): topics.STATE})
    if not settings.yes and sys.stdin.isatty():
        click.confirm(f"Discard all that job {job} has counted?", abort=True, err=True)
    with LeaderElection(cluster) as election:
        if not election.wait_for_result():
            raise Failure(f"job {job} is running; stop every `run` of it, and reset again")
        transactions = TransactionalWriter(cluster, job, own_topics, TRANSACTION_SECONDS)
        partials = found.get(settings.resource_name("partials"))
        offset = _reset_workers(cluster, transactions, partials) if partials else 0
        store = open_store(cluster, transactions)
        store.claim()
        marker = checkpoint.Checkpoint(
            kernel=None, progress=checkpoint.Progress(partials_offset=offset)
        )
        store.save(
            checkpoint.encode(marker, checkpoint.JobIdentity(settings.input_topic, "", False))
        )
        discard_stage_data(store)
    log.info("reset %s; job %s will read its input from the start", store.place, job)


def _reset_workers(
    cluster: Cluster, transactions: TransactionalWriter, partials: topics.Topic
) -> int:
    """Delete the workers' consumer group, and mark the reset in their topic of partials.

    Return the offset at which the workers' new output will start.
    """
    group = cluster.settings.resource_name("combine")
    try:
        # The request's timeout must be longer than the wait for its result. Otherwise a bug in
        # librdkafka (its issue 4605) could abort the process.
        answers = cluster.admin.delete_consumer_groups([group], request_timeout=3600)
        result_of(answers[group], min(cluster.settings.delivery_timeout, 3000))
    except KafkaException as failure:
        error = failure.args[0]
        cluster.raise_if_permanent(error, f"delete the group {group}")
        if error.code() == KafkaError._TIMED_OUT:
            raise cluster.retries_exhausted(f"delete the group {group}", error) from None
        if error.code() != KafkaError.GROUP_ID_NOT_FOUND:
            raise Failure(
                f"cannot delete the group {group}: {error.str()}; stop every `combine` worker of "
                "the job, and reset again"
            ) from None
    transactions.commit(
        f"mark the reset in {partials.name}",
        lambda sender: sender.send(partials.name, None, b"reset", partition=0),
    )
    return topics.ends(cluster, partials, committed=False)[0]
