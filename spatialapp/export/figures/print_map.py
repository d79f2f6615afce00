"""Maps for print. From the top, a figure has a header, the maps, a scale bar, the legend and notes.

Lengths are in inches, and are measured down from the top until they are handed to Matplotlib.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from spatialapp.data.study import Study
from spatialapp.export.figures.legend import HATCHES, SIDE_WIDTH, Legend, hatched_areas
from spatialapp.export.figures.paper import (
    ALARM,
    FONT_SIZE,
    MARGIN,
    POINTS_PER_INCH,
    QUIET,
    WIDTH,
    drawing,
    png,
    wrapped,
)
from spatialapp.export.figures.scale_bar import draw_scale_bar
from spatialapp.export.release.sheets import Sheet
from spatialapp.plots.maps.shapes import drawable
from spatialapp.plots.palette import BORDER, INK

_INNER_WIDTH = WIDTH - 2 * MARGIN
_TALLEST_ON_PAGE = 5.6
_TALLEST_IN_REPORT = 3.5
_LOWEST_MAP = 0.5
_LABEL_HEIGHT = 0.2
_SCALE_BAR_HEIGHT = 0.24
_SMALL_GAP = 0.05
_LINE_SPACING = 1.45
# A map's frame is this many times as large as its shapes.
_FRAME_RATIO = 1.03
# Of height to width. A map that is taller has room for its legend beside it, and flatter ones are set two abreast.
_TALL_ASPECT = 0.7
_FLAT_ASPECT = 0.5


class _Outlines(NamedTuple):
    """A study's shapes as Matplotlib draws them, and their bounds in the map's own units."""

    paths: list[Path]
    left: float
    bottom: float
    right: float
    top: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2


class _Grid(NamedTuple):
    """How the maps are arranged, and the size of each one's frame."""

    across: int
    down: int
    width: float
    height: float
    label_height: float
    has_legend_beside: bool

    @property
    def row_height(self) -> float:
        return self.height + self.label_height


class _Line(NamedTuple):
    """A line of the header or the notes."""

    text: str
    points: float
    colour: str
    bold: bool


_OUTLINES: WeakKeyDictionary[Study, _Outlines] = WeakKeyDictionary()


def small_map(study: Study, sheet: Sheet, marks: Sequence[str]) -> bytes:
    """One map under its own title, as a PNG for a report."""
    with drawing():
        return png(map_figure(study, {"": sheet}, subtitle=sheet.title, marks=marks, tallest=_TALLEST_IN_REPORT))


def map_figure(
    study: Study,
    sheets: Mapping[str, Sheet],
    *,
    title: str = "",
    subtitle: str = "",
    marks: Sequence[str] = (),
    notes: Sequence[str] = (),
    tallest: float = _TALLEST_ON_PAGE,
) -> Figure:
    """One map, or small ones by label under one legend. Together they are at most `tallest` high."""
    outlines = _outlines_of(study)
    grid = _arrange(len(sheets), outlines.height / outlines.width, tallest)
    legend = Legend(list(sheets.values()))
    header = [
        *_lines([title], 14, INK, bold=True),
        *_lines([subtitle], 10.5, INK),
        *_lines(marks, FONT_SIZE, ALARM, bold=True),
    ]
    footer = _lines(notes, 7, QUIET)

    header_top = MARGIN if title else _SMALL_GAP
    maps_top = header_top + _height_of(header) + 0.08
    maps_height = grid.down * grid.row_height
    if grid.has_legend_beside:
        maps_end = maps_top + max(maps_height, legend.height_beside) + _SCALE_BAR_HEIGHT
        footer_top = maps_end + _SMALL_GAP
    else:
        maps_end = maps_top + maps_height + _SCALE_BAR_HEIGHT
        footer_top = maps_end + legend.height_below
    height = footer_top + _height_of(footer) + (MARGIN if notes else 0)

    figure = Figure((WIDTH, height))
    _draw_lines(figure, header, header_top)
    _draw_lines(figure, footer, footer_top)

    units_per_inch = _FRAME_RATIO * max(outlines.width / grid.width, outlines.height / grid.height)
    for number, (label, sheet) in enumerate(sheets.items()):
        axes = _add_frame(figure, grid, number, maps_top)
        axes.set(xlim=_limits(outlines.left, outlines.right, units_per_inch * grid.width))
        axes.set(ylim=_limits(outlines.bottom, outlines.top, units_per_inch * grid.height))
        axes.set_title(" ".join(wrapped(label, FONT_SIZE, grid.width)[:1]), fontsize=FONT_SIZE, pad=2)
        _draw_areas(axes, outlines.paths, sheet, grid.width)

    draw_scale_bar(figure, study, outlines.centre, units_per_inch, y=height - maps_end + 0.06)
    if grid.has_legend_beside:
        legend.draw_beside(figure, top=height - maps_top)
    else:
        legend.draw_below(figure, top=height - maps_end)
    return figure


