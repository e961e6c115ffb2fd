"""This module drives `run`: stand by, work when elected, and start over if fenced or stuck."""

import threading
from contextlib import ExitStack, suppress

from consumer.errors import Fenced, Stopped
from consumer.job_config import JobConfig
from consumer.kafka.cluster import Cluster
from consumer.kafka.groups import LeaderElection
from consumer.kafka.writer import TransactionalWriter
from consumer.logs import log
from consumer.service import preparation
from consumer.service.instance import record_client_replacement
from consumer.service.job.active_job import ActiveJob
from consumer.service.job.state_manager import StateManager
from consumer.service.status import Status
from consumer.settings.catalogue import Settings
from consumer.state.checkpoint import CheckpointStore, JobIdentity
from consumer.state.directory_store import DirectoryStore
from consumer.state.topic_store import TopicStore
from consumer.tasks import Task

TRANSACTION_SECONDS = 60


def open_store(cluster: Cluster, transactions: TransactionalWriter) -> CheckpointStore:
    settings = cluster.settings
    if settings.state_dir is None:
        return TopicStore(cluster, transactions)
    return DirectoryStore(settings.state_dir, settings.job_name)


def _identity_of(config: JobConfig) -> JobIdentity:
    settings = config.settings
    return JobIdentity(
        settings.input_topic,
        config.mode.value,
        settings.combined,
        config.conditions_text,
        envelope=settings.envelope if config.holds_rows else "",
        id_field=(settings.id_field or "id") if config.members or config.holds_rows else "",
        member_field=settings.member_field,
        time_field=settings.time_field if config.window else "",
        cost_field=settings.cost_field,
    )


class Service:
    """A service is one instance of a job, which is either active or a standby.

    The constructor checks the settings. `run` blocks until `stop` is set or, with --until-end,
    until the input ends.
    """

    def __init__(self, settings: Settings) -> None:
        self._config = preparation.checked_config(settings, combined=settings.combined)
        self._settings = settings
        self.stop = threading.Event()
        self.status = Status(settings)
        self._cluster = Cluster(settings, self.stop)
        self._warm_up_task = Task("compiler")

    def run(self) -> None:
        cluster, settings = self._cluster, self._settings
        self._warm_up_task.start(lambda: preparation.warm_up(self._config))
        with suppress(Stopped):
            cluster.connect()
            preparation.wait_for_input(cluster, self.status, self._config)
            names = preparation.create_topics(
                cluster, publishes=True, stores=not settings.state_dir, combines=settings.combined
            )
            while True:
                try:
                    return self._lead_when_elected(names)
                except Fenced as cause:
                    if self.stop.is_set():
                        raise
                    record_client_replacement(cause, self.status, settings.delivery_timeout)
                    log.warning("stepping down and discarding unstored work: %s", cause)
                    self.status.enter_phase("starting", "it is starting over with new clients")

    def _lead_when_elected(self, topic_names: list[str]) -> None:
        cluster, settings, config = self._cluster, self._settings, self._config
        with LeaderElection(cluster) as election, ExitStack() as resources:
            with self.status.writes.track("take part in the election"):
                election.wait_for_result()
            while not election.wait_for_result():
                if self.status.phase != "standby":
                    log.info("standing by, because job %s is active elsewhere", settings.job_name)
                    self.status.writes.clear()
                    self.status.enter_phase("standby", "it is a standby")
            self.status.enter_phase("restoring", "it is restoring its state")
            transactions = TransactionalWriter(
                cluster, settings.job_name, topic_names, TRANSACTION_SECONDS, self.status.writes
            )
            resources.callback(transactions.close)
            self._warm_up_task.wait()
            log.info("elected; restoring the state")
            identity = _identity_of(config)
            state_manager = StateManager(open_store(cluster, transactions), config, identity)
            ActiveJob(cluster, config, self.status, transactions, state_manager, resources).serve(
                election
            )
