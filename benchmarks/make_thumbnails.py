"""Draws the small picture of each example's observed map: python benchmarks/make_thumbnails.py sample_data

The colours are those of the app's map, over all periods. The background is clear, and the outline is a grey that shows
on a light page and on a dark one.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from spatialapp.data.examples import THUMBNAIL, catalogue, example
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.study import Study
from spatialapp.models.formulas.columns import outcome_of
from spatialapp.plots.maps.layers import observed_layer
from spatialapp.plots.maps.shapes import drawable
from spatialapp.plots.palette import MUTED

# In pixels.
WIDTH = 360
HEIGHT = 220
MARGIN = 3
# The map is drawn so many times larger, and then reduced, so that no seams show between its areas.
OVERSAMPLING = 4
# A map with more areas than this has no borders between them.
MOST_BORDERED = 500
COLOURS = 128
POINTS_PER_INCH = 72


def draw(study: Study) -> Image.Image:
    roles = study.roles
    denominator = Denominator.of(roles.exposure, roles.expected, roles.trials, roles.per)
    layer = observed_layer(outcome_of(study, roles.outcome, denominator))
    fills = np.array(list(layer.key.values()))[layer.codes]
    shapes = gpd.GeoSeries(drawable(study))

    # One point of the figure is one pixel of the picture.
    figure = Figure((WIDTH / POINTS_PER_INCH, HEIGHT / POINTS_PER_INCH), OVERSAMPLING * POINTS_PER_INCH)
    figure.patch.set_alpha(0)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    shapes.plot(ax=axes, color=MUTED, edgecolor=MUTED, linewidth=1.2)
    border_width = 0.3 if len(shapes) <= MOST_BORDERED else 0
    shapes.plot(ax=axes, color=fills, edgecolor=MUTED, linewidth=border_width, antialiased=False)

    left, bottom, right, top = shapes.total_bounds
    per_pixel = max((right - left) / (WIDTH - 2 * MARGIN), (top - bottom) / (HEIGHT - 2 * MARGIN))
    halves = per_pixel * np.array([-0.5, 0.5])
    axes.set(xlim=(left + right) / 2 + WIDTH * halves, ylim=(bottom + top) / 2 + HEIGHT * halves)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).reduce(OVERSAMPLING).quantize(COLOURS)


for name in catalogue():
    draw(example(name)).save(Path(sys.argv[1]) / name / THUMBNAIL, optimize=True)
