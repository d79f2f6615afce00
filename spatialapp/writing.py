"""Writes files so that a failure half-way leaves any older file whole, and no part of the new one.

Libraries make their files in memory, and only Python writes to the disk: when a write fails under them, HDF5 ends the
process, and the writers of PDF and Excel files raise errors that hide the cause.
"""

import errno
import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spatialapp.errors import InputError

# A full disk, a full quota, and a limit on the size of one file.
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_RETRY_PAUSES_S = (0.05, 0.2, 0.5)


class NoRoom(InputError):
    """A file could not be written for want of space. `reason` is in the system's words."""

    reason = ""


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Give the name of a file.", "out")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(f"The folder '{path.parent}' does not exist, or cannot be written to. Choose another.", "out")


def _replace(new: Path, path: Path) -> None:
    """Windows refuses while either file is open, as it is for a moment to a virus scanner or to another tab."""
    for pause in _RETRY_PAUSES_S:
        with suppress(PermissionError):
            new.replace(path)
            return
        time.sleep(pause)
    new.replace(path)


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[Path]:
    """A path to write to, which becomes `path` once the block has ended well. Only its owner reads a `private` one."""
    check_writable(path)
    partial = path.with_name(f"partial-{secrets.token_hex(6)}{path.suffix}")
    try:
        if private:
            partial.touch(0o600)
        yield partial
        with partial.open("r+b") as stream:
            os.fsync(stream.fileno())
        _replace(partial, path)
    except OSError as error:
        raise _not_written(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _not_written(path: Path, error: OSError) -> InputError:
    reason = error.strerror or str(error)
    message = f"'{path}' could not be written ({reason}). Any older file is unchanged."
    if error.errno in NO_ROOM:
        no_room = NoRoom(f"{message} Make room, or choose another disk.", "out")
        no_room.reason = reason
        return no_room
    if isinstance(error, PermissionError):
        return InputError(f"{message} Close any program that has it open.", "out")
    return InputError(message, "out")


@contextmanager
def temporary_folder() -> Iterator[str]:
    """A private folder that is deleted when the block ends. A lack of room in it is not blamed on the user's file."""
    try:
        folder = tempfile.TemporaryDirectory()
    except OSError as error:
        raise _no_temporary_room(error.strerror) from None
    try:
        with folder as name:
            yield name
    except NoRoom as error:
        raise _no_temporary_room(error.reason) from None
    except OSError as error:
        if error.errno in NO_ROOM:
            raise _no_temporary_room(error.strerror) from None
        raise


def _no_temporary_room(reason: str | None) -> InputError:
    return InputError(
        f"A temporary file could not be written ({reason}). Make room on the disk that holds temporary files, or "
        "start spatialapp with the environment variable TMPDIR set to a folder on another."
    )
