"""A slider over the periods of a panel."""

from collections.abc import Callable, Sequence

import panel_material_ui as ui

from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import row
from spatialapp.layouts.widgets.controls import UNSEEN_LABEL, control, put

# With more periods, the marks would run together.
_MOST_MARKS = 40


class PeriodSlider:
    """Hidden where there are no periods. `changed` is called when the user moves it."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._time_column = ""
        self._periods: Sequence[object] = ()

        self._caption = text.html(width=150)
        self._slider = control(
            ui.IntSlider, "Period", self._on_move, start=0, end=1, tooltips=False, stylesheets=[UNSEEN_LABEL]
        )
        self.view = row(self._caption, self._slider, centred=True, visible=False)

    @property
    def position(self) -> int:
        """That of the chosen period among all of them, or 0 without periods."""
        return int(self._slider.value) if self._periods else 0

    def show(self, time_column: str | None, periods: Sequence[object]) -> None:
        """It starts at the last period, and keeps its place while the periods stay the same."""
        if periods and periods != self._periods:
            last = len(periods) - 1
            put(self._slider, end=last, value=last, marks=len(periods) <= _MOST_MARKS)

        self._time_column = time_column or ""
        self._periods = periods
        self.view.visible = bool(periods)
        self._show_caption()

    def _on_move(self, _position: int) -> None:
        self._show_caption()
        self._changed()

    def _show_caption(self) -> None:
        if self._periods:
            self._caption.object = text.tag("h2", f"{self._time_column}: {self._periods[self.position]}", "period")
