"""Maps for notebooks, as GeoViews objects. No tiles or coastlines are fetched."""

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
from bokeh.models import Legend, LegendItem

from spatialapp.data.study import Study
from spatialapp.plots.bokeh_style import hatching
from spatialapp.plots.maps.layers import Layer
from spatialapp.plots.maps.shapes import drawable
from spatialapp.plots.palette import BORDER, HATCHES
from spatialapp.wording.quantities import plain_text

if TYPE_CHECKING:
    import cartopy.crs
    import holoviews as hv
    from holoviews.plotting.bokeh import ElementPlot

# The largest frame of a map, in pixels.
_WIDTH = 620
_HEIGHT = 480
_NO_HATCH = " "


def choropleth(study: Study, layer: Layer) -> "hv.Polygons":
    """The layer on the study's own projection; as a plain HoloViews object if the map has no coordinate system."""
    import geoviews as gv
    import geoviews.plotting.bokeh
    import holoviews as hv

    shapes = gpd.GeoSeries(drawable(study))
    columns = _columns_of(study, layer)
    frame = gpd.GeoDataFrame(columns, geometry=shapes)[~shapes.is_empty.to_numpy()]

    if study.flat_shapes.crs is None:
        polygons = hv.Polygons(frame, vdims=list(columns))
    else:
        projection = _projection(study.flat_shapes.crs.to_wkt(), shapes.total_bounds)
        polygons = gv.Polygons(frame, vdims=list(columns), crs=projection)
        polygons = polygons.opts(projection=projection, backend="bokeh")

    left, bottom, right, top = shapes.total_bounds
    return polygons.opts(
        backend="bokeh",
        color="colour",
        line_color=BORDER,
        line_width=0.4,
        title=plain_text(layer.title),
        tools=["hover"],
        hover_tooltips=[("Area", "@name"), ("Value", "@shown")],
        data_aspect=1,
        frame_width=int(min(_WIDTH, _HEIGHT * (right - left) / (top - bottom))),
        xaxis=None,
        yaxis=None,
        show_legend=False,
        toolbar="above",
        hooks=[lambda plot, element: _add_hatches_and_legend(plot, layer)],
    )


def _columns_of(study: Study, layer: Layer) -> dict[str, object]:
    columns: dict[str, object] = {
        "name": study.captions,
        "value": layer.values,
        "shown": layer.texts,
        "colour": np.array(list(layer.key.values()))[layer.codes],
    }
    if marks := layer.marks:
        columns["hatch"] = np.select(list(marks.values()), [HATCHES[label] for label in marks], _NO_HATCH)
    return columns


def _projection(wkt: str, bounds: np.ndarray) -> "cartopy.crs.Projection":
    """A coordinate system for Cartopy, which needs to be told its extent and how finely to follow lines."""
    from cartopy.crs import Projection

    left, bottom, right, top = bounds
    margin = max(right - left, top - bottom)
    projection = Projection(wkt)
    projection.bounds = (left - margin, right + margin, bottom - margin, top + margin)
    projection.threshold = margin / 100
    return projection


def _add_hatches_and_legend(plot: "ElementPlot", layer: Layer) -> None:
    """HoloViews has no options for these, so they are put on the Bokeh figure that it has made."""
    figure = plot.state
    figure.sizing_mode = None  # The frame sets the size. Bokeh warns of "fixed" without a width and a height.

    marks = layer.marks
    if marks:
        # One glyph draws all areas, so every pattern has the faintest look.
        glyph = plot.handles["glyph"]
        glyph.update(**hatching("Suppressed"))
        glyph.hatch_pattern = {"field": "hatch"}

    fills = layer.legend
    for label in marks:
        fills.setdefault(label, "white")

    items = []
    for label, fill in fills.items():
        hatch = hatching(label) if label in marks else {}
        # A point that is nowhere, and so shows only in the legend.
        swatch = figure.scatter(
            [np.nan], [np.nan], marker="square", size=14, fill_color=fill, line_color="#999", **hatch
        )
        items.append(LegendItem(label={"value": label}, renderers=[swatch]))
    figure.add_layout(Legend(items=items, border_line_color=None), "right")
