"""Maps and scatterplots that share pan, zoom, hover and selection.

They are drawn with Bokeh directly. An `Atlas` sends the shapes once, as flat arrays. Every glyph then holds only a
column `area` of positions, from which the browser looks up shapes and points. A selection is an outline on top, so a
click or a new colouring repaints little and resends no geometry. The browser's side is in `linked.js`, and
`picture.js` paints the maps that have many areas.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from html import escape
from importlib.resources import files

import numpy as np
from bokeh import models
from bokeh.core.property.vectorization import Field
from bokeh.plotting import figure
from bokeh.transform import transform
from numpy.typing import ArrayLike

from spatialapp.data.study import Study
from spatialapp.plots.bokeh_style import aria_attributes, figure_size, hatching, style_axes
from spatialapp.plots.maps.layers import Drawable
from spatialapp.plots.maps.legend import STYLE, legend_html
from spatialapp.plots.maps.shapes import FlatGeometry, flat_geometry
from spatialapp.plots.palette import BORDER, HATCHES, INK, LINKS, MARK, MUTED, ORANGE, SELECTED
from spatialapp.plots.scales import AxisScale
from spatialapp.plots.scatterplots import Scatterplot, Weights
from spatialapp.wording.quantities import plain_text

# A map with more vertices than this is moved as a picture while it is dragged or zoomed, and redrawn afterwards.
MOST_LIVE_VERTICES = 15_000
# From these numbers of areas on, borders, and then links, are drawn finer.
_MANY_AREAS = 500
_MANY_AREAS_FOR_LINKS = 700
# The tag of the glyphs that `picture.js` paints.
_AS_A_PICTURE = "many areas"
_X_TICKS = 4
_Y_TICKS = 6
_KEYS = "Arrow keys move between areas, Enter selects, plus and minus zoom."


class Atlas:
    """The shapes of a study, and the view and selection that its figures share.

    Attributes
    ----------
    size
        The number of areas.
    has_map
        Without a map, it has only the names and the selection.
    origin, bounds
        The point of the study's flat shapes that is drawn at 0, and the map's left, bottom, right and top about it.
    heavy
        Whether the map is too detailed to be redrawn while it moves.
    xs, ys
        The coordinates of any `multi_polygons` glyph whose source has the column `area`.
    x_range, y_range
        The view.
    names
        The areas' names, for tooltips.
    picked
        The selected areas, which both the browser and Python may change.
    outlined
        The browser's copy of those, from which the outlines are drawn.
    hovered
        The area under the pointer. Python never hears of it.
    """

    def __init__(self, study: Study) -> None:
        self.size = len(study.ids)
        self.has_map = study.has_map
        if study.has_map:
            self._send_shapes(flat_geometry(study))

        self.names = models.ColumnDataSource({"name": list(study.captions)})
        self.picked = models.ColumnDataSource({"area": []}, name="picked")
        self.outlined = models.ColumnDataSource({"area": []}, name="outlined")
        self.hovered = models.ColumnDataSource({"area": []}, name="hovered", syncable=False)
        self.redraw_outlines_on_change(self.picked)

    def _send_shapes(self, geometry: FlatGeometry) -> None:
        self.origin = geometry.origin
        self.bounds = [float(end) for end in (*geometry.xy.min(axis=0), *geometry.xy.max(axis=0))]
        self.heavy = len(geometry.xy) > MOST_LIVE_VERTICES

        points = models.ColumnDataSource({"x": geometry.xy[:, 0].copy(), "y": geometry.xy[:, 1].copy()})
        offsets = [models.ColumnDataSource({"start": starts.astype(np.int32)}) for starts in geometry.offsets]
        rings = _scripts()["rings"]
        painter = _read("picture.js") if self.size >= _MANY_AREAS else ""
        self.xs = _computed_from_area(painter + rings, points=points, offsets=offsets, axis="x")
        self.ys = _computed_from_area(rings, points=points, offsets=offsets, axis="y")

        # These must stay in step with Python, or a map that is shown again goes back to them, stretched.
        left, bottom, right, top = self.bounds
        self.x_range = models.Range1d(left, right)
        self.y_range = models.Range1d(bottom, top)
        if self.heavy:
            self.x_range.js_on_change("start", _callback("slide"))
            self.y_range.js_on_change("start", _callback("slide"))

    @property
    def selection(self) -> list[int]:
        """The selected areas, as positions in the study's ids."""
        return [int(area) for area in self.picked.data["area"]]

    def select(self, areas: list[int]) -> None:
        """Select these areas in every figure."""
        if areas != self.selection:
            self.picked.data = {"area": list(areas)}

    def on_select(self, callback: Callable[[list[int]], None]) -> None:
        """Call back with the selection whenever it changes."""
        self.picked.on_change("data", lambda attr, old, new: callback(self.selection))

    def redraw_outlines_on_change(self, source: models.ColumnDataSource) -> None:
        """For a source that decides which outlines there are, or where."""
        source.js_on_change("data", _callback("copy", picked=self.picked, outlined=self.outlined))

    def link(self, plot: figure, renderer: models.GlyphRenderer, tooltip: str) -> None:
        """Make a figure report hovers and clicks on the areas of `renderer`. `tooltip` goes under an area's name."""
        name_of_area = models.CustomJSHover(args={"source": self.names, "column": "name"}, code=_scripts()["text"])
        hover = models.HoverTool(
            renderers=[renderer],
            tooltips=f'<div style="color: {INK}"><b>@area{{name}}</b><br>{tooltip}</div>',
            formatters={"@area": name_of_area},
            point_policy="follow_mouse",
            callback=_callback("hover", hovered=self.hovered),
        )
        if "limit" in hover.properties():  # Older versions of Bokeh lack it.
            hover.limit = 1

        plot.add_tools(hover)
        plot.js_on_event("mouseleave", _callback("leave", hovered=self.hovered))
        plot.js_on_event("tap", _callback("tap", renderer=renderer, picked=self.picked))


