"""What the app asks of the browser itself: which tab this is, to scroll up, and to take a file."""

from base64 import b64encode
from collections.abc import Callable

import panel as pn
import param
from panel.custom import JSComponent

_HIDDEN = {"width": 0, "height": 0, "margin": 0}


class Tab(JSComponent):
    """Random keys, which the address does not hold, so that a link that is passed on shows nobody's data.

    `seen` has the `browser`'s key, the key of the `analysis` that this tab last showed, and whether it was `reloaded`.
    """

    seen = param.Dict()

    _esm = """
    export function render({model}) {
      const random = Array.from(crypto.getRandomValues(new Uint8Array(16)), (b) => (256 + b).toString(16).slice(1))
      const seen = {browser: random.join(""), analysis: "", reloaded: false}
      try {
        seen.browser = localStorage["spatialapp browser"] ??= seen.browser
        seen.analysis = sessionStorage["spatialapp analysis"] ?? ""
        seen.reloaded = performance.getEntriesByType("navigation")[0]?.type == "reload"
        model.on("msg:custom", (key) => { sessionStorage["spatialapp analysis"] = key })
      } catch {}  // Storage is blocked, so each page is a new visitor.
      if (model.seen) return
      model.seen = seen
      // Until the server has answered, what it sends in reply to a click would be lost.
      const wake = () => { document.body.inert = false }
      document.body.inert = true
      model.on("msg:custom", () => setTimeout(wake, 100))
      setTimeout(wake, 20000)
    }
    """

    def __init__(self) -> None:
        super().__init__(**_HIDDEN)

    def when_seen(self, callback: Callable[..., None]) -> None:
        """Call it with what was `seen`, but not before the page is ready, when its answers would be lost."""

        def ready() -> None:
            callback(**self.seen) if self.seen else self.param.watch(lambda event: callback(**event.new), "seen")

        pn.state.onload(ready)

    def remember(self, analysis: str) -> None:
        self._send_msg(analysis)


class Scroller(JSComponent):
    _esm = """
    export function render({model, el}) {
      model.on("msg:custom", () => {
        for (let box = el; box; box = box.parentElement ?? box.getRootNode().host) box.scrollTop = 0
      })
    }
    """

    def __init__(self) -> None:
        super().__init__(**_HIDDEN)

    def to_top(self) -> None:
        self._send_msg("")


class Downloads(JSComponent):
    _esm = """
    export function render({model}) {
      model.on("msg:custom", ({name, parts}) => {
        const bytes = parts.map((part) => Uint8Array.from(atob(part), (letter) => letter.charCodeAt(0)))
        const link = Object.assign(document.createElement("a"), {download: name})
        link.href = URL.createObjectURL(new Blob(bytes, {type: "application/octet-stream"}))
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """

    def __init__(self) -> None:
        super().__init__(**_HIDDEN)

    def send(self, name: str, content: bytes) -> None:
        parts = [b64encode(content[start : start + 2**20]).decode() for start in range(0, len(content), 2**20)]
        self._send_msg({"name": name, "parts": parts})
