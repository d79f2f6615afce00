"""Opens a file by its path, for the person whose computer runs the app."""

from collections.abc import Callable, Mapping
from typing import Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, button, control, fold, in_background, row

_ABOUT = "For a file on the computer that runs the app. The other parts of a shapefile are found beside it."
Files = dict[str, bytes]


def from_disk(state: State, receivers: Mapping[str, Callable[[Files], None]]) -> list[Any]:
    """The control, or nothing for a visitor. `receivers` take contents by name, under the title of what they open."""
    if not state.on_own_computer:
        return []
    path, kind = control(ui.TextInput, "Path of the file"), control(ui.Select, "Open as", options=list(receivers))
    message = Message()

    def start() -> None:
        typed = path.value
        message.clear()
        in_background(lambda: contents(typed), receivers[kind.value], message.show)

    opening = row(kind, button("Open", start), centred=True)
    return [fold("Open by path", text.html(text.quiet(_ABOUT)), path, opening, message.pane)]


def contents(typed: str) -> Files:
    from spatialapp.data.reading.files import local_file
    from spatialapp.data.reading.shapefiles import PARTS, parts_beside

    # Windows' "Copy as path" adds quotes.
    if not (name := typed.strip().strip('"')):
        raise InputError("Type or paste the path of a file first.")
    path = local_file(name, "file")
    try:
        parts = parts_beside(path).values() if path.suffix.lower() in PARTS else [path]
        return {part.name: part.read_bytes() for part in parts}
    except OSError as error:
        raise InputError(f"'{path.name}' cannot be read: {error.strerror}. Check that you may read it.") from None
