"""The linked maps, scatterplot and area table of a fit."""

import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as ui

from spatialapp.data.rows.axes import TIME
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.document.settings import THRESHOLD, level_of, scale_of, threshold_of, usual_threshold
from spatialapp.layouts.steps.common.form import Field
from spatialapp.layouts.steps.common.period_slider import PeriodSlider
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.results.findings import headline_markup
from spatialapp.layouts.steps.results.increases import increases_of
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.area_table import AreaTable
from spatialapp.layouts.widgets.boxes import bokeh_pane, card, chart_pane, column, ensure_children, row
from spatialapp.layouts.widgets.message import Message
from spatialapp.plots.maps.layers import Layer, outline_layer, scale_title, stand_ins
from spatialapp.plots.maps.linked import Atlas, LinkedScatter
from spatialapp.plots.maps.period_maps import screen_layers
from spatialapp.plots.maps.ranked import area_figure
from spatialapp.plots.scatterplots import fit_weights
from spatialapp.results.fit import Fit
from spatialapp.wording.quantities import number

# Above this many areas, four linked maps pan too slowly to be the default.
_MOST_AREAS_FOR_FOUR_MAPS = 8000
_FOUR = "Four maps"
_ONE = "One map"

_MAPS = [Choice(f"map_{place}", f"Map {place}", "") for place in (1, 2, 3, 4)]
_MAP_COUNT = Choice("map_count", "Show", _FOUR)
_CHART = Choice("chart", "Scatterplot", "")

_LEAST_WIDTH_OF_MAPS = 440
_SMALL_MAP_HEIGHT = 172
_LARGE_MAP_HEIGHT = 440
_SLIDER_HEIGHT = 44
_CHART_HEIGHT = 250

_TREND = "trend"
_HOW_TO_SELECT = "Click to select, shift-click to add, scroll to zoom, double-click to reset."
_HOW_TO_SELECT_DOTS = "There is no map, so each area is a dot. Click to select, shift-click to add."
_ESTIMATE_BY_STATUS = {"observed": "fitted", "suppressed": "count suppressed; fitted"}


