"""Maps for notebooks, as GeoViews objects. No tiles or coastlines are fetched."""

from typing import Any

import geopandas as gpd
import numpy as np

from spatialapp.data.study import Study
from spatialapp.plots.maps.colours import HATCHES
from spatialapp.plots.maps.layers import Layer
from spatialapp.plots.maps.linked import hatching
from spatialapp.plots.maps.shapes import drawable
from spatialapp.wording.quantities import plain_text


def choropleth(study: Study, layer: Layer) -> Any:
    import geoviews as gv
    import geoviews.plotting.bokeh
    import holoviews as hv

    shapes = gpd.GeoSeries(drawable(study))
    left, bottom, right, top = shapes.total_bounds
    columns = {
        "name": study.captions,
        "value": layer.values,
        "shown": layer.texts,
        "colour": np.array(list(layer.key.values()))[layer.codes],
    }
    marks = layer.marks
    if marks:
        columns["hatch"] = np.select(list(marks.values()), [HATCHES[label] for label in marks], " ")
    frame = gpd.GeoDataFrame(columns, geometry=shapes)[~shapes.is_empty.to_numpy()]
    if study.flat_shapes.crs is None:
        polygons, projection = hv.Polygons(frame, vdims=list(columns)), {}
    else:
        crs = _projection(study.flat_shapes.crs, left, bottom, right, top)
        polygons, projection = gv.Polygons(frame, vdims=list(columns), crs=crs), {"projection": crs}
    return polygons.opts(
        backend="bokeh",
        color="colour",
        line_color="#52606d",
        line_width=0.4,
        title=plain_text(layer.title),
        tools=["hover"],
        hover_tooltips=[("Area", "@name"), ("Value", "@shown")],
        data_aspect=1,
        frame_width=int(min(620, 480 * (right - left) / (top - bottom))),
        xaxis=None,
        yaxis=None,
        show_legend=False,
        toolbar="above",
        hooks=[lambda plot, element: _finish(plot, layer)],
        **projection,
    )


def _projection(source: Any, left: float, bottom: float, right: float, top: float) -> Any:
    """The study's own projection for Cartopy, which needs to be told its extent."""
    from cartopy.crs import Projection

    crs, margin = Projection(source.to_wkt()), max(right - left, top - bottom)
    crs.bounds, crs.threshold = (left - margin, right + margin, bottom - margin, top + margin), margin / 100
    return crs


def _finish(plot: Any, layer: Layer) -> None:
    """Add the hatches and the legend."""
    from bokeh.models import Legend, LegendItem

    marks, figure = layer.marks, plot.state
    figure.sizing_mode = None  # The frame sets the size. Bokeh warns of "fixed" without a width and a height.
    if marks:
        plot.handles["glyph"].update(**hatching("Suppressed") | {"hatch_pattern": {"field": "hatch"}})
    fills = layer.legend | {label: layer.legend.get(label, "white") for label in marks}
    swatch = {"marker": "square", "size": 14, "line_color": "#999"}
    items = [
        LegendItem(
            label={"value": label},
            renderers=[
                figure.scatter(
                    [np.nan], [np.nan], fill_color=fill, **swatch, **hatching(label) if label in marks else {}
                )
            ],
        )
        for label, fill in fills.items()
    ]
    figure.add_layout(Legend(items=items, border_line_color=None), "right")
