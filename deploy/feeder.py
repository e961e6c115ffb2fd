"""Prints a sliding window of made-up channels as JSON Lines, for `coverstream send -`."""

import json
import random
import time
from collections import deque
from itertools import count

LIVE_CHANNELS = 100_000
EVENTS_PER_SECOND = 4000


def main() -> None:
    live: deque[dict[str, object]] = deque()
    for number in count(int(time.time()) * EVENTS_PER_SECOND):
        size = min(2000, int(3 * random.paretovariate(2)))
        live.append({"id": f"channel-{number:x}", "elements": random.sample(range(20_000), size)})
        print(json.dumps({"op": "insert", **live[-1]}))
        if len(live) > LIVE_CHANNELS:
            print(json.dumps({"op": "delete", **live.popleft()}))
        if number % 100 == 0:
            time.sleep(200 / EVENTS_PER_SECOND)


if __name__ == "__main__":
    main()