class ResultMaps(Step):
    """Built once for a study's `shapes`. Each fit of that study only changes the colours."""

    _fit: Fit

    def __init__(self, state: State, study: Study) -> None:
        super().__init__(state)
        self.shapes = study.shapes
        self._atlas = Atlas(study)
        # By the name of a map, its layer in each period.
        self._layers: dict[str, list[Layer]] = {}

        self.headline = text.html()
        self._meaning = text.html()
        cards = row(self._build_maps_card(), self._build_side_card(), wraps=True)
        self.body = column(self.headline, cards, self._meaning, gap=8)
        self._atlas.on_select(self._on_select)
        self._offer_map_count()

    def _build_maps_card(self) -> pn.Column:
        blank = outline_layer(self._atlas.size)
        self._maps = [_ChoosableMap(self._atlas, blank, self.form.field(ui.Select, choice)) for choice in _MAPS]
        upper_row = row(self._maps[0].view, self._maps[1].view, lazy=True)
        self._lower_row = row(self._maps[2].view, self._maps[3].view)

        self._slider = PeriodSlider(self.state)
        self._selection = text.html(min_width=200)
        self._threshold = self.form.field(ui.TextInput, THRESHOLD, width=165)
        self._map_count = self.form.field(ui.Select, _MAP_COUNT, options=[_FOUR, _ONE], width=125)
        self._message = Message()

        footer = row(self._selection, self._threshold.widget, self._map_count.widget, centred=True)
        contents = [self._slider.view, upper_row, self._lower_row, footer, self._message.pane]
        return card(*contents, gap=8, tall=True, lazy=True, min_width=_LEAST_WIDTH_OF_MAPS)

    def _build_side_card(self) -> pn.Column:
        self._chart_kind = self.form.field(ui.Select, _CHART)
        self._scatter = LinkedScatter(self._atlas, height=_CHART_HEIGHT)
        self._scatter_pane = bokeh_pane(self._scatter.figure)
        self._chart_place = column(self._scatter_pane)
        self._table = AreaTable(self._atlas)
        return card(self._chart_kind.widget, self._chart_place, self._table, gap=4, width=430, tall=True, grows=True)

    def draw(self) -> None:
        fit = self.state.shown_fit
        self._fit = fit
        document = self.state.document
        self._level = level_of(document)
        threshold = self._threshold_in_use()
        self._slider.show(fit)
        period = self._slider.position

        increases = increases_of(document, fit)
        if self.needs_redraw("headline", fit, self._level, threshold, increases):
            self.headline.object = headline_markup(fit, self._level, threshold, increases)
        if self.needs_redraw("results", fit, self._level, threshold):
            self._layers = screen_layers(fit, threshold, self._level)
            self._cells = fit.areas(self._level, threshold)
            self._meaning.object = text.quiet(fit.fitted_sentence)
            self._scoring = fit.scoring.title
        if self.needs_redraw("period", self._cells, period):
            self._areas = self._cells.iloc[fit.study.axes.cells_at(TIME, period)].assign(name=fit.study.captions)
            self._table.fill(self._areas)
            self._describe_selection(self._atlas.selection)

        self._draw_maps()
        kind = self._offer_charts()
        if self.needs_redraw("chart", kind, fit, self._level if kind == _TREND else period):
            self._draw_chart()

    def _threshold_in_use(self) -> float | None:
        fit = self._fit
        self._threshold.offer(usual=usual_threshold(fit), scope=scale_of(fit))
        self._message.clear()
        try:
            return threshold_of(self.state.document, fit)
        except InputError as error:
            self._message.show(f"{error.on_screen} Until then, this page uses {usual_threshold(fit)}.")
            return None

    # The maps

    def _offer_map_count(self) -> bool:
        """Set the maps out as was chosen. Returns whether there are four."""
        is_large = self._atlas.size > _MOST_AREAS_FOR_FOUR_MAPS
        has_map = self._atlas.has_map
        shows_four = self._map_count.offer(usual=_ONE if is_large else _FOUR, visible=has_map) == _FOUR and has_map
        if self.needs_redraw("sizes", shows_four, self._slider.view.visible):
            self._arrange(shows_four=shows_four)
        return shows_four

    def _draw_maps(self) -> None:
        """Alone, the first map starts with the fitted values in place of the observed ones."""
        shows_four = self._offer_map_count()
        menu = {layers[0].title: name for name, layers in self._layers.items()}
        first = "observed" if shows_four else "fitted"
        third = "spatial_effect" if "spatial_effect" in self._fit.effects else "residual"
        for each, usual in zip(self._maps, (first, "fitted", third, "exceedance"), strict=True):
            each.show(self._layers[each.field.offer(menu, usual=usual)][self._slider.position])

    def _arrange(self, *, shows_four: bool) -> None:
        """The slider of a panel takes its room from the maps."""
        self._maps[1].view.visible = shows_four
        self._lower_row.visible = shows_four
        slider_height = _SLIDER_HEIGHT if self._slider.view.visible else 0
        if shows_four:
            for each in self._maps:
                each.resize(_SMALL_MAP_HEIGHT - slider_height // 2)
        else:
            self._maps[0].resize(_LARGE_MAP_HEIGHT - slider_height)

    # The chart and the selection

    def _offer_charts(self) -> str:
        """A scatterplot is known by the column of `Fit.areas` that it sets the observed values against."""
        fit = self._fit
        menu = {"Observed against fitted": "fitted_mean", f"Observed against {self._scoring.lower()}": "predicted"}
        if fit.periods:
            return self._chart_kind.offer({"Trend of the selected areas": _TREND} | menu, label="Chart")
        return self._chart_kind.offer(menu, label=_CHART.title)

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
        kind = "Fitted" if against == "fitted_mean" else self._scoring
        x_label = f"{kind} {scale_title(fit.spec.denominator, fit.outcome)}"
        y_label = "Observed" if stand_ins(fit) is None else "Observed, partly estimated"
        observed = self._layers["observed"][self._slider.position].values

        ensure_children(self._chart_place, [self._scatter_pane])
        self._scatter.show_predictions(
            self._areas[against], observed, x_label, y_label, weights=fit_weights(fit, self._slider.position)
        )

    def _on_select(self, areas: list[int]) -> None:
        self._describe_selection(areas)
        if self._chart_kind.value == _TREND:
            self._draw_trend()

    def _describe_selection(self, areas: list[int]) -> None:
        if not areas:
            self._selection.object = text.quiet(_HOW_TO_SELECT if self._atlas.has_map else _HOW_TO_SELECT_DOTS)
        elif len(areas) == 1:
            sentence = _area_sentence(self._areas.iloc[areas[0]], self._level)
            self._selection.object = text.paragraph(sentence, "selection")
        else:
            self._selection.object = text.paragraph(f"{len(areas):,} areas are selected.", "selection")


class _ChoosableMap:
    """A `map` under the `field` that says what it shows."""

    def __init__(self, atlas: Atlas, layer: Layer, field: Field[str]) -> None:
        self.map = area_figure(atlas, layer, _SMALL_MAP_HEIGHT, titled=False)
        self.field = field
        if not atlas.has_map:
            field.widget.label = "Show"
        self._layer = layer
        self.view = column(field.widget, bokeh_pane(self.map.layout), gap=4)

    def show(self, layer: Layer) -> None:
        if layer is not self._layer:
            self._layer = layer
            self.map.show(layer)

    def resize(self, height: int) -> None:
        self.map.resize(height)


def _area_sentence(area: pd.Series, level: float) -> str:
    """`area` is a row of `Fit.areas`."""
    name = f"{area['name']}, {area['time']}" if "time" in area else area["name"]
    if np.isnan(area["fitted_mean"]):
        return f"{name}: no fitted value ({area['status']})."

    estimate = _ESTIMATE_BY_STATUS.get(area["status"], "not observed; predicted")
    mean, lower, upper = (number(area[key], 3) for key in ("fitted_mean", "fitted_lower", "fitted_upper"))
    return f"{name}: {estimate} {mean}, {level:.0%} interval {lower} to {upper}."
