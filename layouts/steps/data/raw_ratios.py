"""What the Data step says of an outcome: its ledger, and its raw ratios with a funnel plot."""

import numpy as np
import panel_material_ui as ui

from spatialapp.api.studies import ratios_of
from spatialapp.data.outcomes import ledger
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.outcomes.ratios import has_ratios
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import bokeh_pane, column, row
from spatialapp.layouts.widgets.controls import control, level_select
from spatialapp.plots.charts.funnel import funnel_sentence, linked_funnel
from spatialapp.plots.maps.linked import Atlas

_SHOWN_AREAS = 8
_TABLE_WIDTH = 380


class RawRatios:
    """The plot and the table are made only once they are asked for. The table follows the map's selection."""

    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        self._outcome: Outcome | None = None

        self._ledger = text.html()
        self._switch = control(ui.Switch, "Raw ratios and funnel plot", lambda _: self._draw())
        self._table = text.html(width=_TABLE_WIDTH)
        self._level = level_select(lambda _: self._fill_table())
        self._place = column()
        self.view = column(self._ledger, self._switch, self._place, visible=False)
        atlas.on_select(lambda _: self._fill_table())

    def show(self, outcome: Outcome | None) -> None:
        self._outcome = outcome
        self.view.visible = outcome is not None
        if outcome is not None:
            self._ledger.object = _ledger_markup(outcome)
            self._switch.visible = has_ratios(outcome) and bool(np.isfinite(outcome.known_by_area()).any())
            self._draw()

    @property
    def _is_switched_on(self) -> bool:
        return bool(self._switch.value and self._switch.visible)

    def _draw(self) -> None:
        self._place.objects = []
        if self._outcome is None or not self._is_switched_on:
            return

        self._fill_table()
        plot = bokeh_pane(linked_funnel(self._atlas, self._outcome, height=280))
        self._place.objects = [
            row(plot, column(self._table, self._level, width=_TABLE_WIDTH)),
            text.html(text.quiet(funnel_sentence(self._outcome))),
        ]

    def _fill_table(self) -> None:
        if self._outcome is None or not self._is_switched_on:
            return

        level = self._level.value
        table = ratios_of(self._outcome).by_area(level)
        table = table.set_axis(self._outcome.study.captions).drop(columns="status")
        caption = f"Exact {level:.0%} intervals."
        if selection := self._atlas.selection:
            table = table.iloc[selection[-_SHOWN_AREAS:]]
        else:
            table = table.nlargest(_SHOWN_AREAS, "lower")
            caption += " These areas have the highest lower ends; click others."
        self._table.object = text.table(table.rename(columns=str.capitalize)) + text.quiet(caption)


def _ledger_markup(outcome: Outcome) -> str:
    """The ledger's sentence, and its table too if some rows were not used."""
    account = ledger.account(outcome)
    if account.loc["used", "rows"] == account.loc["read", "rows"]:
        markup = text.notice(ledger.sentence(account), "good")
    else:
        markup = text.notice(ledger.sentence(account)) + text.table(ledger.shown(account), "From the file to the map")
    return markup + "".join(text.quiet(note) for note in outcome.notes)
