"""Makes files on a thread, and hands them to the user."""

import shutil
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import platformdirs

from spatialapp.errors import InputError
from spatialapp.export.figures import missing_letters
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets.browser import Downloads
from spatialapp.layouts.widgets.controls import Message, button, in_background
from spatialapp.writing import replacing, temporary_folder

# A browser cannot take much more in one message.
LARGEST_DOWNLOAD = 200 * 2**20


class Sender:
    """`link` must be on the page."""

    def __init__(self, state: State) -> None:
        self._state, self.link = state, Downloads()

    def button(
        self, label: str, message: Message, job: Callable[[], tuple[str, Callable[[Path], None]]], **look: Any
    ) -> Any:
        """On a click, `job` gives the file's name and the function that writes it.

        Further clicks are ignored until it is written. A button that is disabled for a moment can stay so on the page.
        """
        writing = False

        def start() -> None:
            nonlocal writing
            if writing:
                return
            with message.catching():
                name, write = job()
                writing = True
                message.show(f"Writing {name}…", "info")
                in_background(lambda: make(name, write), lambda done: hand_over(name, *done), failed)

        def make(name: str, write: Callable[[Path], None]) -> tuple[bytes | Path, list[str]]:
            with missing_letters.collected() as missing:
                return self._make(name, write), missing.notes

        def hand_over(name: str, made: bytes | Path, notes: list[str]) -> None:
            nonlocal writing
            writing = False
            if isinstance(made, Path):
                saved = f"This file is too large for the browser, so it was saved as {made}."
                message.show(" ".join([saved, *notes]), "caution" if notes else "good")
            else:
                message.show(" ".join(notes), "caution") if notes else message.clear()
                self.link.send(name, made)

        def failed(error: InputError) -> None:
            nonlocal writing
            writing = False
            message.show(error)

        return button(label, start, **look)

    def _make(self, name: str, write: Callable[[Path], None]) -> bytes | Path:
        with temporary_folder() as folder:
            write(made := Path(folder) / name)
            if made.stat().st_size <= LARGEST_DOWNLOAD:
                return made.read_bytes()
            if not self._state.on_own_computer:
                raise InputError("This file is too large to send. Remove some fits, or fit with fewer draws.")
            downloads = platformdirs.user_downloads_path()
            place = (downloads if downloads.is_dir() else Path.home()) / name
            names = (place.with_stem(f"{place.stem} ({k})") if k else place for k in count())
            with replacing(place := next(path for path in names if not path.exists()), private=True) as new:
                shutil.copyfile(made, new)
            return place
