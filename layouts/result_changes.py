"""How a fit's coefficients and effects change between areas and over time."""

from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as ui

from spatialapp.layouts import text
from spatialapp.layouts.area_table import TABLE_STYLE
from spatialapp.layouts.period_slider import PeriodSlider
from spatialapp.layouts.widgets import WIDE, bokeh_pane, card, chart_pane, column, control, row
from spatialapp.models.varying import term_name
from spatialapp.plots import time_charts
from spatialapp.plots.linked import Atlas, LinkedMap
from spatialapp.plots.period_maps import coefficient_layers
from spatialapp.plots.wording import number
from spatialapp.results import varying
from spatialapp.results.fit import Fit

_ABOUT = (
    "The probability of each state, then of each part with its Bayes factor (BF): above 10 is strong evidence for the "
    "part, and below 0.1 strong evidence against. Click a row to see that coefficient."
)


def changes(fit: Fit) -> Any:
    parts = [Coefficients(fit).view] if fit.varying_covariates else []
    if fit.periods:
        effects = fit.time_effects()
        charts = {"The whole map over time": time_charts.trend(fit, height=240)}
        for name in effects.index.unique(0):
            charts[f"The {name} effect"] = time_charts.departures(fit, effects.loc[name], "Effect", 240)
        cards = [card(text.html(text.heading(title)), chart_pane(chart), gap=0) for title, chart in charts.items()]
        parts += [row(*cards[k : k + 2]) for k in range(0, len(cards), 2)]
    return column(*parts)


class Coefficients:
    """The selection table, and the maps and parts of one varying coefficient."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._layers, self._chances = fit, coefficient_layers(fit), fit.selection()
        names, atlas = fit.varying_covariates, Atlas(fit.study)
        first = next((name for name in names if name != "Intercept"), names[0])
        self._which = control(ui.Select, "Coefficient", lambda _: self._show(), options=names, value=first, width=200)
        self._slider, self._words, self._charts = PeriodSlider(self._recolour), text.html(), column(gap=0)
        self._slider.show(fit.study.time, fit.periods)
        self._maps = [LinkedMap(atlas, self._layers[term_name(first)][0], 265) for _ in range(2)]
        self._table = self._selection() if len(self._chances) else None
        maps = card(
            row(self._which, self._slider.view, centred=True),
            row(*(bokeh_pane(m.layout) for m in self._maps)),
            tall=True,
        )
        title = text.html(text.heading("Selection"), text.quiet(_ABOUT))
        top = [card(title, self._table, self._words, gap=6)] if self._table is not None else []
        self.view = column(*top, row(maps, card(self._charts, width=400, tall=True)))
        self._show()

    def _selection(self) -> pn.widgets.Tabulator:
        shown = self._chances.map("{:.2f}".format).rename(columns=str.capitalize)
        for part, own in self._fit.inclusion().groupby(level="part", sort=False):
            cells = [
                f"{p:.2f} (BF {_factor(bf)})" for p, bf in zip(own["probability"], own["bayes_factor"], strict=True)
            ]
            title = "Any effect" if part == "fixed" else f"{str(part).capitalize()} part"
            shown[title] = pd.Series(cells, own.index.get_level_values(0))
        shown.insert(0, "Most probable", self._chances.idxmax(axis=1))
        frame = shown.fillna("").rename_axis("Covariate").reset_index()
        table = pn.widgets.Tabulator(
            frame,
            show_index=False,
            disabled=True,
            sortable=False,
            selectable=1,
            layout="fit_columns",
            widths=dict.fromkeys(shown.columns[1:6], 84),
            formatters={name: {"type": "plaintext"} for name in frame},
            stylesheets=[TABLE_STYLE],
            row_height=25,
            **WIDE,
        )
        table.on_click(lambda event: self._which.param.update(value=self._chances.index[event.row]))
        return table

    def _show(self) -> None:
        fit, name = self._fit, self._which.value
        parts, selected = varying.stored(fit)[name], name in self._chances.index
        if self._table is not None:
            self._table.selection = [int(self._chances.index.get_loc(name))] if selected else []
            sentence = varying.selection_sentence(name, self._chances.loc[name]) if selected else ""
            self._words.object = text.say(sentence or f"The parts of {name} are always in the model.", "selection")
        charts = []
        if "spatial" in parts:
            charts.append(chart_pane(time_charts.spatial_density(fit, name, 180)))
        if "temporal" in parts:
            table = fit.varying(name, "temporal")
            charts.append(chart_pane(time_charts.departures(fit, table, "Temporal part", 190)))
        self._charts.objects = charts or [text.html(text.quiet("This coefficient has no spatial or temporal part."))]
        self._recolour()

    def _recolour(self) -> None:
        name = term_name(self._which.value)
        beside = f"{name}.clusters" if f"{name}.clusters" in self._layers else f"{name}_sign"
        for figure, key in zip(self._maps, (name, beside), strict=True):
            figure.show(self._layers[key][self._slider.position])


def _factor(value: float) -> str:
    """A few hundred effective draws cannot measure more extreme odds."""
    return "over 100" if value > 100 else "under 0.01" if value < 0.01 else number(value, 2)
