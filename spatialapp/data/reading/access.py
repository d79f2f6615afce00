"""Which files may be read. A server with visitors reads only the examples and the upload at hand.

Paths also come from projects, which visitors upload, so the rule lies with the readers and holds for the whole process.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.resources import files
from pathlib import Path

from spatialapp.writing import temporary_folder

_confined = False
_upload: ContextVar[str | None] = ContextVar("upload", default=None)


def confine() -> None:
    """From here on, let this process read only the examples and uploads. There is no way back."""
    global _confined
    _confined = True


@contextmanager
def upload_folder() -> Iterator[str]:
    """A private folder that this thread may read from, and that is deleted when the block ends."""
    with temporary_folder() as folder:
        token = _upload.set(folder)
        try:
            yield folder
        finally:
            _upload.reset(token)


def may_read(path: Path) -> bool:
    """Whether a path may be opened. Its text alone decides, so that the answer says nothing about the disk."""
    if not _confined:
        return True

    allowed_folders = [str(files("spatialapp.sample_data"))]
    if upload := _upload.get():
        allowed_folders.append(upload)

    normalised = Path(os.path.normpath(path))
    return any(normalised.is_relative_to(os.path.normpath(folder)) for folder in allowed_folders)
