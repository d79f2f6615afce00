"""Writes files so that a failure half-way leaves any older file whole."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spatialapp.errors import InputError


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Give the name of a file.", "out")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(f"The folder '{path.parent}' does not exist, or cannot be written to. Choose another.", "out")


def _replace(new: Path, path: Path) -> None:
    """Windows refuses while either file is open, as it is for a moment to a virus scanner or to another tab."""
    for pause in (0.05, 0.2, 0.5):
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
        advice = " Close any program that has it open." * isinstance(error, PermissionError)
        raise InputError(
            f"'{path}' could not be written ({error.strerror or error}). Any older file is unchanged.{advice}", "out"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
