"""The same job on Quix Streams: `quix BOOTSTRAP TOPIC EVENTS`.

Each live set is kept in the state store under its key, with at-least-once checkpoints every five
seconds. It is spared the solving, for which it would have to read the whole store. The clock
runs from the first event until a checkpoint holds the last one.
"""

import json
import os
import sys
import tempfile
import time
import uuid

import msgpack
from quixstreams import Application
from quixstreams.checkpointing import Checkpoint
from quixstreams.state.rocksdb import RocksDBOptions


def note_commits(times):
    commit = Checkpoint.commit

    def commit_and_note(checkpoint, **options):
        commit(checkpoint, **options)
        times.append(time.perf_counter())

    Checkpoint.commit = commit_and_note


def main(bootstrap, topic, total):
    note_commits(commits := [])
    with tempfile.TemporaryDirectory() as directory:
        app = Application(
            broker_address=bootstrap,
            consumer_group=uuid.uuid4().hex,
            auto_offset_reset="earliest",
            state_dir=directory,
            loglevel="ERROR",
            consumer_extra_config={"fetch.queue.backoff.ms": 5},
            producer_extra_config={"linger.ms": 100},
            rocksdb_options=RocksDBOptions(dumps=msgpack.packb, loads=msgpack.unpackb),
        )
        seen, started = 0, None

        def handle(value, state):
            nonlocal seen, started
            started, seen = started or time.perf_counter(), seen + 1
            event = msgpack.unpackb(value)
            if event["op"] == "insert":
                state.set("elements", event["elements"])
            else:
                state.delete("elements")
            if seen == int(total):
                app.stop()

        app.dataframe(app.topic(topic, value_deserializer="bytes")).update(handle, stateful=True)
        app.run()
        print(json.dumps({"rate": seen / (commits[-1] - started)}), flush=True)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
