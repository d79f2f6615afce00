"""The messages between a worker process and the parent that started it, over the worker's standard input and output.

The parent sends a task: its length, and then the pickle of a `Call`. The worker answers with any number of
`ProgressReport`s, then a `Result` or a `Failure`, and then `Idle`. Pickles pass only between these two processes.
"""

import pickle
import threading
import traceback
from collections.abc import Callable
from types import SimpleNamespace
from typing import BinaryIO, NamedTuple

from spatialapp.errors import InputError

# This protocol can pickle a large array without copying it.
PICKLE_PROTOCOL = 5
# The number of bytes that state the length of a task.
LENGTH_BYTES = 8
# Compiled code has no error class for running out of memory, and says so only in words.
_OUT_OF_MEMORY_TEXTS = ("resource_exhausted", "out of memory", "bad_alloc")
_LONGEST_ERROR_TEXT = 300

to_parent: BinaryIO | None = None
"""The pipe to the parent, if this process is a worker."""
_sending = threading.Lock()


class Call(NamedTuple):
    """A task for a worker."""

    function: Callable[..., object]
    arguments: tuple[object, ...]
    keywords: dict[str, object]


class ProgressReport(NamedTuple):
    """What the task is doing, and the share of it that is done."""

    stage: str
    share: float


class Result(NamedTuple):
    """What the task returned."""

    value: object


class Failure(NamedTuple):
    """What the task raised."""

    error: Exception


class Idle(NamedTuple):
    """The worker has tidied up after a task. Unless it is `reusable`, the parent replaces it."""

    reusable: bool


class WorkerError(RuntimeError):
    """A task failed for a reason other than bad input. The message is fit for users."""


def is_out_of_memory(error: Exception) -> bool:
    """Whether Python, or compiled code, ran out of memory."""
    message = str(error).lower()
    return isinstance(error, MemoryError) or any(text in message for text in _OUT_OF_MEMORY_TEXTS)


def portable_error(error: Exception) -> Exception:
    """The error in words for users, and in a form that any process can unpickle. An unexpected one is also logged."""
    if isinstance(error, InputError):
        return error
    if is_out_of_memory(error):
        return WorkerError("The fit ran out of memory. Ask for fewer draws or chains, or close other programs.")

    traceback.print_exception(error)
    return WorkerError(f"The fit failed unexpectedly ({type(error).__name__}: {str(error)[:_LONGEST_ERROR_TEXT]}).")


def send(message: ProgressReport | Result | Failure | Idle) -> None:
    """Write a message to the parent, whole or not at all. Outside a worker it does nothing."""
    if to_parent is None:
        return

    # Nothing is written until all of it has pickled. The pieces refer to large arrays without copying them.
    pieces: list[bytes | pickle.PickleBuffer] = []
    pickle.dump(message, SimpleNamespace(write=pieces.append), protocol=PICKLE_PROTOCOL)
    with _sending:
        to_parent.writelines(piece.raw() if isinstance(piece, pickle.PickleBuffer) else piece for piece in pieces)
        to_parent.flush()


def report(stage: str, share: float) -> None:
    """A `progress` argument for tasks. Outside a worker it does nothing."""
    send(ProgressReport(stage, share))
