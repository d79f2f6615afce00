"""Opens a file by its path, for the person whose computer runs the app."""

from collections.abc import Callable, Mapping
from functools import partial

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts.document.uploads import Files
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import in_background
from spatialapp.layouts.widgets.boxes import fold, row
from spatialapp.layouts.widgets.controls import button, control
from spatialapp.layouts.widgets.message import Message

_ABOUT = "For a file on the computer that runs the app. The other parts of a shapefile are found beside it."


def open_by_path(receivers: Mapping[str, Callable[[Files], None]]) -> ui.Accordion:
    """The controls, which a visitor must not get. Each of the `receivers` is under the title of what it opens."""
    path = control(ui.TextInput, "Path of the file")
    kind = control(ui.Select, "Open as", options=list(receivers))
    message = Message()

    def start_reading() -> None:
        message.clear()
        in_background(partial(contents, path.value), receivers[kind.value], message.show)

    opening = row(kind, button("Open", start_reading), centred=True)
    return fold("Open by path", text.html(text.quiet(_ABOUT)), path, opening, message.pane)


def contents(typed_path: str) -> Files:
    """The file at a path; or, if it belongs to a shapefile, all the files that do."""
    from spatialapp.data.reading.files import local_file
    from spatialapp.data.reading.shapefiles import PARTS, parts_beside

    name = typed_path.strip().strip('"')  # Windows' "Copy as path" adds quotes.
    if not name:
        raise InputError("Type or paste the path of a file first.")

    path = local_file(name, "file")
    try:
        paths = parts_beside(path).values() if path.suffix.lower() in PARTS else [path]
        return {each.name: each.read_bytes() for each in paths}
    except OSError as error:
        raise InputError(f"'{path.name}' cannot be read: {error.strerror}. Check that you may read it.") from None
