"""A long read is never silent."""

import gzip
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from consumer.logs import log
from consumer.sources.files.io import progress, rows, text
from tests.support.clock import FakeClock
from tests.support.processes import environment, patched, until


@pytest.mark.slow
@pytest.mark.parametrize("screen", ["a pipe", "a terminal that cannot draw a bar"])
def test_a_read_without_a_bar_reports_in_lines(screen):
    heard, errors = os.pipe() if screen == "a pipe" else pty.openpty()
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": errors}
    env, said = environment({"TERM": "dumb"}), b""
    os.set_blocking(heard, False)
    command = patched(
        "from consumer.sources.files.io import progress\nprogress._SECONDS_BETWEEN_LINES = 0.01"
    )
    with subprocess.Popen([*command, "solve", "-"], env=env, bufsize=0, **options) as process:

        def has_reported():
            nonlocal said
            process.stdin.write(b"# a comment\n" * 6000)
            with suppress(BlockingIOError):
                said += os.read(heard, 2**16)
            return b"standard input: still reading after" in said

        try:
            assert until(has_reported, seconds=30)
        finally:
            process.kill()
            os.close(heard)
            os.close(errors)


def test_a_line_gives_the_clocks_seconds_and_the_share_that_is_done(monkeypatch):
    clock, said = FakeClock(), []
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.001)
    monkeypatch.setattr(log, "info", lambda text, *values: said.append(text % values))
    with progress.progress_lines("views.csv", 200, clock) as advance:
        advance(50)
        clock.sleep(90)
        until(lambda: "views.csv: still reading after 90 s, at 25%" in said, pause=0.001)


def test_a_long_run_of_blank_lines_is_counted_and_not_parsed(read, monkeypatch):
    parse, parsed = rows.delimited_rows, []

    def counting(lines, *others):
        parsed.append(len(lines))
        return parse(lines, *others)

    monkeypatch.setattr(rows, "delimited_rows", counting)
    monkeypatch.setattr(text, "BLOCK_BYTES", 2**16)
    events = read(gzip.compress(b"a,b,c\n" + b"\n" * 2_000_000 + b"b,d\n"), format="baskets")
    assert [event["id"] for event in events] == ["1", "2000002"]
    assert sum(parsed) < 500_000
