"""Tasks for worker processes, which import them by name."""

import os
import sys
import threading
import time

from spatialapp.errors import InputError
from spatialapp.workers.channel import report


def spin():
    """Reports its process id as the stage, and then stays busy."""
    report(str(os.getpid()), 0.25)
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        sum(range(1000))


def refuse():
    raise InputError("There is no column 'naïve'.", "formula")


def chatter():
    print("noise", flush=True)
    os.write(1, b"more noise")
    return sys.stdin.read()


def exhaust():
    raise MemoryError


def hoard(megabytes):
    sys.hoard = b"1" * (megabytes * 2**20)


def unpicklable():
    return threading.Lock()


class Unreadable:
    def __reduce__(self):
        return int, ("not a number",)
