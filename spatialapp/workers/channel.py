"""How a task talks to the process that started it."""

import pickle
import threading
from typing import Any, BinaryIO

outlet: BinaryIO | None = None
_sending = threading.Lock()


class WorkerError(RuntimeError):
    """A task failed for a reason other than bad input. The message is fit for users."""


def send(kind: str, value: Any) -> None:
    if outlet is not None:
        with _sending:
            pickle.dump((kind, value), outlet, protocol=5)
            outlet.flush()


def report(stage: str, share: float) -> None:
    """A `progress` argument for tasks. Outside a worker it does nothing."""
    send("progress", (stage, share))
