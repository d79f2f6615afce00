"""What takes the place of a map when there is none: the areas as dots, in the order of their values."""

from html import escape

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from spatialapp.errors import count
from spatialapp.plots.bokeh_style import aria_attributes, figure_size, style_axes
from spatialapp.plots.maps.layers import Layer
from spatialapp.plots.maps.legend import STYLE
from spatialapp.plots.maps.linked import Atlas, LinkedMap, draw_rings
from spatialapp.plots.palette import BORDER, MUTED
from spatialapp.wording.quantities import number

_MOST_NAMED = 3
_MANY_AREAS = 300
_MARGIN = 0.06


def area_figure(atlas: Atlas, layer: Layer, height: int, *, titled: bool = True) -> "LinkedMap | RankedAreas":
    """A map, or without one the ranked areas. Either has a `layout`, and can `show` a layer and `resize`."""
    kind = LinkedMap if atlas.has_map else RankedAreas
    return kind(atlas, layer, height, titled=titled)


class RankedAreas:
    """A dot for each area that has a value, in its colour on a map. Categories have a row each."""

    def __init__(self, atlas: Atlas, layer: Layer, height: int, *, titled: bool = True) -> None:
        self._names = np.array(atlas.names.data["name"], dtype=object)
        self._source = models.ColumnDataSource({"area": np.arange(atlas.size, dtype=np.int32)})
        self._colour_mapper = models.LinearColorMapper(palette=[MUTED])
        self._title = models.Div(sizing_mode="stretch_width", margin=0, stylesheets=[STYLE])
        self._caption = models.Div(sizing_mode="stretch_width", margin=0, stylesheets=[STYLE])
        self._titled = titled

        self.figure = figure(
            name="ranks",
            **figure_size(height),
            x_range=models.Range1d(0, 1),
            y_range=models.Range1d(0, 1),
            sizing_mode="stretch_width",
            tools=[],
            toolbar_location=None,
        )
        style_axes(self.figure)
        self.show(layer)

        are_many = atlas.size > _MANY_AREAS
        dots = self.figure.scatter(
            "across",
            "up",
            source=self._source,
            size=5 if are_many else 8,
            fill_color={"field": "code", "transform": self._colour_mapper},
            line_color=BORDER,
            line_width=0.2 if are_many else 0.6,
            hit_dilation=1.5,
        )
        draw_rings(self.figure, self._source, atlas)
        atlas.link(self.figure, dots, "@text")
        atlas.redraw_outlines_on_change(self._source)

        children = [self._title, self.figure, self._caption] if titled else [self.figure, self._caption]
        self.layout = models.Column(children=children, sizing_mode="stretch_width")

    def show(self, layer: Layer) -> None:
        """Move the dots to the values of this layer."""
        has_value = layer.codes < len(layer.classes.labels)
        place = self._place_categories if layer.classes.breaks is None else self._place_numbers
        across, up, sentences = place(layer, has_value)

        palette = list(layer.key.values())
        self._colour_mapper.update(palette=palette, low=-0.5, high=len(palette) - 0.5)
        self._source.data.update(across=across, up=up, code=layer.codes, text=layer.texts)
        self.figure.x_range.update(**_limits(across))

        if not has_value.all():
            sentences.append(f"No value for {count(int((~has_value).sum()), 'area')}.")
        if layer.reading and not self._titled:
            sentences.append(f"{layer.reading.capitalize()}.")
        self._title.update(text=f"<h2>{escape(layer.title)}</h2>", disable_math=True)
        self._caption.update(text=f'<div class="legend">{escape(" ".join(sentences))}</div>', disable_math=True)
        self.figure.html_attributes = aria_attributes(f"Chart: {layer.title}, by area")

    def resize(self, height: int) -> None:
        self.figure.update(**figure_size(height))

    def _place_numbers(self, layer: Layer, has_value: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
        values = np.where(has_value & np.isfinite(layer.values), layer.values, np.nan)
        rising = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
        rank = np.full(len(values), np.nan)
        rank[rising] = np.arange(1, len(rising) + 1)

        self.figure.xaxis.axis_label = "Areas, from lowest to highest"
        self.figure.y_range.update(**_limits(values))
        self._label_rows({})

        def named(areas: np.ndarray) -> str:
            return ", ".join(
                f"{self._names[area]} ({number(values[area], 3)})" for area in areas[:_MOST_NAMED].tolist()
            )

        differ = len(rising) and values[rising[0]] < values[rising[-1]]
        return rank, values, [f"Highest: {named(rising[::-1])}.", f"Lowest: {named(rising)}."] if differ else []

    def _place_categories(self, layer: Layer, has_value: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """Only the categories that have areas, from the top down. The areas of small ones are named."""
        codes = layer.codes
        across = np.full(len(codes), np.nan)
        up = across.copy()
        rows: dict[float, str] = {}
        sentences = []
        for row, code in enumerate(np.unique(codes[has_value]).tolist()):
            areas = np.flatnonzero(codes == code)
            across[areas] = np.arange(1, len(areas) + 1)
            up[areas] = -row
            rows[-row] = layer.classes.labels[code]

            if len(areas) <= len(codes) / 2:
                others = f" and {len(areas) - _MOST_NAMED:,} more" if len(areas) > _MOST_NAMED else ""
                sentences.append(f"{rows[-row]}: {', '.join(self._names[areas[:_MOST_NAMED]])}{others}.")

        self.figure.xaxis.axis_label = "Number of areas"
        self.figure.y_range.update(start=0.5 - max(len(rows), 1), end=0.5)
        self._label_rows(rows)
        return across, up, sentences

    def _label_rows(self, rows: dict[float, str]) -> None:
        """Without rows, the axis is one of numbers."""
        ticker = models.FixedTicker(ticks=list(rows)) if rows else models.BasicTicker()
        self.figure.yaxis[0].update(ticker=ticker, major_label_overrides=rows)
        self.figure.ygrid[0].ticker = ticker


def _limits(values: np.ndarray) -> dict[str, float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    margin = _MARGIN * ((high - low) or abs(high) or 1.0)
    return {"start": low - margin, "end": high + margin}
