"""A slider over the periods of a panel."""

from collections.abc import Callable, Sequence

import panel_material_ui as ui

from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import UNSEEN_LABEL, control, put, row

MOST_MARKS = 40


class PeriodSlider:
    """Hidden where there are no periods. `changed` is called when the user moves it."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._column, self._changed = "", changed
        self._labels: Sequence[object] = ()
        self._slider = control(
            ui.IntSlider, "Period", self._moved, start=0, end=1, tooltips=False, stylesheets=[UNSEEN_LABEL]
        )
        self._caption = text.html(width=150)
        self.view = row(self._caption, self._slider, centred=True, visible=False)

    @property
    def position(self) -> int:
        return int(self._slider.value) if self._labels else 0

    def show(self, column: str | None, labels: Sequence[object]) -> None:
        """It starts at the last period, and keeps its place while the periods stay the same."""
        if labels and labels != self._labels:
            put(self._slider, end=len(labels) - 1, value=len(labels) - 1, marks=len(labels) <= MOST_MARKS)
        self._column, self._labels, self.view.visible = column or "", labels, bool(labels)
        self._name()

    def _moved(self, _: int) -> None:
        self._name()
        self._changed()

    def _name(self) -> None:
        if self._labels:
            self._caption.object = text.tag("h2", f"{self._column}: {self._labels[self.position]}", "period")
