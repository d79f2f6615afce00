"""How a task talks to the process that started it."""

import pickle
import threading
from types import SimpleNamespace
from typing import Any, BinaryIO

outlet: BinaryIO | None = None
_sending = threading.Lock()


class WorkerError(RuntimeError):
    """A task failed for a reason other than bad input. The message is fit for users."""


def send(kind: str, value: Any) -> None:
    if outlet is not None:
        # Nothing is written until all of it has pickled. The pieces refer to large arrays without copying them.
        pieces: list[bytes | pickle.PickleBuffer] = []
        pickle.dump((kind, value), SimpleNamespace(write=pieces.append), protocol=5)
        with _sending:
            outlet.writelines(piece.raw() if isinstance(piece, pickle.PickleBuffer) else piece for piece in pieces)
            outlet.flush()


def report(stage: str, share: float) -> None:
    """A `progress` argument for tasks. Outside a worker it does nothing."""
    send("progress", (stage, share))
