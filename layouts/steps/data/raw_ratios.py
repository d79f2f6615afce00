"""What the Data step says of an outcome: its ledger, and its raw ratios with a funnel plot."""

import numpy as np
import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.api.studies import ratios_of
from spatialapp.data.outcomes import ledger
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.outcomes.ratios import has_ratios
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import bokeh_pane, column, row
from spatialapp.plots.charts.funnel import funnel_sentence, linked_funnel
from spatialapp.plots.maps.linked import Atlas

_SHOWN_AREAS = 8
_TABLE_WIDTH = 380
_SHOWN = Choice("raw_ratios", "Raw ratios and funnel plot", usual=False)


class RawRatios(Step):
    """The plot and the table are made only once they are asked for. The table follows the map's selection."""

    def __init__(self, state: State, atlas: Atlas) -> None:
        super().__init__(state)
        self._atlas = atlas
        self.outcome: Outcome | None = None

        self._ledger = text.html()
        self._switch = self.form.view(ui.Switch, _SHOWN)
        self._table = text.html(width=_TABLE_WIDTH)
        self._level = self.form.level()
        self._place = column()
        self.body.objects = [self._ledger, self._switch.widget, self._place]
        atlas.on_select(lambda _: self._fill_table())

    def draw(self) -> None:
        outcome = self.outcome
        self.body.visible = outcome is not None
        if outcome is None:
            return

        if self.needs_redraw("ledger", outcome):
            self._ledger.object = _ledger_markup(outcome)
            self._switch.widget.visible = has_ratios(outcome) and bool(np.isfinite(outcome.known_by_area()).any())
        if self.needs_redraw("table", outcome, self._is_switched_on, self._level.value):
            self._fill_table()
        if self.needs_redraw("plot", outcome, self._is_switched_on):
            self._place.objects = self._plot_and_table(outcome) if self._is_switched_on else []

    @property
    def _is_switched_on(self) -> bool:
        return bool(self._switch.value and self._switch.widget.visible)

    def _plot_and_table(self, outcome: Outcome) -> list[Viewable]:
        plot = bokeh_pane(linked_funnel(self._atlas, outcome, height=280))
        table = column(self._table, self._level.widget, width=_TABLE_WIDTH)
        return [row(plot, table), text.html(text.quiet(funnel_sentence(outcome)))]

    def _fill_table(self) -> None:
        if self.outcome is None or not self._is_switched_on:
            return

        level = self._level.value
        table = ratios_of(self.outcome).by_area(level)
        table = table.set_axis(self.outcome.study.captions).drop(columns="status")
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
        markup = text.notice(ledger.sentence(account)) + text.table(ledger.shown(account), "What became of the rows")
    return markup + "".join(text.quiet(note) for note in outcome.notes)
