"""The worker process: `python -m spatialapp.workers.serve`. It runs one task at a time, as `channel.py` describes."""

import gc
import os
import pickle
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO

import psutil

from spatialapp.machine import share_one_heap
from spatialapp.workers import channel

# Compiled models, and memory that was freed but not returned, add up. A worker that holds more than this is replaced.
MOST_IDLE_BYTES = 2**30
# More than the libraries define, all of which the first task loads.
_OBJECTS_OF_LIBRARIES = 1_000_000
_NICENESS = 5
# Out of 1000: how much Linux should prefer to end this process when memory runs out.
_OUT_OF_MEMORY_SCORE = b"800"
_STDIN = 0
_STDOUT = 1
_STDERR = 2


def main() -> None:
    """Answer tasks until the parent goes away."""
    share_one_heap()
    # Ctrl-C reaches the whole process group, and what it means is for the parent to decide.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _lower_priority()
    from_parent = _take_pipes()

    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read_tasks, args=(from_parent, tasks), daemon=True).start()
    with _loading_libraries():
        _serve(tasks.get())
    while True:
        _serve(tasks.get())


@contextmanager
def _loading_libraries() -> Iterator[None]:
    """Python would search all that they define for garbage: many times as they load, and again after each task."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_OF_LIBRARIES)
    yield
    gc.freeze()
    gc.set_threshold(*usual)


def _serve(task: bytes) -> None:
    sound = _answer(task)
    gc.collect()  # A tree of draws refers to itself.
    reusable = sound and psutil.Process().memory_info().rss < MOST_IDLE_BYTES
    channel.send(channel.Idle(reusable))


def _lower_priority() -> None:
    """When cores run short the page comes first, and when memory does, Linux ends a worker and not the app."""
    with suppress(OSError, psutil.Error):
        process = psutil.Process()
        windows_priority = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None)
        process.nice(windows_priority or process.nice() + _NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_bytes(_OUT_OF_MEMORY_SCORE)


def _take_pipes() -> BinaryIO:
    """Give the pipes descriptors of their own, so that libraries which print or read cannot disturb them.

    Returns the pipe from the parent.
    """
    from_parent = os.fdopen(os.dup(_STDIN), "rb")
    channel.to_parent = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)
    return from_parent


def _read_tasks(from_parent: BinaryIO, tasks: SimpleQueue[bytes]) -> None:
    """Ends the process as soon as the parent goes away, even in the middle of a fit."""
    while length := int.from_bytes(from_parent.read(channel.LENGTH_BYTES), "big"):
        tasks.put(from_parent.read(length))
    os._exit(0)


def _answer(task: bytes) -> bool:
    """Run a task and send what became of it. Returns whether the process is still sound."""
    try:
        call: channel.Call = pickle.loads(task)
        channel.send(channel.Result(call.function(*call.arguments, **call.keywords)))
    except Exception as error:
        channel.send(channel.Failure(channel.portable_error(error)))
        return not channel.is_out_of_memory(error)
    return True


if __name__ == "__main__":
    main()
