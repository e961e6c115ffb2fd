"""Starts `coverstream` as a fork of a process that has already loaded its code.

A fork is a real process, with its own clients and signals. It spares the two seconds that each of
several hundred commands would spend on importing modules and loading compiled code.
"""

import multiprocessing
import os
import subprocess
import sys
import threading
import time

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.preloaded"])
_LOCK = threading.Lock()
"""Of two threads that ask a process of `multiprocessing` for its status, one gets a wrong one."""


def _main(arguments, environment, paths):
    from consumer import cli

    for number, path in enumerate(paths):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND if number else os.O_RDONLY), number)
    os.environ.clear()
    os.environ.update(environment)
    sys.stdin, sys.argv = open(0), ["coverstream", *arguments]  # noqa: SIM115
    cli.main()


class Fork:
    """Has the methods of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, environment, paths):
        """`paths` name the files for standard input, output and error."""
        self._process = _CONTEXT.Process(target=_main, args=(arguments, environment, paths))
        with _LOCK:
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _LOCK:
            return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        started = time.monotonic()
        while self.poll() is None:
            if timeout and time.monotonic() > started + timeout:
                raise subprocess.TimeoutExpired("coverstream", timeout)
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        with _LOCK:
            self._process.kill()
