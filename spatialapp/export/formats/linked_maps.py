"""The interactive figures of an HTML report, as the JSON that Bokeh's script draws them from."""

from collections.abc import Sequence

import numpy as np
from bokeh import models
from bokeh.embed.util import OutputDocumentFor, standalone_docs_json

from spatialapp.export.publication import Publication
from spatialapp.export.release.sheets import Sheet
from spatialapp.plain import Record
from spatialapp.plots.maps.linked import Atlas, LinkedMap, LinkedScatter
from spatialapp.plots.palette import INK

# In pixels. A map is about this wide on the page, and its height follows from its shape, within limits.
_MAP_WIDTH = 480
_MAP_HEIGHTS = (190, 400)
_CHART_HEIGHT = 330


def place_id(number: int) -> str:
    """The id of the element that a figure is drawn in."""
    return f"linked-{number}"


def linked_figures(publication: Publication, sheets: Sequence[Sheet]) -> Record:
    """The maps, and after them a chart of observed against fitted values."""
    atlas = publication.atlas()
    maps = [_map(atlas, sheet) for sheet in sheets]

    chart = LinkedScatter(atlas, height=_CHART_HEIGHT)
    chart.draw(publication.scatterplot())
    return _as_json([*maps, chart.figure])


def _map(atlas: Atlas, sheet: Sheet) -> models.LayoutDOM:
    left, bottom, right, top = atlas.bounds
    height = int(np.clip(_MAP_WIDTH * (top - bottom) / (right - left), *_MAP_HEIGHTS))
    drawn = LinkedMap(atlas, sheet, height)
    # Otherwise the maps would stop the page from scrolling.
    drawn.figure.toolbar.active_scroll.modifiers = {"ctrl": True}

    if sheet.flagged.any():
        drawn.figure.multi_polygons(
            atlas.xs,
            atlas.ys,
            source=models.ColumnDataSource({"area": np.flatnonzero(sheet.flagged).astype(np.int32)}),
            fill_color=None,
            line_color=INK,
            line_width=0.3,
            hatch_pattern="/",
            hatch_color=INK,
            hatch_scale=5,
            hatch_weight=0.6,
        )
    return drawn.layout


def _as_json(figures: list[models.LayoutDOM]) -> Record:
    """One Bokeh document, so that the figures share their selection, with a root for each place on the page."""
    with OutputDocumentFor(figures, always_new=True):
        (document,) = standalone_docs_json(figures).values()
    document.pop("defs", None)  # those of Panel's widgets, which the report does not use

    roots = {figure.id: place_id(number) for number, figure in enumerate(figures)}
    return {"document": document, "roots": roots}
