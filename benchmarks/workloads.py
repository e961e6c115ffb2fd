"""Streams shaped like the retail data set, of any length."""

import json
import os
import random
import sys
from functools import cache
from itertools import count, islice
from pathlib import Path

import msgpack

from consumer.records import RecordBatch
from tests.support import oracle


def data_dir():
    if not os.environ.get("PUBLIC_DATA_DIR"):
        sys.exit("Set PUBLIC_DATA_DIR to the public data sets; docs/contributing.md lists them.")
    return Path(os.environ["PUBLIC_DATA_DIR"]).resolve()


@cache
def retail():
    return [sorted(basket) for basket in oracle.read_lines(data_dir() / "retail.dat.gz").values()]


def retail_set(number):
    """The baskets in turn. Each round shifts the items, so that no two rounds are alike."""
    shift, place = divmod(number, len(retail()))
    return [item + 101 * shift for item in retail()[place]]


def text_set(number):
    return [f"item-{item}" for item in retail_set(number)]


def large_set(number):
    return [(number * 7919 + step * (2 * number + 1)) % 1_000_003 for step in range(1000)]


def events(make=retail_set, deletes=0.0):
    """Yield (op, number, elements) for ever. That share of the events delete a random live set."""
    draw, live, numbers = random.Random(0), [], count()
    while True:
        if live and draw.random() < deletes:
            place = draw.randrange(len(live))
            live[place], live[-1] = live[-1], live[place]
            yield "delete", live[-1], make(live.pop())
        else:
            number = next(numbers)
            live += [number] if deletes else []
            yield "insert", number, make(number)


def records(total, stream, as_json=False):
    pack = (lambda body: json.dumps(body).encode()) if as_json else msgpack.Packer().pack
    for op, number, elements in islice(stream, total):
        yield b"s%d" % number, pack({"op": op, "id": f"s{number}", "elements": elements})


def batches(job_config, stream, total, size=20_000):
    """Yield events as the decoder hands them to a kernel."""
    decoder, values = job_config.new_decoder(), (value for _, value in records(total, stream))
    while chunk := list(islice(values, size)):
        yield decoder.decode(RecordBatch(chunk)).batch
