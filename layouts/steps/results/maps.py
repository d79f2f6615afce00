"""The linked maps, scatterplot and area table of a fit."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as ui

from spatialapp.data.rows.axes import TIME
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.area_table import AreaTable
from spatialapp.layouts.widgets.boxes import bokeh_pane, card, chart_pane, column, ensure_children, row
from spatialapp.layouts.widgets.controls import USUAL_LEVEL, control, put
from spatialapp.layouts.widgets.message import Message
from spatialapp.layouts.widgets.period_slider import PeriodSlider
from spatialapp.plots.bokeh_style import figure_size
from spatialapp.plots.maps.layers import Layer, scale_title, stand_ins
from spatialapp.plots.maps.linked import Atlas, LinkedMap, LinkedScatter
from spatialapp.plots.maps.period_maps import screen_layers
from spatialapp.results.fit import Fit
from spatialapp.wording.quantities import number

# Above this many areas, four linked maps pan too slowly to be the default.
_MOST_AREAS_FOR_FOUR_MAPS = 8000
_MAP_COUNTS = {"Four maps": 4, "One map": 1}

_SMALL_MAP_HEIGHT = 210
_LARGE_MAP_HEIGHT = 515
_SLIDER_HEIGHT = 44
_CHART_HEIGHT = 280

# A scatterplot is known by the column of `Fit.areas` that it sets the observed values against.
_SCATTERPLOTS = {"Observed against fitted": "fitted_mean", "Observed against leave-one-out": "predicted"}
_TREND = "trend"
_HOW_TO_SELECT = "Click to select, shift-click to add, scroll to zoom, double-click to reset."
_ESTIMATE_BY_STATUS = {"observed": "fitted", "suppressed": "count suppressed; fitted"}


class ResultMaps:
    """Built once for a study's `shapes`. Another fit of that study only changes the colours."""

    def __init__(self, fit: Fit) -> None:
        self.shapes = fit.study.shapes
        self._atlas = Atlas(fit.study)
        self._fit = fit
        self._has_shown_a_fit = False
        self._level = USUAL_LEVEL
        # By the name of a map, its layer in each period.
        self._layers = screen_layers(fit)

        self._meaning = text.html()
        self.view = column(row(self._build_maps_card(), self._build_side_card()), self._meaning, gap=4)

        self._atlas.on_select(self._on_select)
        if self._atlas.size > _MOST_AREAS_FOR_FOUR_MAPS:
            self._map_count.value = 1

    def _build_maps_card(self) -> pn.Column:
        first_layer = self._layers["fitted"][0]
        self._maps = [_ChoosableMap(self._atlas, first_layer, f"Map {place}", self._recolour) for place in (1, 2, 3, 4)]
        upper_row = row(self._maps[0].view, self._maps[1].view, lazy=True)
        self._lower_row = row(self._maps[2].view, self._maps[3].view)

        self._slider = PeriodSlider(self._show_period)
        self._selection = text.html()
        self._threshold = control(ui.FloatInput, "Exceedance threshold", lambda _: self._redraw(), width=165)
        self._map_count = control(ui.Select, "Show", lambda _: self._rearrange(), options=_MAP_COUNTS, width=125)
        self._message = Message()

        footer = row(self._selection, self._threshold, self._map_count, centred=True)
        contents = [self._slider.view, upper_row, self._lower_row, footer, self._message.pane]
        return card(*contents, gap=8, tall=True, lazy=True)

    def _build_side_card(self) -> pn.Column:
        self._chart_kind = control(ui.Select, "Scatterplot", lambda _: self._draw_chart(), options=_SCATTERPLOTS)
        self._scatter = LinkedScatter(self._atlas, height=_CHART_HEIGHT)
        self._scatter_pane = bokeh_pane(self._scatter.figure)
        self._chart_place = column()
        self._table = AreaTable(self._atlas)
        return card(self._chart_kind, self._chart_place, self._table, gap=4, width=430, tall=True, grows=True)

    def show(self, fit: Fit, level: float) -> None:
        """A new fit starts at the usual maps and its own threshold. A new `level` of intervals keeps the choices."""
        has_new_level = level != self._level
        self._level = level
        if fit is not self._fit or not self._has_shown_a_fit:
            self._start_on(fit)
        elif has_new_level:
            self._redraw()

    def _start_on(self, fit: Fit) -> None:
        self._fit = fit
        self._has_shown_a_fit = True

        self._usual_threshold = float(f"{fit.threshold:.4g}")
        step = abs(fit.threshold) / 10 or 0.1
        put(self._threshold, value=self._usual_threshold, step=float(f"{step:.1g}"))

        self._meaning.object = text.quiet(fit.fitted_sentence)
        self._slider.show(fit.study.time, fit.periods)
        self._offer_charts()
        self._resize()

        first = "observed" if self._shows_four_maps else "fitted"
        third = "spatial_effect" if "spatial_effect" in fit.effects else "residual"
        self._redraw([first, "fitted", third, "exceedance"])

    def _offer_charts(self) -> None:
        options = _SCATTERPLOTS
        label = "Scatterplot"
        if self._fit.periods:
            options = {"Trend of the selected areas": _TREND} | _SCATTERPLOTS
            label = "Chart"
        if options != self._chart_kind.options:
            put(self._chart_kind, options=options, value=next(iter(options.values())), label=label)

    # The maps

    @property
    def _shows_four_maps(self) -> bool:
        return bool(self._map_count.value == 4)

    def _redraw(self, map_names: list[str] | None = None) -> None:
        """Work the areas' results out again. Without `map_names`, each map goes on showing what it did."""
        threshold = self._threshold.value
        if threshold == self._usual_threshold:  # The box has it rounded.
            threshold = None

        with self._message.catching():
            self._layers = screen_layers(self._fit, threshold, self._level)
            self._cells = self._fit.areas(self._level, threshold)

            options = {layers[0].title: name for name, layers in self._layers.items()}
            names = map_names or [each.select.value for each in self._maps]
            for each, name in zip(self._maps, names, strict=True):
                put(each.select, options=options, value=name)
            self._show_period()
            self._draw_chart()

    def _show_period(self) -> None:
        in_period = self._fit.study.axes.cells_at(TIME, self._slider.position)
        self._areas = self._cells.iloc[in_period].assign(name=self._fit.study.captions)

        for each in self._maps:
            self._recolour(each)
        self._table.fill(self._areas)
        self._describe_selection(self._atlas.selection)
        if self._chart_kind.value != _TREND:
            self._draw_chart()

    def _recolour(self, choosable: "_ChoosableMap") -> None:
        choosable.map.show(self._layers[choosable.select.value][self._slider.position])

    def _rearrange(self) -> None:
        """Alone, the first map shows the fitted values in place of the observed ones."""
        self._maps[1].view.visible = self._shows_four_maps
        self._lower_row.visible = self._shows_four_maps
        self._resize()

        first = self._maps[0].select
        if first.value in ("observed", "fitted"):
            first.value = "observed" if self._shows_four_maps else "fitted"

    def _resize(self) -> None:
        """The slider of a panel takes its room from the maps."""
        slider_height = _SLIDER_HEIGHT if self._slider.view.visible else 0
        if self._shows_four_maps:
            for each in self._maps:
                each.resize(_SMALL_MAP_HEIGHT - slider_height // 2)
        else:
            self._maps[0].resize(_LARGE_MAP_HEIGHT - slider_height)

    # The chart and the selection

    def _draw_chart(self) -> None:
        if self._chart_kind.value == _TREND:
            self._draw_trend()
        else:
            self._draw_scatterplot()

    def _draw_trend(self) -> None:
        from spatialapp.plots.charts.time_charts import trend  # It loads HoloViews.

        ids = [self._fit.study.ids[area] for area in self._atlas.selection]
        self._chart_place.objects = [chart_pane(trend(self._fit, ids or None, _CHART_HEIGHT, self._level))]

    def _draw_scatterplot(self) -> None:
        fit = self._fit
        against = self._chart_kind.value
        kind = "Fitted" if against == "fitted_mean" else fit.scoring.title
        x_label = f"{kind} {scale_title(fit.spec.denominator, fit.outcome)}"
        y_label = "Observed" if stand_ins(fit) is None else "Observed, partly estimated"
        observed = self._layers["observed"][self._slider.position].values

        ensure_children(self._chart_place, [self._scatter_pane])
        self._scatter.show_predictions(self._areas[against], observed, x_label, y_label)

    def _on_select(self, areas: list[int]) -> None:
        self._describe_selection(areas)
        if self._chart_kind.value == _TREND:
            self._draw_trend()

    def _describe_selection(self, areas: list[int]) -> None:
        if not areas:
            self._selection.object = text.quiet(_HOW_TO_SELECT)
        elif len(areas) == 1:
            sentence = _area_sentence(self._areas.iloc[areas[0]], self._level)
            self._selection.object = text.paragraph(sentence, "selection")
        else:
            self._selection.object = text.paragraph(f"{len(areas):,} areas are selected.", "selection")


class _ChoosableMap:
    """A `map` under the `select` that says what it shows. `chosen` gets this object when the user changes that."""

    def __init__(self, atlas: Atlas, layer: Layer, label: str, chosen: Callable[["_ChoosableMap"], None]) -> None:
        self.map = LinkedMap(atlas, layer, _SMALL_MAP_HEIGHT, titled=False)
        self.select = control(ui.Select, label, lambda _: chosen(self))
        self.view = column(self.select, bokeh_pane(self.map.layout), gap=4)

    def resize(self, height: int) -> None:
        self.map.figure.update(**figure_size(height))


def _area_sentence(area: pd.Series, level: float) -> str:
    """`area` is a row of `Fit.areas`."""
    name = f"{area['name']}, {area['time']}" if "time" in area else area["name"]
    if np.isnan(area["fitted_mean"]):
        return f"{name}: no fitted value ({area['status']})."

    estimate = _ESTIMATE_BY_STATUS.get(area["status"], "not observed; predicted")
    mean, lower, upper = (number(area[key], 3) for key in ("fitted_mean", "fitted_lower", "fitted_upper"))
    return f"{name}: {estimate} {mean}, {level:.0%} interval {lower} to {upper}."
