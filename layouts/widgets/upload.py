"""The button that takes files from the user's computer. `upload.js` sends them, a chunk at a time."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from typing import TypedDict

import panel as pn
import param
from panel.custom import JSComponent

from spatialapp.layouts.widgets.boxes import WIDE

LARGEST_UPLOAD = 2**30  # bytes

_FOLDER = files("spatialapp.layouts.widgets")


class _Chunk(TypedDict):
    """`first` and `last` are of all the files that were chosen together. An empty file has one empty chunk."""

    name: str
    start: int
    content: bytes
    first: bool
    last: bool


class UploadButton(JSComponent):
    """A button that files can also be dropped on. It holds nothing once it has passed them on."""

    label = param.String()
    accept = param.String(doc="The suffixes that are taken, joined by commas.")
    multiple = param.Boolean()
    disabled = param.Boolean()
    largest = param.Integer(LARGEST_UPLOAD, doc="The most bytes that the files of one choice may have in all.")

    _esm = _FOLDER.joinpath("upload.js").read_text(encoding="utf-8")
    _stylesheets = [_FOLDER.joinpath("upload.css").read_text(encoding="utf-8")]  # noqa: RUF012

    def __init__(self, received: Callable[..., None], **options: object) -> None:
        super().__init__(**options)
        self._received = received
        self._names: list[str] = []
        self._contents: list[bytearray] = []

    def receive(self, names: list[str], contents: list[bytes]) -> None:
        """Pass on files that have arrived whole."""
        arguments = (names, contents) if self.multiple else (names[0], contents[0])
        pn.state.onload(partial(self._received, *arguments))

    def _handle_msg(self, chunk: _Chunk) -> None:
        """The browser waits for the answer to each chunk, which says whether it was taken."""
        if chunk["first"]:
            self._forget()
        if chunk["start"] == 0:
            self._names.append(chunk["name"])
            self._contents.append(bytearray())

        size = sum(map(len, self._contents)) + len(chunk["content"])
        if size > self.largest or not self._contents or len(self._contents[-1]) != chunk["start"]:
            self._forget()
            self._send_msg({"taken": False})
            return

        self._contents[-1] += chunk["content"]
        self._send_msg({"taken": True})
        if chunk["last"]:
            names = self._names
            contents = [bytes(content) for content in self._contents]
            self._forget()
            self.receive(names, contents)

    def _forget(self) -> None:
        self._names = []
        self._contents = []


def upload_button(label: str, suffixes: Sequence[str], received: Callable[[str, bytes], None]) -> UploadButton:
    """`received` gets the file's name and content; or a list of each, if the button is set to take `multiple`."""
    return UploadButton(received, label=label, accept=",".join(suffixes), **WIDE)
