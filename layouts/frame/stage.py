"""The part of the page that shows the open step."""

from collections.abc import Sequence

import panel as pn
from panel.viewable import Viewable

from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets.boxes import column, ensure_children, row

# By which `layout.js` knows them.
_STEP = "step"


class Stage:
    """`tools` go beside the step's title, and `body` under it.

    A step that `stays` is only hidden when another opens, so that it need not be sent and drawn again.
    """

    def __init__(self) -> None:
        self.tools = column()
        self.body = column()
        self._staying: dict[Step, tuple[pn.Row, pn.Column]] = {}
        self._shown: Step | None = None

    def show(self, step: Step, *, stays: bool) -> None:
        if step is self._shown:
            return
        places = self._staying.get(step) or _places_of(step.tools, step.body)
        if stays:
            self._staying[step] = places
        self._open(places)
        self._shown = step

    def add_hidden(self, step: Step) -> None:
        """A step that stays, before it is first shown."""
        self._staying[step] = _places_of(step.tools, step.body)
        with pn.io.hold(freeze=True):  # Or Bokeh searches the whole page for each box.
            self._open(self._open_places)

    def show_instead(self, content: Viewable) -> None:
        """In place of any step."""
        self._open(_places_of([], content))
        self._shown = None

    def clear(self) -> None:
        """Let go of the steps that have stayed."""
        self._staying = {}
        self._shown = None

    def _open(self, opening: tuple[pn.Row, pn.Column]) -> None:
        self._open_places = opening
        wanted = [*self._staying.values(), opening]
        for box, places in zip((self.tools, self.body), zip(*wanted, strict=True), strict=True):
            for place in places:
                place.visible = place in opening
            # New ones go last. An element that the browser has to move loses its focus, and any list that is open.
            remaining = [place for place in box.objects if place in places]
            ensure_children(box, list(dict.fromkeys([*remaining, *places])))


def _places_of(tools: Sequence[Viewable], body: Viewable) -> tuple[pn.Row, pn.Column]:
    return row(*tools, wraps=True, css_classes=[_STEP]), column(body, css_classes=[_STEP])
