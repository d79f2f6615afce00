"""How a fit's coefficients and effects change between areas and over time."""

import pandas as pd
import panel as pn
import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.document.settings import level_of
from spatialapp.layouts.steps.common.period_slider import PeriodSlider
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import bokeh_pane, card, chart_pane, column, row, rows_of
from spatialapp.models.parameters.names import INTERCEPT
from spatialapp.plots.charts import time_charts
from spatialapp.plots.maps.layers import Layer
from spatialapp.plots.maps.linked import Atlas
from spatialapp.plots.maps.period_maps import coefficient_maps, companions_layer
from spatialapp.plots.maps.ranked import area_figure
from spatialapp.results.fit import Fit
from spatialapp.wording.names import Titles
from spatialapp.wording.phrases import all_areas
from spatialapp.wording.quantities import number
from spatialapp.wording.selection import selection_sentence

# What the second map can show.
_CLUSTERS = "Clusters"
_SIGN = "Credible sign"
_COMPANIONS = "Who shares a cluster"

_COEFFICIENT = Choice("shown_coefficient", "Coefficient", "")
_SECOND_MAP = Choice("shown_beside_coefficient", "Beside it", "")

_CHART_HEIGHT = 240
_MAP_HEIGHT = 265
_ABOUT_SELECTION = (
    "The probability of each state, then of each part with its Bayes factor (BF): above 10 is strong evidence for the "
    "part, and below 0.1 strong evidence against."
)


class ChangesView(Step):
    """Built for the fit on display."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._varying = _VaryingCoefficients(state) if state.shown_fit.varying_covariates else None
        self._over_time = column()
        self.body.objects = [self._varying.body, self._over_time] if self._varying else [self._over_time]

    def draw(self) -> None:
        fit = self.state.shown_fit
        level = level_of(self.state.document)
        if self._varying:
            self._varying.refresh()
        if fit.periods and self.needs_redraw("over time", level):
            self._over_time.objects = rows_of(_time_cards(fit, level), per_row=2)


def _time_cards(fit: Fit, level: float) -> list[pn.Column]:
    """The overall trend, and each effect of time."""
    titles = Titles.of(fit)
    effects = fit.time_effects(level)
    whole = all_areas(has_map=fit.study.has_map).capitalize()
    charts = {f"{whole} over time": time_charts.trend(fit, height=_CHART_HEIGHT, level=level)}
    for name in effects.index.unique(0):
        charts[titles.effect(name)] = time_charts.departures(
            fit, effects.loc[name], "Effect", _CHART_HEIGHT, level=level
        )
    return [card(text.html(text.heading(title)), chart_pane(chart), gap=0) for title, chart in charts.items()]


class _VaryingCoefficients(Step):
    """The selection table, and the maps and charts of one varying coefficient."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._fit = state.shown_fit
        self._state_probabilities = self._fit.selection()
        self._atlas = Atlas(self._fit.study)
        self._sentence = text.html()
        self._charts = column(gap=0)

        contents = [row(self._build_maps_card(), card(self._charts, width=360, tall=True, grows=True), wraps=True)]
        if len(self._state_probabilities):
            contents.insert(0, card(self._selection_table(), self._sentence, gap=6))
        self.body.objects = contents
        self._atlas.on_select(self._on_select)

    def _build_maps_card(self) -> pn.Column:
        names = self._fit.varying_covariates
        self._covariate = self.form.view(ui.Select, _COEFFICIENT, width=150)
        first = self._covariate.offer(names, usual=next((name for name in names if name != INTERCEPT), names[0]))
        self._second_map_shows = self.form.view(ui.Select, _SECOND_MAP, width=200)
        self._slider = PeriodSlider(self.state)

        layer = _in_period(coefficient_maps(self._fit, first).mean, 0)
        self._first_map = area_figure(self._atlas, layer, _MAP_HEIGHT)
        self._second_map = area_figure(self._atlas, layer, _MAP_HEIGHT)
        return card(
            row(self._covariate.widget, self._second_map_shows.widget, self._slider.view, centred=True),
            row(bokeh_pane(self._first_map.layout), bokeh_pane(self._second_map.layout)),
            tall=True,
            min_width=620,
        )

    def _selection_table(self) -> pn.pane.HTML:
        cells = self._state_probabilities.map("{:.2f}".format).rename(columns=str.capitalize)
        cells.insert(0, "Most probable", self._state_probabilities.idxmax(axis=1))

        for part, inclusion in self._fit.inclusion().groupby(level="part", sort=False):
            heading = "Any effect" if part == "fixed" else f"{str(part).capitalize()} part"
            evidence = list(map(_evidence_cell, inclusion["probability"], inclusion["bayes_factor"]))
            cells[heading] = pd.Series(evidence, inclusion.index.get_level_values(0))

        table = text.table(cells.fillna(""), "Covariate", ["Most probable"])
        return text.html(text.heading("Selection"), text.quiet(_ABOUT_SELECTION), table)

    def draw(self) -> None:
        covariate = self._covariate.value
        level = level_of(self.state.document)
        sentence = f"The parts of {covariate} are always in the model."
        if covariate in self._state_probabilities.index:
            sentence = selection_sentence(covariate, self._state_probabilities.loc[covariate])
        self._sentence.object = text.paragraph(sentence, "selection")

        is_clustered = self._fit.varying_draws[covariate].has("cluster")
        second = self._second_map_shows.offer(
            [_CLUSTERS, _SIGN, _COMPANIONS] if is_clustered else [_SIGN], visible=is_clustered
        )
        self._slider.show(self._fit)
        if self.needs_redraw("charts", covariate, level):
            self._draw_charts(covariate, level)
        if self.needs_redraw("maps", covariate, level, second, self._slider.position):
            self._recolour()

    def _draw_charts(self, covariate: str, level: float) -> None:
        fit = self._fit
        draws = fit.varying_draws[covariate]
        panes = []
        if draws.has("spatial"):
            panes.append(chart_pane(time_charts.spatial_density(fit, covariate, height=180)))
        if draws.has("temporal"):
            by_period = fit.varying(covariate, "temporal", level)
            panes.append(chart_pane(time_charts.departures(fit, by_period, "Temporal part", height=190, level=level)))
        self._charts.objects = panes or [text.html(text.quiet("This coefficient has no spatial or temporal part."))]

    def _on_select(self, _areas: list[int]) -> None:
        if self._second_map_shows.value == _COMPANIONS:
            self._recolour()

    def _recolour(self) -> None:
        covariate = self._covariate.value
        period = self._slider.position
        maps = coefficient_maps(self._fit, covariate, level_of(self.state.document))
        self._first_map.show(_in_period(maps.mean, period))

        if self._second_map_shows.value == _COMPANIONS:
            selection = self._atlas.selection
            self._second_map.show(companions_layer(self._fit, covariate, selection[-1] if selection else 0))
        else:
            layers = maps.clusters if self._second_map_shows.value == _CLUSTERS else maps.sign
            self._second_map.show(_in_period(layers, period))


def _in_period(layers: list[Layer] | None, period: int) -> Layer:
    assert layers is not None, "Only the maps that a coefficient has are offered."
    return layers[period]


def _evidence_cell(probability: float, bayes_factor: float) -> str:
    """A few hundred effective draws cannot measure odds beyond 100 to 1."""
    if bayes_factor > 100:
        factor = "over 100"
    elif bayes_factor < 1 / 100:
        factor = "under 0.01"
    else:
        factor = number(bayes_factor, 2)
    return f"{probability:.2f} (BF {factor})"