class LinkedMap:
    """One map of an atlas. `layout` is its `figure` with its title and legend, and `show` recolours it."""

    def __init__(self, atlas: Atlas, layer: Drawable, height: int, *, titled: bool = True) -> None:
        self._atlas = atlas
        self._source = models.ColumnDataSource({"area": np.arange(atlas.size, dtype=np.int32)})
        self._colour_mapper = models.LinearColorMapper(palette=[MUTED])
        self._title = models.Div(sizing_mode="stretch_width", margin=0, stylesheets=[STYLE])
        self._legend = models.Div(sizing_mode="stretch_width", margin=0, stylesheets=[STYLE])
        self._hatched = {label: models.ColumnDataSource({"area": []}, name=label) for label in HATCHES}
        self._links: dict[str, models.ColumnDataSource] = {}
        self._shown: Drawable | None = None
        self._titled = titled
        self._tags = [_AS_A_PICTURE] if atlas.size >= _MANY_AREAS else []

        self.figure = self._make_figure(height)
        self.show(layer)
        areas = self._draw_areas(height)
        self._draw_outlines()
        self._draw_hatches()
        atlas.link(self.figure, areas, "@text")
        self._control_view()

        children = [self._title, self.figure, self._legend] if titled else [self.figure, self._legend]
        self.layout = models.Column(children=children, sizing_mode="stretch_width")

    def show(self, layer: Drawable) -> None:
        """Colour the map by this layer. Only its codes, its tooltips and any changed hatches are sent."""
        if layer is self._shown:
            return
        self._shown = layer

        palette = list(layer.key.values())
        self._colour_mapper.update(palette=palette, low=-0.5, high=len(palette) - 0.5)
        self._source.data.update(code=layer.codes, text=layer.texts)

        marks = layer.marks
        for label, source in self._hatched.items():
            areas = np.flatnonzero(marks.get(label, ())).astype(np.int32)
            if not np.array_equal(areas, source.data["area"]):
                source.data = {"area": areas}

        self._title.update(text=f"<h2>{escape(layer.title)}</h2>", disable_math=True)
        self.figure.html_attributes = aria_attributes(f"Map: {layer.title}. {_KEYS}", "application")
        self._legend.update(text=legend_html(layer, with_reading=not self._titled), disable_math=True)

    def resize(self, height: int) -> None:
        self.figure.update(**figure_size(height))

    def draw_links(self, points: np.ndarray, pairs: np.ndarray, kind: str = "Link") -> None:
        """Draw lines of one of `LINKS`, in place of the last of that kind.

        `points` is (area, 2), in the coordinates of the study's flat shapes, and `pairs` is (link, 2), of positions.
        """
        drawn_points = (points - self._atlas.origin).astype(np.float32)
        first, second = pairs.T
        ends = {
            "x0": drawn_points[first, 0],
            "y0": drawn_points[first, 1],
            "x1": drawn_points[second, 0],
            "y1": drawn_points[second, 1],
        }
        if kind in self._links:
            self._links[kind].data = ends
            return

        self._links[kind] = models.ColumnDataSource(ends, name=kind)
        self.figure.segment(
            *ends,
            source=self._links[kind],
            line_color=LINKS[kind].colour,
            line_dash=LINKS[kind].dash,
            line_width=self._link_width(kind),
            line_alpha=0.85,
        )

    def _link_width(self, kind: str) -> float:
        """Ordinary links are many and thin. Those that were changed, or might be, stand out."""
        if kind != "Link":
            return 2.5
        return 1 if self._atlas.size < _MANY_AREAS_FOR_LINKS else 0.5

    def _make_figure(self, height: int) -> figure:
        zoom = models.WheelZoomTool(zoom_on_axis=False)
        return figure(
            name="map",
            x_range=self._atlas.x_range,
            y_range=self._atlas.y_range,
            **figure_size(height),
            sizing_mode="stretch_width",
            tools=[models.PanTool(), zoom],
            active_scroll=zoom,
            toolbar_location=None,
            x_axis_type=None,
            y_axis_type=None,
            min_border=1,  # Bokeh never quite clears the first row and column of its canvas.
            outline_line_color=None,
            lod_threshold=None,
            lod_interval=0,  # Or a map is painted once more, half a second after it has moved.
        )

    def _draw_shapes(self, source: models.ColumnDataSource, level: str, /, **style: object) -> models.GlyphRenderer:
        """A renderer that is made by hand lacks the glyphs for Bokeh's own selection, which no map uses."""
        glyph = models.MultiPolygons(xs=self._atlas.xs, ys=self._atlas.ys, **style)
        return self.figure.add_glyph(source, glyph, level=level)

    def _draw_areas(self, height: int) -> models.GlyphRenderer:
        border_width = 0.5 if self._atlas.size < _MANY_AREAS else min(height / 1800, 0.3)
        colour = {"field": "code", "transform": self._colour_mapper}
        border = {"line_color": BORDER, "line_width": border_width, "line_alpha": 0.7}
        return self._draw_shapes(self._source, "glyph", fill_color=colour, tags=self._tags, **border)

    def _draw_outlines(self) -> None:
        """A selected area's outline lies on a wider white one, to show against any colour."""

        def outline(source: models.ColumnDataSource, colour: str, width: float) -> None:
            self._draw_shapes(
                source, "overlay", fill_color=None, line_color=colour, line_width=width, line_join="round"
            )

        outline(self._atlas.hovered, INK, width=1.5)
        outline(self._atlas.outlined, "white", width=5)
        outline(self._atlas.outlined, SELECTED, width=2.5)

    def _draw_hatches(self) -> None:
        for label, source in self._hatched.items():
            # Bokeh skips a glyph that has neither fill nor line, and its hatch with it.
            self._draw_shapes(
                source,
                "glyph",
                fill_color="white",
                fill_alpha=0.01,
                line_color=None,
                tags=self._tags,
                **hatching(label),
            )

    def _control_view(self) -> None:
        """The whole map is shown, undistorted, when the frame changes size and on a double click."""
        show_all = _callback("fit", plot=self.figure, bounds=self._atlas.bounds)
        self.figure.js_on_change("inner_width", show_all)
        self.figure.js_on_change("inner_height", show_all)
        self.figure.js_on_event("doubletap", show_all)

        if self._atlas.heavy:
            for event in ("mouseenter", "panstart", "panend"):
                self.figure.js_on_event(event, _callback("gesture", plot=self.figure))


