"""The life of `run`: stand by, serve a term when elected, and start over if fenced or stuck."""

import threading
from contextlib import ExitStack, suppress

from consumer.errors import Fenced, Stopped
from consumer.kafka.cluster import Cluster
from consumer.kafka.groups import Election
from consumer.kafka.writer import Transactions
from consumer.logs import log
from consumer.service import preparation
from consumer.service.active_job import Term
from consumer.service.recovery import prepare_to_start_over
from consumer.service.state_manager import Keeper
from consumer.service.status import Status
from consumer.settings.catalogue import Settings
from consumer.state.checkpoint import Identity, Store
from consumer.state.directory_store import DirectoryStore
from consumer.state.topic_store import TopicStore
from consumer.tasks import Task

TRANSACTION_SECONDS = 60


def open_store(cluster: Cluster, transactions: Transactions) -> Store:
    settings = cluster.settings
    if settings.state_dir is None:
        return TopicStore(cluster, transactions)
    return DirectoryStore(settings.state_dir, settings.job_name)


class Service:
    """Making one checks the settings. `run` blocks until `stop` is set, or the input's end."""

    def __init__(self, settings: Settings) -> None:
        self._question = preparation.checked_question(settings, combined=settings.combined)
        self._settings = settings
        self.stop = threading.Event()
        self.status = Status(settings)
        self._cluster = Cluster(settings, self.stop)
        self._warming = Task("compiler")

    def run(self) -> None:
        cluster, settings = self._cluster, self._settings
        self._warming.start(lambda: preparation.warm_up(self._question))
        with suppress(Stopped):
            cluster.connect()
            preparation.wait_for_input(cluster, self.status, self._question)
            names = preparation.create_topics(
                cluster, publishes=True, stores=not settings.state_dir, combines=settings.combined
            )
            while True:
                try:
                    return self._serve_term(names)
                except Fenced as cause:
                    if self.stop.is_set():
                        raise
                    prepare_to_start_over(cause, self.status, settings.delivery_timeout)
                    log.warning("stepping down and discarding unstored work: %s", cause)
                    self.status.enter("starting", "it is starting over with new clients")

    def _serve_term(self, topic_names: list[str]) -> None:
        cluster, settings, question = self._cluster, self._settings, self._question
        with Election(cluster) as election, ExitStack() as closing:
            with self.status.writes.track("take part in the election"):
                election.outcome()
            while not election.outcome():
                if self.status.phase != "standby":
                    log.info("standing by, because job %s is active elsewhere", settings.job_name)
                    self.status.writes.forget()
                    self.status.enter("standby", "it is a standby")
            self.status.enter("restoring", "it is restoring its state")
            transactions = Transactions(
                cluster, settings.job_name, topic_names, TRANSACTION_SECONDS, self.status.writes
            )
            closing.callback(transactions.close)
            self._warming.wait()
            log.info("elected; restoring the state")
            identity = Identity(settings.input_topic, question.stream, settings.combined)
            keeper = Keeper(open_store(cluster, transactions), question, identity)
            Term(cluster, question, self.status, transactions, keeper, closing).serve(election)
