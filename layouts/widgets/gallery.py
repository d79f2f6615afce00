"""A grid of buttons, each with a picture."""

from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import TypedDict

import param
from panel.custom import JSComponent

from spatialapp.layouts.widgets.boxes import WIDE
from spatialapp.layouts.widgets.text import STYLE


class Tile(TypedDict):
    """One button. Its `picture` is a PNG in base 64."""

    name: str
    title: str
    about: str
    picture: str


class Gallery(JSComponent):
    """`clicked` gets the name of a tile."""

    tiles = param.List()

    _esm = files("spatialapp.layouts.widgets").joinpath("gallery.js").read_text(encoding="utf-8")

    def __init__(self, tiles: Sequence[Tile], clicked: Callable[[str], None]) -> None:
        super().__init__(tiles=list(tiles), stylesheets=[STYLE], **WIDE)
        self._clicked = clicked

    def _handle_msg(self, name: str) -> None:
        if any(tile["name"] == name for tile in self.tiles):
            self._clicked(name)
