"""Says why a change is not in use and what still is, with each way out as a button."""

from collections.abc import Callable, Mapping

from spatialapp.errors import InputError
from spatialapp.layouts.document.document import Awaited
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, row
from spatialapp.layouts.widgets.controls import button

WaysOut = Mapping[str, Callable[[], None]]
"""What each button does, by its label."""


class RefusalBox:
    """Its `view` takes no room until there is something to show."""

    def __init__(self) -> None:
        self._ways_out: WaysOut = {}
        self._text = text.html()
        self._buttons = row(gap=6, wraps=True)
        self.view = column(self._text, self._buttons, gap=8, visible=False)

    def show(self, error: InputError, still_in_use: str = "", ways_out: WaysOut | None = None) -> None:
        tone: text.Tone = "info" if isinstance(error, Awaited) else "problem"
        self._text.object = text.notice(error.on_screen, tone, afterword=still_in_use)
        self.view.visible = True

        # A button that is replaced under the pointer loses its click, so they stay for as long as their labels do.
        has_new_labels = list(ways_out or {}) != list(self._ways_out)
        self._ways_out = ways_out or {}
        if has_new_labels:
            self._buttons.objects = [button(label, self._taking(label), size="small") for label in self._ways_out]
        self._buttons.visible = bool(self._ways_out)

    def clear(self) -> None:
        self.view.visible = False

    def _taking(self, label: str) -> Callable[[], None]:
        return lambda: self._ways_out[label]() if label in self._ways_out else None
