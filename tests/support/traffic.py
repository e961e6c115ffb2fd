"""Produces a steady stream of events, whatever happens to the brokers."""

import json
import random
import threading
from dataclasses import dataclass

from tests.support.jobs import event

_STUBBORN = {
    "message_timeout_ms": 0,
    "request_timeout_ms": 2000,
    "socket_timeout_ms": 3000,
    "socket_connection_setup_timeout_ms": 2000,
    "topic_metadata_refresh_interval_ms": 1000,
    "reconnect_backoff_max_ms": 1000,
    "linger_ms": 100,
    "sticky_partitioning_linger_ms": 0,  # Every send reaches every partition, even without keys.
}
_EVENTS_PER_SEND = 20


@dataclass(frozen=True, kw_only=True)
class Pace:
    """Says how often a job gets events, publishes and stores its state. Times are in seconds."""

    first_burst: int
    """With the events that follow, these must be enough to make a small kernel drop sets."""
    send_interval: float
    """A fault run also probes its jobs at this interval."""
    snapshot_interval: float
    checkpoint_interval: float


BUSY = Pace(first_burst=600, send_interval=0.2, snapshot_interval=1, checkpoint_interval=2)
LIGHT = Pace(first_burst=7000, send_interval=1, snapshot_interval=3, checkpoint_interval=3)


class Traffic:
    """Sends inserts, deletes and some invalid records from a thread, until the context is left.

    `live`, `events` and `invalid` record what the job must end up with.
    """

    def __init__(self, job, seed=0, upsert=False, pace=BUSY):
        self.live, self.events, self.invalid = [], 0, 0
        self._job, self._upsert, self._pace = job, upsert, pace
        self._draw, self._errors = random.Random(seed), []
        self._producer = job.producer(**_STUBBORN)
        self._closed, self._thread = threading.Event(), threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, failure, *_):
        self._closed.set()
        self._thread.join()
        if failure:
            self._producer.purge(blocking=False)
        else:
            assert self._producer.flush(120) == 0 and not self._errors, self._errors[:1]

    def _run(self):
        count = self._pace.first_burst
        while count:
            for _ in range(count):
                key, value = self._next_record()
                self._producer.produce(self._job.topic, value, key, on_delivery=self._delivered)
            self._producer.poll(0)
            count = 0 if self._closed.wait(self._pace.send_interval) else _EVENTS_PER_SEND

    def _delivered(self, error, _):
        self._errors += [error] if error else []

    def _next_record(self):
        draw, kind = self._draw, self._draw.random()
        self.events += 1
        if kind < 0.002:
            self.invalid += 1
            return None, b"junk"
        if kind >= 0.3 or not self.live:
            self.live.append((self.events, draw.sample(range(9999), draw.randint(1, 60))))
            return self._keyed(event("insert", *self.live[-1], as_json=kind > 0.9))
        place = draw.randrange(len(self.live))
        self.live[place], self.live[-1] = self.live[-1], self.live[place]
        name, members = self.live.pop()
        if not self._upsert:
            return event("delete", name, members)
        if kind < 0.1:
            self.live.append((name, members[1:]))
            return self._keyed(event("insert", *self.live[-1]))
        key, value = self._keyed(event("delete", name))
        return key, value if kind < 0.2 else None

    def _keyed(self, record):
        """Return the record, with a JSON key if the stream is an upsert and the id is odd."""
        key, value = record
        return b'{"id": %s}' % key if self._upsert and int(key) % 2 else key, value


class ViewTraffic(Traffic):
    """Sends views whose times run through several windows, a little out of order."""

    FLAGS = (
        "--id-field",
        "channel",
        "--member-field",
        "viewer",
        "--time-field",
        "at",
        "--window",
        "30m",
    )

    def _next_record(self):
        draw = self._draw
        self.events += 1
        if draw.random() < 0.002:
            self.invalid += 1
            return None, b'{"channel": 1, "viewer": 1, "at": "2999-01-01"}'
        view = {
            "channel": int(300 * draw.random() ** 3),
            "viewer": draw.randrange(9999),
            "at": 1_700_000_000 + self.events - draw.randrange(2000),
        }
        return None, json.dumps(view).encode()
