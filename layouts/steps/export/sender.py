"""Makes files on a thread, and hands them to the user."""

import itertools
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import panel_material_ui as ui
import platformdirs

from spatialapp.errors import InputError
from spatialapp.export.figures import missing_letters
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets.background import in_background
from spatialapp.layouts.widgets.browser import Downloads
from spatialapp.layouts.widgets.controls import button
from spatialapp.layouts.widgets.message import Message
from spatialapp.writing import replacing, temporary_folder

# In bytes. A browser cannot take much more in one message.
_LARGEST_DOWNLOAD = 200 * 2**20


class FileJob(NamedTuple):
    """The name of a file, and the function that writes it to a path. That runs on a thread, so it reads no control."""

    name: str
    write: Callable[[Path], object]


class _MadeFile(NamedTuple):
    name: str
    content_or_path: bytes | Path
    font_notes: list[str]


class Sender:
    """Makes the buttons that download files. `downloads` must be on the page."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.downloads = Downloads()

    def button(self, label: str, message: Message, plan: Callable[[], FileJob], *, main: bool = False) -> ui.Button:
        """On a click, and after any changes that were asked for before it, `plan` says what to write.

        Further clicks are ignored until it is written. A button that is disabled for a moment can stay so on the page.
        """
        is_writing = False

        def start() -> None:
            nonlocal is_writing
            if is_writing:
                return
            with message.catching():
                job = plan()
                is_writing = True
                message.show(f"Writing {job.name}…", "info")
                in_background(partial(self._make_noting_fonts, job), done, failed)

        def done(made: _MadeFile) -> None:
            nonlocal is_writing
            is_writing = False
            self._hand_over(made, message)

        def failed(error: InputError) -> None:
            nonlocal is_writing
            is_writing = False
            message.show(error)

        return button(label, lambda: self._state.turns.add(start), main=main)

    def _make_noting_fonts(self, job: FileJob) -> _MadeFile:
        with missing_letters.collected() as missing:
            content_or_path = self._make(job.name, job.write)
            return _MadeFile(job.name, content_or_path, missing.notes)

    def _make(self, name: str, write: Callable[[Path], object]) -> bytes | Path:
        """The file's content; or, if that is too large for the browser, where on this computer it was saved."""
        with temporary_folder() as folder:
            made = Path(folder) / name
            write(made)
            if made.stat().st_size <= _LARGEST_DOWNLOAD:
                return made.read_bytes()
            if not self._state.on_own_computer:
                raise InputError("This file is too large to send. Remove some fits, or fit with fewer draws.")

            destination = _free_path_in_downloads(name)
            with replacing(destination, private=True) as new:
                shutil.copyfile(made, new)
            return destination

    def _hand_over(self, made: _MadeFile, message: Message) -> None:
        if isinstance(made.content_or_path, Path):
            where = f"This file is too large for the browser, so it was saved as {made.content_or_path}."
            message.show(" ".join([where, *made.font_notes]), "caution" if made.font_notes else "good")
            return

        message.show_cautions(made.font_notes)
        self.downloads.send(made.name, made.content_or_path)


def _free_path_in_downloads(name: str) -> Path:
    """As a browser does, this adds " (1)", " (2)" and so on to a name that is taken."""
    downloads = platformdirs.user_downloads_path()
    usual = (downloads if downloads.is_dir() else Path.home()) / name
    numbered = (usual.with_stem(f"{usual.stem} ({number})") for number in itertools.count(1))
    return next(path for path in itertools.chain([usual], numbered) if not path.exists())
