"""The worker process: `python -m spatialapp.workers.serve`.

It reads pickled (function, args, kwargs) from its parent and answers with ("progress" | "result" | "error", value).
Pickles pass only between the two processes, over their own pipes.
"""

import os
import pickle
import signal
import threading
from queue import SimpleQueue
from typing import BinaryIO

from spatialapp.workers import channel


def _read(source: BinaryIO, tasks: SimpleQueue[bytes]) -> None:
    """Ends the process as soon as the parent goes away, even in the middle of a fit."""
    while size := int.from_bytes(source.read(8), "big"):
        tasks.put(source.read(size))
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes get descriptors of their own, so that libraries which print or read cannot disturb them.
    source, channel.outlet = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read, args=(source, tasks), daemon=True).start()
    while True:
        try:
            function, args, kwargs = pickle.loads(tasks.get())
            channel.send("result", function(*args, **kwargs))
        except Exception as error:
            channel.send("error", channel.portable(error))


if __name__ == "__main__":
    main()
