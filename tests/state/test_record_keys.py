"""Which set a tombstone deletes, and what a migrated ledger cannot know."""

import json
import random
import shutil
from contextlib import closing

import pytest

from algorithms import Spec
from consumer.job_config import JobConfig
from consumer.records import RecordBatch
from consumer.settings.catalogue import Settings
from consumer.stages.upsert_stage import UpsertStage
from tests.support.kernels import contents, empty_kernel, events_of, kernel_of
from tests.support.stored import BEST, CROWD, FIXTURES, key_of, upsert_state_manager

SPEC = Spec(kernel="all")


def insert(key, name, elements=(1,)):
    return key, json.dumps({"op": "insert", "id": name, "elements": list(elements)}).encode()


def delete(key, name):
    return key, json.dumps({"op": "delete", "id": name}).encode()


def apply(ledger, records):
    keys, values = zip(*records, strict=True)
    decoded = (
        JobConfig.of(Settings(stream="upsert")).new_decoder().decode(RecordBatch(values, keys=keys))
    )
    return ledger.apply(decoded.batch)


def live_ids(ledger):
    return {name.decode() for batch in ledger.live_sets() for name in batch.ids.to_bytes()}


@pytest.mark.parametrize("batch_size", [1, 100])
@pytest.mark.parametrize(
    ("records", "live"),
    [
        ([insert(b"\xff\x00", "a"), (b"\xff\x00", None)], ""),
        ([insert(b"k" * 5000, "a"), insert(b"", ""), (b"k" * 5000, None)], [""]),
        ([insert(b"", "a"), insert(None, "b"), (b"", None)], "b"),
        ([insert(b"k", "a"), insert(b"k", "b"), (b"k", None), (b"k", None)], "a"),
        ([insert(b"k", "a"), insert(b"k", "k"), (b"k", None)], "a"),
        ([insert(b"old", "a"), insert(b"new", "a"), (b"old", None)], "a"),
        ([insert(b"old", "a"), insert(b"new", "a"), (b"new", None)], ""),
        ([insert(b"k", "a"), delete(None, "a"), insert(None, "a"), (b"k", None)], "a"),
        ([insert(b"b", "a"), insert(b"a", "b"), (b"b", None)], "b"),
        ([insert(None, "a"), insert(b"k", "b"), (b"a", None), (b"b", None)], ""),
        ([insert(b"1", 2), insert(b"2", 3), (b"2", None), (b"2", None)], "2"),
        ([insert(b"k", "a"), (b"k", b"junk"), (b"j", None), insert(b"i", "b"), (b"k", None)], "b"),
    ],
)
def test_what_a_tombstone_deletes(records, live, batch_size):
    with closing(UpsertStage(None)) as ledger:
        for start in range(0, len(records), batch_size):
            apply(ledger, records[start : start + batch_size])
        assert live_ids(ledger) == set(live)


def live_after(history):
    """Apply the documented rule by looking back through (key, op, id, elements) records."""
    live = {}
    for at, (key, op, name, elements) in enumerate(history):
        if op == "tombstone":
            last = next((n for n in range(at - 1, -1, -1) if history[n][0] == key), None)
            written = [name for name, (by, _) in live.items() if by == last]
            name = written[0] if written else key.decode(errors="replace")
        live.pop(name, None)
        if op == "insert":
            live[name] = at, elements
    return {name: elements for name, (_, elements) in live.items()}


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_keys_agrees_with_the_rule(seed):
    draw, history, records = random.Random(seed), [], []
    names = [f"set-{n}" for n in range(6)]
    for _ in range(60):
        name, elements = draw.choice(names), draw.sample(range(3), draw.randrange(3))
        others = [None, draw.choice(names).encode(), key_of(name), key_of(draw.choice(names))]
        key = draw.choice([name.encode()] * (1 + 20 * (seed % 2)) + others)
        op = draw.choice(["insert", "insert", "delete"] + ["tombstone"] * bool(key))
        history.append((key, op, name, elements))
        forms = {"insert": insert(key, name, elements), "delete": delete(key, name)}
        records.append(forms.get(op, (key, None)))
    kernel, size = empty_kernel(SPEC), draw.choice([1, 4, 30])
    with closing(UpsertStage(None)) as ledger:
        for end in range(size, 61, size):
            kernel.update(apply(ledger, records[end - size : end]))
            assert contents(kernel) == contents(
                kernel_of(SPEC, events_of(live_after(history[:end])))
            )


def restored(directory, version=None):
    if version:
        shutil.copytree(FIXTURES / f"ledger-{version}", directory, dirs_exist_ok=True)
    state_manager = upsert_state_manager(directory)
    return state_manager, state_manager.restore(lambda: None)


def test_a_stored_ledger_keeps_its_keys(tmp_path):
    with closing(restored(tmp_path, 2)[1].stage) as ledger:
        apply(ledger, [(key_of(name), None) for name in BEST])
        assert live_ids(ledger) == set(CROWD) and not ledger.unknown_keys.warning()


@pytest.mark.parametrize(
    ("records", "warns"),
    [
        ([insert(None, "new")], False),
        ([(b"7", None), insert(b"new", "new"), (b"7", None)], False),
        ([(b"gone", None), insert(b"new", "new")], False),
        ([insert(b"row-1", "new")], True),
        ([(b"row-1", None)], True),
        ([insert(b"new", "new"), (b'{"id": 7}', None)], True),
        ([(b"\0\0\0\x07", None)], True),
    ],
)
def test_a_migrated_ledger_warns_when_unknown_keys_matter(tmp_path, records, warns):
    state_manager, job = restored(tmp_path, 1)
    apply(job.stage, records)
    state_manager.commit_stage(job)
    job.stage.close()
    with closing(restored(tmp_path)[1].stage) as ledger:
        unknown = ledger.unknown_keys
        assert bool(unknown.warning()) == warns
        apply(ledger, [insert(key_of(name), name, [1]) for name in BEST])
        apply(ledger, [delete(None, name) for name in CROWD])
        assert not unknown.warning()


def test_a_migration_that_is_cut_short_leaves_the_old_file_whole(tmp_path):
    _, job = restored(tmp_path, 1)
    apply(job.stage, [(b"7", None)])
    job.stage.close()
    name = "job.ledger-1.sqlite"
    assert (tmp_path / name).read_bytes() == (FIXTURES / "ledger-1" / name).read_bytes()
