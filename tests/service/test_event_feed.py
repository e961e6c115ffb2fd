"""The feed on a backlog of records, which a list supplies in place of a topic."""

import pytest
from confluent_kafka import Message

from consumer.errors import Failure, StopAfterSaving
from consumer.job_config import JobConfig
from consumer.service.event_feed import EventFeed
from consumer.service.job_state import JobState
from consumer.service.metrics import Metrics
from consumer.service.rejects import RejectedRecords
from consumer.settings.catalogue import Settings
from consumer.sources.kafka import decode_messages
from consumer.stages.base import Stage
from tests.support.jobs import event

TOTAL, RECORDS_IN_A_READ = 1000, 4


class ListReader:
    """Reads one partition. Its records are junk at the offsets in `invalid`, and else inserts."""

    def __init__(self, invalid=(), unreadable_from=TOTAL + 1):
        self.positions, self.epochs, self.has_backlog = {0: 0}, {}, False
        self._invalid, self._unreadable_from = invalid, unreadable_from

    @property
    def at_end(self):
        return self.positions[0] == TOTAL

    def read(self):
        offsets = range(TOTAL)[self.positions[0] :][:RECORDS_IN_A_READ]
        if offsets.start >= self._unreadable_from:
            raise Failure("cannot read")
        self.positions[0], self.has_backlog = offsets.stop, len(offsets) == RECORDS_IN_A_READ
        return list(map(self._record, offsets))

    def _record(self, offset):
        value = b"junk" if offset in self._invalid else event("insert", offset, [offset])[1]
        return Message(topic="sets", partition=0, offset=offset, value=value)


class PausingStage(Stage):
    is_committing = False


class Fed:
    def __init__(self, reader, rejects_invalid=True):
        config, self.metrics = JobConfig.of(Settings(stream="append")), Metrics()
        self.rejects = RejectedRecords("rejected", self.metrics) if rejects_invalid else None
        self.job = JobState(config.new_kernel(), stage=PausingStage())
        self.feed = EventFeed(reader, config, self.rejects, self.metrics)

    def steps(self):
        """Yield the job's offset after each call of the feed."""
        while not self.feed.finished(self.job):
            self.feed.apply_available(self.job)
            yield self.job.progress.offsets.get(0, 0)


def test_rejects_and_counts_never_run_ahead_of_the_offsets():
    invalid = range(0, TOTAL, 7)
    fed = Fed(ListReader(invalid))
    for step, offset in enumerate(fed.steps()):
        fed.job.stage.is_committing = step in (2, 3)
        rejected = sum(place < offset for place in invalid)
        inserts = fed.metrics.registry.get_sample_value(
            "coverstream_events_total", {"op": "insert"}
        )
        assert len(fed.rejects) == fed.job.progress.rejected == rejected
        assert inserts == fed.job.kernel.live_sets == offset - rejected
    assert offset == TOTAL


@pytest.mark.parametrize("invalid", [0, 127, 128, 129, 600, TOTAL - 1])
def test_a_stop_at_an_invalid_record_comes_after_every_earlier_record(invalid):
    fed = Fed(ListReader([invalid]), rejects_invalid=False)
    with pytest.raises(StopAfterSaving, match=f"offset {invalid}:"):
        list(fed.steps())
    assert fed.job.progress.offsets[0] == fed.job.kernel.live_sets == invalid


@pytest.mark.parametrize("committing", [False, True])
@pytest.mark.parametrize("refused", [0, 100, 128, 600, 996])
def test_a_refused_registry_login_comes_after_every_earlier_read(monkeypatch, refused, committing):
    def decode_until_refused(decoder, messages):
        if messages[0].offset() == refused:
            raise StopAfterSaving("the schema registry refuses the login")
        return decode_messages(decoder, messages)

    monkeypatch.setattr("consumer.service.event_feed.decode_messages", decode_until_refused)
    fed = Fed(ListReader())
    fed.job.stage.is_committing = committing
    with pytest.raises(StopAfterSaving, match="refuses the login"):
        list(fed.steps())
    assert fed.job.progress.offsets.get(0, 0) == fed.job.kernel.live_sets == refused


def test_a_failure_to_read_reaches_the_loop_and_leaves_the_job_at_its_offset():
    fed = Fed(ListReader(unreadable_from=600))
    with pytest.raises(Failure, match="cannot read"):
        list(fed.steps())
    assert 0 < fed.job.progress.offsets[0] == fed.job.kernel.live_sets <= 600
