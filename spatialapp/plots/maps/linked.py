"""Maps and scatterplots that share pan, zoom, hover and selection.

They are drawn with Bokeh directly. The shapes are sent once, as flat arrays, and a selection is an outline on top,
so that a click or a new colouring repaints little and resends no geometry.
"""

import re
from collections.abc import Callable
from functools import cache
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
from bokeh import models
from bokeh.plotting import figure
from bokeh.transform import transform

from spatialapp.data.study import Study
from spatialapp.plots.maps.colours import HATCHES, INK, LINKS, MARK, MUTED, SELECTED, SERIES
from spatialapp.plots.maps.layers import Layer, on_the_chart
from spatialapp.plots.maps.legend import STYLE, legend_html
from spatialapp.plots.maps.shapes import flattened
from spatialapp.wording.quantities import plain_text

# A map with more vertices than this is moved as a picture while it is dragged or zoomed, and redrawn afterwards.
MOST_LIVE_VERTICES = 15_000
_FOCUS = ":host(:focus-within) { outline: 2px solid var(--focus, transparent); }"
_KEYS = "Arrow keys move between areas, Enter selects, plus and minus zoom."


@cache
def _scripts() -> dict[str, str]:
    parts = re.split(
        r"^//# (\w+)$", files("spatialapp.plots.maps").joinpath("linked.js").read_text("utf-8"), flags=re.M
    )
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def _callback(name: str, **args: Any) -> models.CustomJS:
    return models.CustomJS(args=args, code=_scripts()[name])


def _computed(name: str, **args: Any) -> Any:
    return transform("area", models.CustomJSTransform(args=args, v_func=_scripts()[name]))


def sized(height: int) -> dict[str, Any]:
    """The properties of a figure that is so high on a small screen. A page may set `--grow` on a larger one."""
    return {
        "height": height,
        "stylesheets": [_FOCUS, f":host {{ min-height: calc({height}px * var(--grow, 1)) !important; }}"],
    }


def labelled(words: str, role: str = "group") -> dict[str, str]:
    return {"role": role, "aria-label": words}


class Atlas:
    """The shapes of a study, and the view and selection that its figures share."""

    def __init__(self, study: Study) -> None:
        xy, offsets, self.origin = flattened(study)
        self.size, self.heavy = len(study.ids), len(xy) > MOST_LIVE_VERTICES
        self.bounds = [float(value) for value in (*xy.min(axis=0), *xy.max(axis=0))]
        points = models.ColumnDataSource({"x": xy[:, 0].copy(), "y": xy[:, 1].copy()})
        starts = [models.ColumnDataSource({"start": part.astype(np.int32)}) for part in offsets]
        self.xs, self.ys = (_computed("rings", points=points, offsets=starts, axis=axis) for axis in "xy")
        # These must stay in step with Python, or a map that is shown again goes back to them, stretched.
        self.x_range, self.y_range = (models.Range1d(*self.bounds[k::2]) for k in (0, 1))
        for span in (self.x_range, self.y_range) if self.heavy else ():
            span.js_on_change("start", _callback("slide"))
        self.names = models.ColumnDataSource({"name": list(study.captions)})
        self.picked = models.ColumnDataSource({"area": []}, name="picked")
        self.outlined = models.ColumnDataSource({"area": []}, name="outlined")
        self.hovered = models.ColumnDataSource({"area": []}, name="hovered", syncable=False)
        self.picked.js_on_change("data", _callback("copy", picked=self.picked, outlined=self.outlined))

    @property
    def selection(self) -> list[int]:
        """The selected areas, as positions in the study's ids."""
        return [int(area) for area in self.picked.data["area"]]

    def select(self, areas: list[int]) -> None:
        if areas != self.selection:
            self.picked.data = {"area": list(areas)}

    def on_select(self, callback: Callable[[list[int]], None]) -> None:
        self.picked.on_change("data", lambda attr, old, new: callback(self.selection))

    def link(self, plot: figure, renderer: models.GlyphRenderer, tooltip: str) -> None:
        """Make a figure report hovers and clicks on the areas of `renderer`."""
        hover = models.HoverTool(
            renderers=[renderer],
            tooltips=f'<div style="color: {INK}"><b>@area{{name}}</b><br>{tooltip}</div>',
            formatters={
                "@area": models.CustomJSHover(args={"source": self.names, "column": "name"}, code=_scripts()["text"])
            },
            point_policy="follow_mouse",
            callback=_callback("hover", hovered=self.hovered),
        )
        if "limit" in hover.properties():
            hover.limit = 1
        plot.add_tools(hover)
        plot.js_on_event("mouseleave", _callback("leave", hovered=self.hovered))
        plot.js_on_event("tap", _callback("tap", renderer=renderer, picked=self.picked))