def _arrange(maps: int, aspect: float, tallest: float) -> _Grid:
    if aspect < _FLAT_ASPECT and maps <= 8:
        most_across = 2
    elif maps <= 9:
        most_across = 3
    else:
        most_across = 4
    across = min(maps, most_across)
    down = math.ceil(maps / across)

    has_legend_beside = aspect > _TALL_ASPECT and maps == 1
    room = _INNER_WIDTH - SIDE_WIDTH if has_legend_beside else _INNER_WIDTH
    width = room / across
    return _Grid(
        across=across,
        down=down,
        width=width,
        height=min(max(width * aspect, _LOWEST_MAP), tallest / down),
        label_height=_LABEL_HEIGHT if maps > 1 else 0,
        has_legend_beside=has_legend_beside,
    )


def _add_frame(figure: Figure, grid: _Grid, number: int, top: float) -> Axes:
    """The axes of one map. Matplotlib places them by shares of the figure, from its lower left."""
    row, column = divmod(number, grid.across)
    left = MARGIN + column * grid.width
    bottom = top + (row + 1) * grid.row_height
    height = figure.get_figheight()
    return figure.add_axes((left / WIDTH, 1 - bottom / height, grid.width / WIDTH, grid.height / height))


def _limits(low: float, high: float, span: float) -> tuple[float, float]:
    """The ends of an interval of this span around the middle of another."""
    return (low + high - span) / 2, (low + high + span) / 2


def _lines(texts: Sequence[str], points: float, colour: str, bold: bool = False) -> list[_Line]:
    lines = [line for text in texts for line in wrapped(text, points, _INNER_WIDTH, bold=bold)]
    return [_Line(line, points, colour, bold) for line in lines]


def _height_of(lines: Sequence[_Line]) -> float:
    return sum(_LINE_SPACING * line.points / POINTS_PER_INCH for line in lines)


def _draw_lines(figure: Figure, lines: Sequence[_Line], top: float) -> None:
    for number, line in enumerate(lines):
        y = 1 - (top + _height_of(lines[:number])) / figure.get_figheight()
        weight = "bold" if line.bold else "normal"
        figure.text(MARGIN / WIDTH, y, line.text, size=line.points, weight=weight, color=line.colour, va="top")


def _outlines_of(study: Study) -> _Outlines:
    """A report draws one study many times, so its outlines are kept."""
    if study not in _OUTLINES:
        # Matplotlib leaves a hole only where a ring runs against the one around it.
        shapes = shapely.orient_polygons(drawable(study))
        _OUTLINES[study] = _Outlines(_paths(shapes), *shapely.total_bounds(shapes))
    return _OUTLINES[study]


def _paths(shapes: np.ndarray) -> list[Path]:
    """One path for each multipolygon."""
    # Each array of starts holds positions in the level below it: areas in polygons, those in rings, those in points.
    _, points, (ring_starts, polygon_starts, area_starts) = shapely.to_ragged_array(shapes, include_z=False)
    codes = np.full(len(points), Path.LINETO)
    codes[ring_starts[:-1]] = Path.MOVETO
    codes[ring_starts[1:] - 1] = Path.CLOSEPOLY

    cuts = ring_starts[polygon_starts[area_starts[1:-1]]]
    return list(map(Path, np.split(points, cuts), np.split(codes, cuts)))


def _draw_areas(axes: Axes, paths: list[Path], sheet: Sheet, width: float) -> None:
    # In points: borders are thinner the smaller the areas are on the page.
    border = float(np.clip(0.7 * width / len(paths) ** 0.5, 0.02, 0.35))
    fills = np.array(list(sheet.key.values()))[sheet.codes]
    axes.set_axis_off()
    areas = PathCollection(paths, facecolors=fills, edgecolors=BORDER, linewidths=border)
    axes.add_collection(areas, autolim=False)

    for label, is_hatched in hatched_areas(sheet).items():
        hatched = [paths[area] for area in np.flatnonzero(is_hatched)]
        hatching = PathCollection(hatched, facecolors="none", edgecolors=INK, lw=0, hatch=HATCHES[label])
        axes.add_collection(hatching, autolim=False)