class LinkedScatter:
    """A `figure` with one point per area. Clicking a point, or dragging a box, selects areas.

    Its source has each point's values, `x` and `y`, and the positions at which they are drawn, `across` and `up`.
    """

    def __init__(self, atlas: Atlas, height: int, *, log_x: bool = False) -> None:
        blank = np.full(atlas.size, np.nan)
        columns = dict.fromkeys(("x", "y", "across", "up", "diameter"), blank)
        self._source = models.ColumnDataSource({"area": np.arange(atlas.size, dtype=np.int32), **columns})
        self._line = models.ColumnDataSource({"across": [], "up": []})
        self._notes = models.Title(text_font_size="10px", text_font_style="normal", text_color=INK, standoff=2)
        self._log_x = log_x

        # The ranges are set with the data. Bokeh's automatic ones take the ends that a browser has reported for ends
        # that were chosen, and so stop following the data once the figure has been drawn a second time.
        box = models.BoxSelectTool(renderers=[])
        self.figure = figure(
            name="scatter",
            **figure_size(height),
            x_range=models.Range1d(1, 10),
            y_range=models.Range1d(1, 10),
            sizing_mode="stretch_width",
            tools=[box],
            active_drag=box,
            x_axis_type="log" if log_x else "linear",
            toolbar_location=None,
        )
        self.figure.add_layout(self._notes, "below")
        if log_x:
            self.figure.xaxis.formatter = models.NumeralTickFormatter(format="0,0.[000]")
            self.figure.xaxis.ticker.desired_num_ticks = _X_TICKS

        self._dots = self.figure.scatter(
            "across", "up", source=self._source, size="diameter", color=MARK, line_color=None, hit_dilation=1.5
        )
        draw_rings(self.figure, self._source, atlas)
        if not log_x:
            self.figure.line("across", "up", source=self._line, color=MUTED, line_dash="dashed", line_width=1.5)

        atlas.link(self.figure, self._dots, "Across: @x{0,0.[000]}<br>Up: @y{0,0.[000]}")
        self.figure.js_on_event("selectiongeometry", _callback("box", source=self._source, picked=atlas.picked))
        atlas.redraw_outlines_on_change(self._source)
        style_axes(self.figure)

    def show(
        self,
        x: ArrayLike,
        y: ArrayLike,
        x_label: str,
        y_label: str,
        slope: float = 1.0,
        *,
        weights: Weights | None = None,
    ) -> None:
        """Move the points. `slope` is that of the dashed line through the origin."""
        self.draw(Scatterplot.of(x, y, x_label, y_label, slope=slope, weights=weights))

    def show_predictions(
        self, predicted: ArrayLike, observed: ArrayLike, x_label: str, y_label: str, *, weights: Weights | None = None
    ) -> None:
        """The same for observed against predicted values. Wild predictions are counted in the label, and not drawn."""
        self.draw(Scatterplot.of_predictions(predicted, observed, x_label, y_label, weights))

    def draw(self, plot: Scatterplot) -> None:
        """Show all of this scatterplot, whatever was in view before."""
        if self._log_x:
            plot = replace(plot, x_scale=AxisScale())
            low, high = np.exp(plot.x_scale.limits(np.log(plot.x[plot.is_drawn])))
            self.figure.x_range.update(start=low, end=high)
        else:
            _set_axis(self.figure, 0, plot.x_scale, plot.x_limits, _X_TICKS)
        _set_axis(self.figure, 1, plot.y_scale, plot.y_limits, _Y_TICKS)

        self._source.data.update(x=plot.x, y=plot.y, across=plot.across, up=plot.up, diameter=plot.diameters)
        self._line.data = dict(zip(("across", "up"), plot.line, strict=True))
        self._dots.glyph.fill_alpha = plot.opacity

        self.figure.xaxis.axis_label = plain_text(plot.x_label)
        self.figure.yaxis.axis_label = plain_text(plot.y_label)
        self._notes.update(text=plain_text("\n".join(plot.notes)), visible=bool(plot.notes))
        description = ". ".join([f"Chart: {plot.y_label} against {plot.x_label}", *plot.notes])
        self.figure.html_attributes = aria_attributes(description)


