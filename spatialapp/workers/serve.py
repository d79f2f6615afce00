"""The worker process: `python -m spatialapp.workers.serve`.

It reads pickled (function, args, kwargs) from its parent and answers with ("progress" | "result" | "error", value).
After each task, ("idle", whether it can go on) follows. Pickles pass only between the two processes, over their own
pipes.
"""

import gc
import os
import pickle
import signal
import threading
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO

import psutil

from spatialapp.workers import channel

# Compiled models, and memory that was freed but not returned, add up. A worker that holds more than this is replaced.
MOST_IDLE_BYTES = 2**30


def _read(source: BinaryIO, tasks: SimpleQueue[bytes]) -> None:
    """Ends the process as soon as the parent goes away, even in the middle of a fit."""
    while size := int.from_bytes(source.read(8), "big"):
        tasks.put(source.read(size))
    os._exit(0)


def _give_way() -> None:
    """When cores run short the page comes first, and when memory does, Linux ends a worker and not the app."""
    with suppress(OSError, psutil.Error):
        process = psutil.Process()
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None) or process.nice() + 5)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_bytes(b"800")


def _answer(task: bytes) -> bool:
    """Returns whether the process is still sound."""
    try:
        function, args, kwargs = pickle.loads(task)
        channel.send("result", function(*args, **kwargs))
    except Exception as error:
        channel.send("error", channel.portable(error))
        return not channel.exhausted(error)
    return True


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _give_way()
    # The pipes get descriptors of their own, so that libraries which print or read cannot disturb them.
    source, channel.outlet = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read, args=(source, tasks), daemon=True).start()
    while True:
        sound = _answer(tasks.get())
        gc.collect()  # A tree of draws refers to itself.
        channel.send("idle", sound and psutil.Process().memory_info().rss < MOST_IDLE_BYTES)


if __name__ == "__main__":
    main()
