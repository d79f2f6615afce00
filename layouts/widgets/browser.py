"""What the app asks of the browser itself: which tab this is, to scroll up, and to take a file.

Each component takes no room, but must be on the page to work.
"""

from base64 import b64encode
from collections.abc import Callable
from importlib.resources import files
from typing import NamedTuple

import panel as pn
import param
from panel.custom import JSComponent

_BYTES_PER_CHUNK = 2**20


def _script(name: str) -> str:
    return files("spatialapp.layouts.widgets").joinpath(name).read_text(encoding="utf-8")


class Visit(NamedTuple):
    """What a tab says of itself as its page loads. The keys come from the browser, so check them before use."""

    browser: str
    """The key that all tabs of this browser share."""
    analysis: str
    """The key of the analysis that this tab last showed, if any."""
    reloaded: bool


class Tab(JSComponent):
    """Keeps random keys in the browser's storage. The address holds none, so a link that is passed on shows no data.

    `seen` has the fields of a `Visit`, once the browser has sent them.
    """

    seen = param.Dict()

    _esm = _script("tab.js")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)

    def when_seen(self, callback: Callable[[Visit], None]) -> None:
        """Call it with the visit, but not before the page is ready, when its answers would be lost."""

        def call_or_wait() -> None:
            if self.seen:
                callback(Visit(**self.seen))
            else:
                self.param.watch(lambda event: callback(Visit(**event.new)), "seen")

        pn.state.onload(call_or_wait)

    def remember(self, analysis_key: str) -> None:
        self._send_msg(analysis_key)


class Scroller(JSComponent):
    """Scrolls the page back to its top."""

    _esm = _script("scroller.js")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)

    def to_top(self) -> None:
        self._send_msg("")


class Downloads(JSComponent):
    """Hands files to the browser, which saves them as downloads."""

    _esm = _script("downloads.js")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)

    def send(self, name: str, content: bytes) -> None:
        starts = range(0, len(content), _BYTES_PER_CHUNK)
        chunks = [b64encode(content[start : start + _BYTES_PER_CHUNK]).decode() for start in starts]
        self._send_msg({"name": name, "chunks": chunks})