def draw_rings(plot: figure, dots: models.ColumnDataSource, atlas: Atlas) -> None:
    """Around the dots of the area under the pointer, and of the selected ones. They lie at `across` and `up`."""
    x = _computed_from_area(_scripts()["lookup"], source=dots, column="across")
    y = _computed_from_area(_scripts()["lookup"], source=dots, column="up")
    for source, colour in ((atlas.hovered, ORANGE), (atlas.outlined, SELECTED)):
        plot.scatter(x, y, source=source, size=11, fill_color=None, line_color=colour, line_width=2.5, level="overlay")


def _set_axis(plot: figure, dimension: int, scale: AxisScale, limits: tuple[float, float], usual_ticks: int) -> None:
    """The range, the ticks and the grid of the horizontal (0) or the vertical (1) axis."""
    start, end = limits
    (plot.x_range, plot.y_range)[dimension].update(start=start, end=end, reset_start=start, reset_end=end)

    labels = dict(scale.ticks(limits)) if scale.is_compressed else {}
    axis = (plot.xaxis, plot.yaxis)[dimension][0]
    ticker = models.FixedTicker(ticks=list(labels)) if labels else models.BasicTicker(desired_num_ticks=usual_ticks)
    if ticker.equals(axis.ticker):  # A new model costs a search of the whole page.
        ticker = axis.ticker
    axis.update(ticker=ticker, major_label_overrides=labels)
    (plot.xgrid, plot.ygrid)[dimension][0].ticker = ticker


@cache
def _read(name: str) -> str:
    return files("spatialapp.plots.maps").joinpath(name).read_text("utf-8")


@cache
def _scripts() -> dict[str, str]:
    """The sections of `linked.js`, by name."""
    _heading, *names_and_bodies = re.split(r"^//# (\w+)$", _read("linked.js"), flags=re.MULTILINE)
    return dict(zip(names_and_bodies[::2], names_and_bodies[1::2], strict=True))


def _callback(script: str, **variables: object) -> models.CustomJS:
    return models.CustomJS(args=variables, code=_scripts()[script])


def _computed_from_area(code: str, **variables: object) -> Field:
    """A glyph's coordinate, which the browser works out from the column `area`."""
    return transform("area", models.CustomJSTransform(args=variables, v_func=code))
