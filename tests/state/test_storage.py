"""The directory store, the ledger and the chunks of partial kernels, without a broker."""

import random
from contextlib import closing

import pytest

from algorithms import Spec
from algorithms.model.batch import Batch, make_event
from consumer.errors import Fenced
from consumer.records import Partition, Record
from consumer.stages.ledger_database import LedgerDatabase
from consumer.stages.upsert_stage import UpsertStage
from consumer.state import partials
from consumer.state.directory_store import DirectoryStore
from tests.support.kernels import contents, empty_kernel, events_of, kernel_of
from tests.support.stored import BEST, PROGRESS, UPSERT, at, upsert_state_manager


def test_an_old_owner_of_a_directory_is_fenced_at_every_step(tmp_path):
    old, new = DirectoryStore(tmp_path, "job"), DirectoryStore(tmp_path, "job")
    old.claim()
    old.save([memoryview(b"first")])
    checks = old.require_ownership

    def frozen_just_after_its_check():
        checks()
        old.require_ownership = checks
        new.claim()

    old.require_ownership = frozen_just_after_its_check
    for _ in range(2):
        with pytest.raises(Fenced):
            old.save([memoryview(b"zombie")])
    assert new.load() == b"first"
    assert {path.name for path in tmp_path.iterdir()} == {"job.checkpoint", "job.owner"}


def test_a_locked_ledger_is_copied_without_what_was_not_committed(tmp_path):
    old_manager = upsert_state_manager(tmp_path)
    old = old_manager.restore(lambda: None)
    old.apply(Batch.of(events_of(BEST), UPSERT.spec.seed))
    old.progress = PROGRESS
    old_manager.commit_stage(old)
    old.apply(Batch.of(events_of({"uncommitted": [1]}), UPSERT.spec.seed))
    old.stage.wait_for_commit()
    new = upsert_state_manager(tmp_path).restore(lambda: None)
    with pytest.raises(Fenced):
        old_manager.commit_stage(old)
    old.stage.close()
    assert sum(map(len, new.stage.live_sets())) == new.kernel.live_sets == 2
    new.stage.close()


@pytest.mark.parametrize("batch_size", [1, 7, 2000])
def test_the_ledger_agrees_with_a_dict(batch_size):
    draw, live, events = random.Random(0), {}, []
    for _ in range(2000):
        name, members = draw.randrange(700), draw.choices(range(4), k=draw.randrange(3))
        sign = draw.choice([1, 1, -1])
        events.append(make_event(sign, name, members))
        live.update({name: members}) if sign > 0 else live.pop(name, None)
    spec, ledger = Spec(kernel="all"), UpsertStage(None)
    kernel = empty_kernel(spec)
    for start in range(0, len(events), batch_size):
        kernel.update(ledger.apply(Batch.of(events[start : start + batch_size], spec.seed)))
    ledger.close()
    assert contents(kernel) == contents(kernel_of(spec, events_of(live)))


def test_interleaved_chunks_join_and_reading_resumes_at_the_first_unfinished():
    partial = partials.PartialKernel(kernel_of(UPSERT.spec, events_of(BEST)), at(0, 0), PROGRESS)
    first, second = (list(partials.to_records(partial, 1000)) for _ in range(2))
    log = [
        Record(Partition("partials", 0), offset, value, key, [(n, t.encode()) for n, t in headers])
        for offset, (value, key, headers) in enumerate(
            [first[0], second[0], *first[1:], *second[1:]]
        )
    ]
    assembler = partials.ChunkAssembler()
    assert sum(assembler.add(message) is not None for message in log[:-1]) == 1
    assert assembler.resume_offset(len(log) - 1) == 1
    [data] = filter(None, map(partials.ChunkAssembler().add, log[1:]))
    assert contents(partials.decode(data, "sets", UPSERT.new_kernel()).kernel) == contents(
        partial.kernel
    )


def test_an_instance_that_freezes_between_two_transactions_wakes_fenced(tmp_path):
    path, successors = str(tmp_path / "ledger"), []

    def take_over(statement):
        if statement.startswith("BEGIN"):
            successors.append(LedgerDatabase(path))

    with closing(LedgerDatabase(path)) as frozen:
        frozen._db.set_trace_callback(take_over)
        frozen.start_commit("last")
        with pytest.raises(Fenced):
            frozen.wait()
    with closing(successors[0]) as successor:
        assert successor.header() == "last"