class LinkedMap:
    """One map of an atlas. `layout` is the figure with its legend, and `show` recolours it."""

    def __init__(self, atlas: Atlas, layer: Layer, height: int, titled: bool = True) -> None:
        self._atlas, self._source = atlas, models.ColumnDataSource({"area": np.arange(atlas.size, dtype=np.int32)})
        self._mapper = models.LinearColorMapper(palette=[MUTED])
        self._title, self._legend = (
            models.Div(sizing_mode="stretch_width", margin=0, stylesheets=[STYLE]) for _ in "tl"
        )
        self._hatched = {label: models.ColumnDataSource({"area": []}, name=label) for label in HATCHES}
        self._links: dict[str, models.ColumnDataSource] = {}
        self._shown: Layer | None = None
        zoom = models.WheelZoomTool(zoom_on_axis=False)
        self.figure = plot = figure(
            name="map",
            x_range=atlas.x_range,
            y_range=atlas.y_range,
            **sized(height),
            sizing_mode="stretch_width",
            tools=[models.PanTool(), zoom],
            active_scroll=zoom,
            toolbar_location=None,
            x_axis_type=None,
            y_axis_type=None,
            min_border=0,
            outline_line_color=None,
            lod_threshold=None,
        )
        self.show(layer)
        edge = {
            "line_color": "#52606d",
            "line_width": 0.5 if atlas.size < 500 else min(height / 1800, 0.3),
            "line_alpha": 0.7,
        }
        colour = {"field": "code", "transform": self._mapper}
        areas = plot.multi_polygons(atlas.xs, atlas.ys, source=self._source, fill_color=colour, **edge)
        for source, line, width in (
            (atlas.hovered, INK, 1.5),
            (atlas.outlined, "white", 5),
            (atlas.outlined, SELECTED, 2.5),
        ):
            style = {"fill_color": None, "line_color": line, "line_width": width, "line_join": "round"}
            plot.multi_polygons(atlas.xs, atlas.ys, source=source, level="overlay", **style)
        # Bokeh skips a glyph that has neither fill nor line, and its hatch with it.
        clear = {"fill_color": "white", "fill_alpha": 0.01, "line_color": None}
        for label, source in self._hatched.items():
            plot.multi_polygons(atlas.xs, atlas.ys, source=source, **clear, **hatching(label))
        atlas.link(plot, areas, "@text")
        refit = _callback("fit", plot=plot, bounds=atlas.bounds)
        plot.js_on_change("inner_width", refit)
        plot.js_on_change("inner_height", refit)
        plot.js_on_event("doubletap", refit)
        if atlas.heavy:
            for event in ("mouseenter", "panstart", "panend"):
                plot.js_on_event(event, _callback("gesture", plot=plot))
        self.layout = models.Column(children=[*[self._title] * titled, plot, self._legend], sizing_mode="stretch_width")

    def show(self, layer: Layer) -> None:
        if layer is self._shown:
            return
        self._shown, palette = layer, list(layer.key.values())
        self._mapper.update(palette=palette, low=-0.5, high=len(palette) - 0.5)
        self._source.data.update(code=layer.codes, text=layer.texts)
        marks = layer.marks
        for label, source in self._hatched.items():
            areas = np.flatnonzero(marks.get(label, ())).astype(np.int32)
            if not np.array_equal(areas, source.data["area"]):
                source.data = {"area": areas}
        self._title.update(text=f"<h2>{escape(layer.title)}</h2>", disable_math=True)
        self.figure.html_attributes = labelled(f"Map: {layer.title}. {_KEYS}", "application")
        self._legend.update(text=legend_html(layer), disable_math=True)

    def draw_links(self, points: np.ndarray, pairs: np.ndarray, kind: str = "Link") -> None:
        """Lines of one of `LINKS`, in place of the last. `points` are in the coordinates of the study's flat shapes."""
        (x0, y0), (x1, y1) = ((points[ends] - self._atlas.origin).T.astype(np.float32) for ends in pairs.T)
        ends = {"x0": x0.copy(), "y0": y0.copy(), "x1": x1.copy(), "y1": y1.copy()}
        if kind in self._links:
            self._links[kind].data = ends
            return
        colour, dash = LINKS[kind]
        width = 2.5 if kind != "Link" else 1 if self._atlas.size < 700 else 0.5
        self._links[kind] = source = models.ColumnDataSource(ends, name=kind)
        self.figure.segment(*ends, source=source, line_color=colour, line_dash=dash, line_width=width, line_alpha=0.85)


