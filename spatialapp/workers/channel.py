"""How a task talks to the process that started it."""

import pickle
import threading
import traceback
from types import SimpleNamespace
from typing import Any, BinaryIO

from spatialapp.errors import InputError

outlet: BinaryIO | None = None
_sending = threading.Lock()


class WorkerError(RuntimeError):
    """A task failed for a reason other than bad input. The message is fit for users."""


def exhausted(error: Exception) -> bool:
    """Whether Python, or compiled code, ran out of memory."""
    words = ("resource_exhausted", "out of memory", "bad_alloc")
    return isinstance(error, MemoryError) or any(word in str(error).lower() for word in words)


def portable(error: Exception) -> Exception:
    """The error in words for users, and in a form that any process can unpickle."""
    if isinstance(error, InputError):
        return error
    if exhausted(error):
        return WorkerError("The fit ran out of memory. Ask for fewer draws or chains, or close other programs.")
    traceback.print_exception(error)
    return WorkerError(f"The fit failed unexpectedly ({type(error).__name__}: {str(error)[:300]}).")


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
