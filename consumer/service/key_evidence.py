"""Finds out whether a migrated ledger's records had their ids for keys."""

from consumer.events.decoder import Decoder
from consumer.kafka import topics
from consumer.kafka.cluster import Cluster
from consumer.kafka.history import records_before
from consumer.kafka.reader import decode_messages
from consumer.service.job_state import JobState

_RECORDS_PER_PARTITION = 1000


def observe_recent_keys(
    cluster: Cluster, topic: topics.Topic, job: JobState, decoder: Decoder
) -> None:
    """Show the ledger the keys of the last records that it applied, if it has seen none yet."""
    if not (job.ledger and job.ledger.unknown_keys.needs_evidence):
        return
    for messages in records_before(cluster, topic, job.progress.offsets, _RECORDS_PER_PARTITION):
        decoded = decode_messages(decoder, messages)
        if records := decoded.batch.record_keys:
            ids = decoded.batch.ids.to_bytes()
            for set_id, key, is_tombstone in zip(
                ids, records.keys, records.tombstones, strict=True
            ):
                if not is_tombstone:
                    job.ledger.unknown_keys.observe(set_id, key)
