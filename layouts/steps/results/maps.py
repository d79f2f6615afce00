"""The linked maps, scatterplot and area table of a fit."""

from functools import partial
from typing import Any

import numpy as np
import panel_material_ui as ui

from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.area_table import AreaTable
from spatialapp.layouts.widgets.controls import Message, bokeh_pane, card, chart_pane, column, control, put, row
from spatialapp.layouts.widgets.period_slider import PeriodSlider
from spatialapp.plots.maps.layers import scale_title, stand_ins
from spatialapp.plots.maps.linked import Atlas, LinkedMap, LinkedScatter, sized
from spatialapp.plots.maps.period_maps import screen_layers
from spatialapp.results.fit import Fit
from spatialapp.results.meaning import fitted_sentence
from spatialapp.results.scores.scoring import Scoring
from spatialapp.wording.quantities import number

# Above this many areas, four linked maps pan too slowly to be the default.
MOST_FOR_FOUR = 8000
SMALL_MAP, LARGE_MAP, SLIDER = 210, 515, 44
_AGAINST = {"Observed against fitted": "fitted_mean", "Observed against leave-one-out": "predicted"}
_TREND = "trend"
_HINT = "Click to select, shift-click to add, scroll to zoom, double-click to reset."


class ResultMaps:
    """Built once for a study's shapes. Another fit of that study only changes the colours."""

    def __init__(self, fit: Fit) -> None:
        self.shapes, self._atlas = fit.study.shapes, Atlas(fit.study)
        self._fit: Fit | None = None
        self._layers, self._slider, self._level = screen_layers(fit), PeriodSlider(self._show_period), 0.95
        self._maps = [LinkedMap(self._atlas, self._layers["fitted"][0], SMALL_MAP, titled=False) for _ in range(4)]
        self._selects = [control(ui.Select, f"Map {k + 1}", partial(self._recolour, k)) for k in range(4)]
        self._cells = [column(s, bokeh_pane(m.layout), gap=4) for s, m in zip(self._selects, self._maps, strict=True)]
        self._lower = row(*self._cells[2:])
        counts = {"Four maps": 4, "One map": 1}
        self._count = control(ui.Select, "Show", self._arrange, options=counts, width=125)
        self._threshold = control(ui.FloatInput, "Exceedance threshold", lambda _: self._redraw(), width=165)
        self._against = control(ui.Select, "Scatterplot", lambda _: self._plot(), options=_AGAINST)
        self._scatter, self._table = LinkedScatter(self._atlas, height=280), AreaTable(self._atlas)
        self._picked, self._message = text.html(), Message()
        self._atlas.on_select(self._selected)
        if self._atlas.size > MOST_FOR_FOUR:
            self._count.value = 1
        footer = row(self._picked, self._threshold, self._count, centred=True)
        self._points, self._chart = bokeh_pane(self._scatter.figure), column()
        upper = row(*self._cells[:2], lazy=True)
        maps = card(self._slider.view, upper, self._lower, footer, self._message.pane, gap=8, tall=True, lazy=True)
        side = card(self._against, self._chart, self._table, gap=4, width=430, tall=True, grows=True)
        self._meaning = text.html()
        self.view = column(row(maps, side), self._meaning, gap=4)

    def show(self, fit: Fit, level: float) -> None:
        relevelled, self._level = level != self._level, level
        if fit is self._fit:
            return self._redraw() if relevelled else None
        self._fit, self._own_threshold = fit, float(f"{fit.threshold:.4g}")
        put(self._threshold, value=self._own_threshold, step=float(f"{abs(fit.threshold) / 10 or 0.1:.1g}"))
        self._meaning.object = text.quiet(fitted_sentence(fit))
        self._slider.show(fit.study.time, fit.periods)
        charts = ({"Trend of the selected areas": _TREND} if fit.periods else {}) | _AGAINST
        if charts != self._against.options:
            label = "Chart" if fit.periods else "Scatterplot"
            put(self._against, options=charts, value=next(iter(charts.values())), label=label)
        self._resize()
        usual = [
            "observed",
            "fitted",
            "spatial_effect" if "spatial_effect" in fit.effects else "residual",
            "exceedance",
        ]
        self._redraw(usual if self._count.value == 4 else ["fitted", *usual[1:]])

    def _redraw(self, names: list[str] | None = None) -> None:
        assert self._fit is not None
        with self._message.catching():
            threshold = None if self._threshold.value in (None, self._own_threshold) else self._threshold.value
            self._layers = screen_layers(self._fit, threshold, self._level)
            self._every = self._fit.areas(self._level, threshold)
            options = {layers[0].title: name for name, layers in self._layers.items()}
            for k, select in enumerate(self._selects):
                put(select, options=options, value=names[k] if names else select.value)
            self._show_period()
            self._plot()

    def _show_period(self) -> None:
        assert self._fit is not None
        rows = slice(self._slider.position, None, len(self._fit.periods) or 1)
        self._areas = self._every.iloc[rows].assign(name=self._fit.study.captions)
        for k, select in enumerate(self._selects):
            self._recolour(k, select.value)
        self._table.fill(self._areas)
        self._describe(self._atlas.selection)
        if self._against.value != _TREND:
            self._plot()

    def _recolour(self, k: int, name: str) -> None:
        self._maps[k].show(self._layers[name][self._slider.position])

    def _arrange(self, count: int) -> None:
        self._cells[1].visible = self._lower.visible = count == 4
        self._resize()
        if self._fit is not None and self._selects[0].value in ("observed", "fitted"):
            self._selects[0].value = "observed" if count == 4 else "fitted"

    def _resize(self) -> None:
        """The slider of a panel takes its room from the maps."""
        four, room = self._count.value == 4, SLIDER * self._slider.view.visible
        for each in self._maps if four else self._maps[:1]:
            each.figure.update(**sized(SMALL_MAP - room // 2 if four else LARGE_MAP - room))

    def _plot(self) -> None:
        assert self._fit is not None
        if self._against.value == _TREND:
            from spatialapp.plots.charts.time_charts import trend

            ids = [self._fit.study.ids[area] for area in self._atlas.selection]
            self._chart.objects = [chart_pane(trend(self._fit, ids or None, 280, self._level))]
            return
        if self._chart.objects != [self._points]:
            self._chart.objects = [self._points]
        scale, against = scale_title(self._fit.spec.denominator, self._fit.outcome), self._against.value
        label = f"{'Fitted' if against == 'fitted_mean' else Scoring.of(self._fit).title} {scale}"
        observed = self._layers["observed"][self._slider.position].values
        self._scatter.show_predictions(
            self._areas[against],
            observed,
            label,
            "Observed" + ", partly estimated" * (stand_ins(self._fit) is not None),
        )

    def _selected(self, areas: list[int]) -> None:
        self._describe(areas)
        if self._against.value == _TREND:
            self._plot()

    def _describe(self, areas: list[int]) -> None:
        if len(areas) == 1:
            self._picked.object = text.say(_in_words(self._areas.iloc[areas[0]], self._level), "selection")
        else:
            self._picked.object = (
                text.say(f"{len(areas):,} areas are selected.", "selection") if areas else text.quiet(_HINT)
            )


def _in_words(area: Any, level: float) -> str:
    name = f"{area['name']}, {area['time']}" if "time" in area else area["name"]
    if np.isnan(area["fitted_mean"]):
        return f"{name}: no fitted value ({area['status']})."
    mean, lower, upper = (number(area[f"fitted_{part}"], 3) for part in ("mean", "lower", "upper"))
    kind = {"observed": "fitted", "suppressed": "count suppressed; fitted"}.get(
        area["status"], "not observed; predicted"
    )
    return f"{name}: {kind} {mean}, {level:.0%} interval {lower} to {upper}."