def hatching(label: str) -> dict[str, Any]:
    look = {"pattern": HATCHES[label], "color": INK, "alpha": 0.45, "scale": 7, "weight": 0.9}
    # Fine and faint, or its lines would pass for borders.
    look |= {"alpha": 0.22, "scale": 4} if label == "Suppressed" else {}
    # Zeros take the palest colour on some maps and the darkest on others.
    look |= {"color": MUTED, "alpha": 1.0} if label == "No cases" else {}
    return {f"hatch_{name}": value for name, value in look.items()}


class LinkedScatter:
    """One point per area. Clicking a point, or dragging a box, selects areas."""

    def __init__(self, atlas: Atlas, height: int, log_x: bool = False) -> None:
        blank = np.full(atlas.size, np.nan)
        self._source = source = models.ColumnDataSource(
            {"area": np.arange(atlas.size, dtype=np.int32), "x": blank, "y": blank}
        )
        self._line = models.Slope(gradient=1, y_intercept=0, line_color=MUTED, line_dash="dashed", line_width=1.5)
        box = models.BoxSelectTool(renderers=[])
        self.figure = plot = figure(
            name="scatter",
            **sized(height),
            sizing_mode="stretch_width",
            tools=[box],
            active_drag=box,
            x_axis_type="log" if log_x else "linear",
            toolbar_location=None,
        )
        if log_x:
            plot.xaxis.formatter = models.NumeralTickFormatter(format="0,0.[000]")
        else:
            plot.add_layout(self._line)
        size, alpha = (7, 0.65) if atlas.size < 500 else (4, 0.3)
        dots = plot.scatter(
            "x", "y", source=source, size=size, color=MARK, alpha=alpha, line_color=None, hit_dilation=1.5
        )
        plot.x_range.renderers = plot.y_range.renderers = [dots]
        x, y = (_computed("lookup", source=source, column=column) for column in "xy")
        for chosen, colour in ((atlas.hovered, SERIES[1]), (atlas.outlined, SELECTED)):
            plot.scatter(
                x, y, source=chosen, size=11, fill_color=None, line_color=colour, line_width=2.5, level="overlay"
            )
        atlas.link(plot, dots, "Across: @x{0,0.[000]}<br>Up: @y{0,0.[000]}")
        plot.js_on_event("selectiongeometry", _callback("box", source=source, picked=atlas.picked))
        source.js_on_change("data", _callback("copy", picked=atlas.picked, outlined=atlas.outlined))
        plot.xaxis.ticker.desired_num_ticks = 4
        style_axes(plot)

    def show(self, x: np.ndarray, y: np.ndarray, x_label: str, y_label: str, slope: float = 1.0) -> None:
        self._source.data.update(x=np.asarray(x, float), y=np.asarray(y, float))
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = plain_text(x_label), plain_text(y_label)
        self._line.gradient, self.figure.html_attributes = slope, labelled(f"Chart: {y_label} against {x_label}")

    def show_predictions(self, predicted: np.ndarray, observed: np.ndarray, x_label: str, y_label: str) -> None:
        shown, note = on_the_chart(predicted, observed)
        self.show(shown, observed, x_label + note, y_label)


def style_axes(plot: Any) -> None:
    plot.update(outline_line_color=None, background_fill_color=None, border_fill_color=None)
    plot.grid.grid_line_color = "#e9ecef"
    for axis in plot.axis:
        if type(axis.formatter) is models.BasicTickFormatter:
            axis.formatter.update(power_limit_low=-6, power_limit_high=8)
        axis.update(axis_line_color=MUTED, major_tick_line_color=MUTED, minor_tick_line_color=None)
        axis.update(axis_label_text_font_style="normal", axis_label_text_color=INK, axis_label_text_font_size="12px")
