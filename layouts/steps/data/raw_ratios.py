"""What the Data step says of an outcome: its ledger, and its raw ratios with a funnel plot."""

from typing import Any

import numpy as np
import panel_material_ui as ui

from spatialapp.data.outcomes import ledger
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.outcomes.ratios import has_ratios, ratios
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import bokeh_pane, column, control, interval, row
from spatialapp.plots.charts.funnel import funnel_sentence, linked_funnel
from spatialapp.plots.maps.linked import Atlas

SHOWN_AREAS = 8


class RawRatios:
    """The plot and the table are made only once they are asked for. The table follows the map's selection."""

    def __init__(self, atlas: Atlas) -> None:
        self._atlas, self._drawn = atlas, False
        self._outcome: Any = None
        self._ledger, self._table = text.html(), text.html(width=380)
        self._switch = control(ui.Switch, "Raw ratios and funnel plot", lambda _: self._draw())
        self._place, self._level = column(), interval(lambda _: self._list())
        atlas.on_select(lambda _: self._list() if self._drawn else None)
        self.view = column(self._ledger, self._switch, self._place, visible=False)

    def show(self, outcome: Outcome | None) -> None:
        self._outcome, self._drawn, self.view.visible = outcome, False, outcome is not None
        if outcome is None:
            return
        lines = ledger.account(outcome)
        whole = lines.loc["used", "rows"] == lines.loc["read", "rows"]
        self._ledger.object = (
            text.notice(ledger.sentence(lines), "good" if whole else "info")
            + text.table(ledger.shown(lines), "From the file to the map") * (not whole)
            + "".join(text.quiet(note) for note in outcome.notes)
        )
        self._switch.visible = has_ratios(outcome) and bool(np.isfinite(outcome.known_by_area()).any())
        self._draw()

    def _draw(self) -> None:
        self._drawn = self._switch.value and self._switch.visible
        self._place.objects = []
        if self._drawn:
            self._list()
            plot = bokeh_pane(linked_funnel(self._atlas, self._outcome, 280))
            self._place.objects = [
                row(plot, column(self._table, self._level, width=380)),
                text.html(text.quiet(funnel_sentence(self._outcome))),
            ]

    def _list(self) -> None:
        table = ratios(self._outcome, self._level.value).set_axis(self._outcome.study.captions).drop(columns="status")
        chosen = self._atlas.selection[-SHOWN_AREAS:]
        shown = table.iloc[chosen] if chosen else table.nlargest(SHOWN_AREAS, "lower")
        about = (
            f"Exact {self._level.value:.0%} intervals."
            + " These areas have the highest lower ends; click others." * (not chosen)
        )
        self._table.object = text.table(shown.rename(columns=str.capitalize)) + text.quiet(about)
