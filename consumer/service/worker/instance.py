"""This module runs a `combine` worker, which turns its share of the input into partial kernels.

Each partial kernel starts empty, and is committed in one transaction with the rejected records and
the group's offsets. The broker refuses the transaction if the partitions have changed hands, so
nothing is counted twice, and a worker holds nothing that a rebalance would have to move.
"""

import threading
import uuid
from contextlib import ExitStack, suppress

from algorithms.errors import StateError
from algorithms.model.shape import KernelShape
from consumer.brokers import kafka as topics
from consumer.brokers.history import last_records
from consumer.brokers.watcher import TopicWatcher
from consumer.errors import Fenced, Refused, Stopped
from consumer.kafka.cluster import Cluster
from consumer.kafka.writer import TransactionalWriter
from consumer.library_errors import explaining_state_errors
from consumer.logs import log
from consumer.service import preparation
from consumer.service.instance import record_client_replacement
from consumer.service.status import Status
from consumer.service.worker.offsets import WorkerOffsets, read_job_checkpoint
from consumer.service.worker.session import WorkerSession
from consumer.settings.catalogue import Settings
from consumer.state import checkpoint, partials

_TRANSACTION_SECONDS = 15
"""A dead worker's open transaction holds up the job, and its successors, for this long."""


class Worker:
    """A worker runs one session after another, starting a new one whenever it is fenced or stuck.

    The constructor checks the settings. `run` blocks until `stop` is set or, with --until-end,
    until the input ends.
    """

    def __init__(self, settings: Settings) -> None:
        self._config = preparation.checked_config(settings, combined=True)
        self.stop = threading.Event()
        self.status = Status(settings, "worker")
        self._cluster = Cluster(settings, self.stop)
        self._transactional_id = f"{settings.resource_name('combine')}.{uuid.uuid4().hex}"
        """Every session uses this id, so a new producer aborts what a stuck one left open."""

    def run(self) -> None:
        cluster = self._cluster
        with suppress(Stopped):
            cluster.connect()
            topic = preparation.wait_for_input(cluster, self.status, self._config)
            names = preparation.create_topics(cluster, publishes=False, stores=False, combines=True)
            self._match_earlier_output()
            preparation.warm_up(self._config)
            with TopicWatcher(cluster, topic) as watcher:
                ends = watcher.ends if cluster.settings.until_end else None
                offsets = WorkerOffsets(cluster, topic)
                while True:
                    try:
                        with ExitStack() as resources:
                            transactions = self._open_transactions(names, resources)
                            session = WorkerSession(
                                cluster,
                                self._config,
                                self.status,
                                topic,
                                ends,
                                transactions,
                                offsets,
                            )
                            return session.work(watcher, resources)
                    except Fenced as cause:
                        record_client_replacement(
                            cause, self.status, cluster.settings.delivery_timeout
                        )
                        log.warning("discarding uncommitted work and joining again: %s", cause)
                        self.status.enter_phase("starting", "it is joining its group")

    def _open_transactions(
        self, topic_names: list[str], resources: ExitStack
    ) -> TransactionalWriter:
        name, writes = self._transactional_id, self.status.writes
        transactions = TransactionalWriter(
            self._cluster, name, topic_names, _TRANSACTION_SECONDS, writes
        )
        resources.callback(transactions.close)
        return transactions

    def _match_earlier_output(self) -> None:
        """Raise BadInput if the last partial kernel was made with other settings.

        A single partial kernel of another shape would stop the job. Unless a budget of bytes is
        given, the worker takes that of the job's state, which may be from before there was one.
        """
        cluster, config = self._cluster, self._config
        topic = topics.require(cluster, cluster.settings.resource_name("partials"), "start again")
        with explaining_state_errors(f"the other workers' output in {topic.name}"):
            last = last_records(cluster, topic, topics.ends(cluster, topic)).get(0)
            shape = self._shape_of_job() if last is None else partials.shape_of(last)
            if shape and config.spec.deletes and not config.spec.candidate_bytes:
                self._config = config.with_byte_budget(shape.byte_limit)
            if shape and last is not None:
                self._config.new_kernel().require_compatible_shape(shape)

    def _shape_of_job(self) -> KernelShape | None:
        try:
            data = read_job_checkpoint(self._cluster)
            return None if data is None else checkpoint.shape_in(data)
        except (Refused, StateError) as error:
            log.info("cannot compare the settings with those of the job: %s", error)
            return None
