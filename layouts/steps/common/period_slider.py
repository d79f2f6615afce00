"""A slider over the periods of a panel."""

import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import row
from spatialapp.layouts.widgets.controls import UNSEEN_LABEL, control, put
from spatialapp.results.fit import Fit

_PERIOD = Choice("shown_period", "Period", "")
# With more periods, the marks would run together.
_MOST_MARKS = 40


class PeriodSlider:
    """Hidden where there are no periods. All sliders show the same period."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._labels: list[str] = []
        self._caption = text.html(width=150)
        self._slider = control(
            ui.IntSlider, _PERIOD.title, self._on_move, start=0, end=1, tooltips=False, stylesheets=[UNSEEN_LABEL]
        )
        self.view = row(self._caption, self._slider, centred=True, visible=False)

    @property
    def position(self) -> int:
        """That of the period on display, which at first is the last; or 0 without periods."""
        label = _PERIOD.among(self._state.place.views)
        return self._labels.index(label) if label in self._labels else max(len(self._labels) - 1, 0)

    def show(self, fit: Fit) -> None:
        self._labels = [str(period) for period in fit.periods]
        self.view.visible = bool(self._labels)
        if self._labels:
            put(self._slider, end=len(self._labels) - 1, value=self.position, marks=len(self._labels) <= _MOST_MARKS)
            self._caption.object = text.tag("h2", f"{fit.study.time}: {self._labels[self.position]}", "period")

    def _on_move(self, position: int) -> None:
        self._state.look(_PERIOD, self._labels[position])
