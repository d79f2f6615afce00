"""How a fit's coefficients and effects change between areas and over time."""

from typing import Any

import pandas as pd
import panel_material_ui as ui

from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import bokeh_pane, card, chart_pane, column, control, put, row
from spatialapp.layouts.widgets.period_slider import PeriodSlider
from spatialapp.models.terms.varying import term_name
from spatialapp.plots.charts import time_charts
from spatialapp.plots.maps.linked import Atlas, LinkedMap
from spatialapp.plots.maps.period_maps import coefficient_layers, companions_layer
from spatialapp.results.draws import varying
from spatialapp.results.fit import Fit
from spatialapp.wording.quantities import effect_title, number

_SHARED = "shared"
_BESIDE = {"Clusters": ".clusters", "Credible sign": "_sign", "Who shares a cluster": _SHARED}
_ABOUT = (
    "The probability of each state, then of each part with its Bayes factor (BF): above 10 is strong evidence for the "
    "part, and below 0.1 strong evidence against."
)


def changes(fit: Fit) -> Any:
    parts = [Coefficients(fit).view] if fit.varying_covariates else []
    if fit.periods:
        effects = fit.time_effects()
        charts = {"The whole map over time": time_charts.trend(fit, height=240)}
        for name in effects.index.unique(0):
            charts[effect_title(name)] = time_charts.departures(fit, effects.loc[name], "Effect", 240)
        cards = [card(text.html(text.heading(title)), chart_pane(chart), gap=0) for title, chart in charts.items()]
        parts += [row(*cards[k : k + 2]) for k in range(0, len(cards), 2)]
    return column(*parts)


class Coefficients:
    """The selection table, and the maps and parts of one varying coefficient."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._layers, self._chances = fit, coefficient_layers(fit), fit.selection()
        names, self._atlas = fit.varying_covariates, Atlas(fit.study)
        first = next((name for name in names if name != "Intercept"), names[0])
        self._which = control(ui.Select, "Coefficient", lambda _: self._show(), options=names, value=first, width=150)
        self._slider, self._words, self._charts = PeriodSlider(self._recolour), text.html(), column(gap=0)
        self._slider.show(fit.study.time, fit.periods)
        self._maps = [LinkedMap(self._atlas, self._layers[term_name(first)][0], 265) for _ in range(2)]
        self._beside = control(ui.Select, "Beside it", lambda _: self._recolour(), width=200)
        self._atlas.on_select(lambda _: self._recolour() if self._beside.value == _SHARED else None)
        maps = card(
            row(self._which, self._beside, self._slider.view, centred=True),
            row(*(bokeh_pane(m.layout) for m in self._maps)),
            tall=True,
        )
        top = [card(self._selection(), self._words, gap=6)] if len(self._chances) else []
        self.view = column(*top, row(maps, card(self._charts, width=360, tall=True, grows=True)))
        self._show()

    def _selection(self) -> Any:
        shown = self._chances.map("{:.2f}".format).rename(columns=str.capitalize)
        for part, own in self._fit.inclusion().groupby(level="part", sort=False):
            cells = [
                f"{p:.2f} (BF {_factor(bf)})" for p, bf in zip(own["probability"], own["bayes_factor"], strict=True)
            ]
            title = "Any effect" if part == "fixed" else f"{str(part).capitalize()} part"
            shown[title] = pd.Series(cells, own.index.get_level_values(0))
        shown.insert(0, "Most probable", self._chances.idxmax(axis=1))
        table = text.table(shown.fillna(""), "Covariate", ["Most probable"])
        return text.html(text.heading("Selection"), text.quiet(_ABOUT), table)

    def _show(self) -> None:
        fit, name = self._fit, self._which.value
        parts, selected = varying.stored(fit)[name], name in self._chances.index
        sentence = varying.selection_sentence(name, self._chances.loc[name]) if selected else ""
        self._words.object = text.say(sentence or f"The parts of {name} are always in the model.", "selection")
        others = {title: key for title, key in _BESIDE.items() if "cluster" in parts or key == "_sign"}
        kept = self._beside.value if self._beside.visible and self._beside.value in others.values() else None
        put(self._beside, options=others, value=kept or next(iter(others.values())), visible=len(others) > 1)
        charts = []
        if "spatial" in parts:
            charts.append(chart_pane(time_charts.spatial_density(fit, name, 180)))
        if "temporal" in parts:
            table = fit.varying(name, "temporal")
            charts.append(chart_pane(time_charts.departures(fit, table, "Temporal part", 190)))
        self._charts.objects = charts or [text.html(text.quiet("This coefficient has no spatial or temporal part."))]
        self._recolour()

    def _recolour(self) -> None:
        covariate, position = self._which.value, self._slider.position
        self._maps[0].show(self._layers[term_name(covariate)][position])
        if self._beside.value == _SHARED:
            self._maps[1].show(companions_layer(self._fit, covariate, [0, *self._atlas.selection][-1]))
        else:
            self._maps[1].show(self._layers[term_name(covariate) + self._beside.value][position])


def _factor(value: float) -> str:
    """A few hundred effective draws cannot measure more extreme odds."""
    return "over 100" if value > 100 else "under 0.01" if value < 0.01 else number(value, 2)
