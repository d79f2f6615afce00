"""Maps for print, with a title, a legend and a scale bar."""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.path import Path as Outline
from pyproj import Geod, Transformer
from pyproj.exceptions import ProjError

from spatialapp.data.study import Study
from spatialapp.export.figures.paper import ALARM, WIDTH, drawing, png, wrapped
from spatialapp.export.release.published import Published
from spatialapp.export.release.sheets import HIDDEN, Sheet
from spatialapp.plots.maps.colours import HATCHES, INK
from spatialapp.plots.maps.shapes import drawable
from spatialapp.wording.quantities import describe

MARGIN, SIDE_LEGEND, TALLEST, QUIET = 0.25, 1.55, 5.6, "#59656f"
Classing = str | Sequence[float] | None
Point = tuple[float, float]
Look = dict[str, Any]
_HATCHES = {label: 3 * pattern for label, pattern in HATCHES.items()} | {"Unreliable": "///////", HIDDEN: "...."}
_OUTLINES: WeakKeyDictionary[Study, tuple[list[Outline], np.ndarray]] = WeakKeyDictionary()


def preview(shown: Published, what: str, title: str | None, classes: Classing, period: object) -> bytes:  # TRANSITION
    with drawing():
        return png(_page(shown, what, title, classes, period), 130)


def _page(shown: Published, what: str, title: str | None, classes: Classing, period: object) -> Figure:
    fit, position = shown.fit, shown.position(period)
    sheet = shown.sheet(what, position).classed(classes)
    when = f", {fit.periods[position]}" if position is not None else ", all periods" * bool(fit.periods)
    notes = [" ".join(shown.rule_sentences), f"Model: {describe(fit.spec)}. Verdict: {fit.verdict.replace('_', ' ')}."]
    return map_figure(fit.study, {"": sheet}, title or shown.title, sheet.title + when, shown.marks, notes)


def map_figure(
    study: Study,
    sheets: Mapping[str, Sheet],
    title: str = "",
    subtitle: str = "",
    marks: Sequence[str] = (),
    notes: Sequence[str] = (),
    tallest: float = TALLEST,
) -> Figure:
    """One map, or small ones by label under one legend. It is laid out from the top, in inches."""
    outlines, (left, bottom, right, top) = _outlines(study)
    shape, inner = (top - bottom) / (right - left), WIDTH - 2 * MARGIN
    beside = shape > 0.7 and len(sheets) == 1
    across = min(len(sheets), 2 if shape < 0.5 and len(sheets) <= 8 else 3 if len(sheets) <= 9 else 4)
    down, label = -(-len(sheets) // across), 0.2 * (len(sheets) > 1)
    width = (inner - SIDE_LEGEND * beside) / across
    height = min(max(width * shape, 0.5), tallest / down)
    entries = _entries(list(sheets.values()))
    columns = 1 if beside else min(len(entries), max(int(inner / (0.06 + 0.051 * max(map(len, entries)))), 1))
    lines = -(-len(entries) // columns)

    above = [(line, 14.0, True, INK) for line in wrapped(title, 14, inner, bold=True)]
    above += [(line, 10.5, False, INK) for line in wrapped(subtitle, 10.5, inner)]
    above += [(line, 8.5, True, ALARM) for mark in marks for line in wrapped(mark, 8.5, inner, bold=True)]
    below = [(line, 7, False, QUIET) for note in notes for line in wrapped(note, 7, inner)]
    start = (MARGIN if title else 0.05) + _height(above) + 0.08
    end = start + max(down * (height + label), 0.2 * lines * beside) + 0.24
    footer = end + (0.05 if beside else 0.34 * lines + 0.12)
    total = footer + _height(below) + (MARGIN if notes else 0)

    figure = Figure((WIDTH, total))
    _write(figure, above, MARGIN if title else 0.05)
    _write(figure, below, footer)
    unit = 1.03 * max((right - left) / width, (top - bottom) / height)
    for k, (name, sheet) in enumerate(sheets.items()):
        x, y = MARGIN + k % across * width, start + (k // across + 1) * (height + label)
        axes = figure.add_axes((x / WIDTH, 1 - y / total, width / WIDTH, height / total))
        axes.set(xlim=(left + right + unit * width * np.array([-1, 1])) / 2)
        axes.set(ylim=(bottom + top + unit * height * np.array([-1, 1])) / 2)
        axes.set_title(" ".join(wrapped(name, 8.5, width)[:1]), fontsize=8.5, pad=2)
        _draw(axes, outlines, sheet, width)
    _scale_bar(figure, study, ((left + right) / 2, (bottom + top) / 2), unit, total - end + 0.06)
    step = min(inner / columns, max(0.9, 0.06 + 0.051 * max(map(len, entries))))
    for k, (name, look) in enumerate(entries.items()):
        if beside:
            x, y = WIDTH - MARGIN - SIDE_LEGEND + 0.15, total - start - 0.2 * (k + 1)
            _swatch(figure, (x, y), 0.22, look, name, (x + 0.3, y + 0.055), "left")
        else:
            x, y = MARGIN + k % columns * step, total - end - 0.2 - 0.34 * (k // columns)
            _swatch(figure, (x, y), step - 0.04, look, name, (x + step / 2 - 0.02, y - 0.09), "center")
    return figure


def _height(lines: Sequence[tuple[str, float, bool, str]]) -> float:
    return sum(1.45 * points / 72 for _, points, _, _ in lines)


def _write(figure: Figure, lines: Sequence[tuple[str, float, bool, str]], start: float) -> None:
    for k, (line, points, bold, colour) in enumerate(lines):
        y = 1 - (start + _height(lines[:k])) / figure.get_figheight()
        figure.text(MARGIN / WIDTH, y, line, size=points, weight="bold" if bold else "normal", color=colour, va="top")


def _outlines(study: Study) -> tuple[list[Outline], np.ndarray]:
    if study not in _OUTLINES:
        shapes = shapely.orient_polygons(drawable(study))
        _, xy, (rings, parts, areas) = shapely.to_ragged_array(shapes, include_z=False)
        codes = np.full(len(xy), Outline.LINETO)
        codes[rings[:-1]], codes[rings[1:] - 1] = Outline.MOVETO, Outline.CLOSEPOLY
        cuts = rings[parts[areas[1:-1]]]
        outlines = list(map(Outline, np.split(xy, cuts), np.split(codes, cuts)))
        _OUTLINES[study] = outlines, shapely.total_bounds(shapes)
    return _OUTLINES[study]


def _draw(axes: Axes, outlines: list[Outline], sheet: Sheet, inches: float) -> None:
    line = float(np.clip(0.7 * inches / len(outlines) ** 0.5, 0.02, 0.35))
    fills = np.array(list(sheet.key.values()))[sheet.codes]
    axes.set_axis_off()
    axes.add_collection(PathCollection(outlines, facecolors=fills, edgecolors="#52606d", linewidths=line), False)
    for label, mask in _hatched(sheet).items():
        marked, hatch = [outlines[k] for k in np.flatnonzero(mask)], _HATCHES[label]
        axes.add_collection(PathCollection(marked, facecolors="none", edgecolors=INK, lw=0, hatch=hatch), False)


def _hatched(sheet: Sheet) -> dict[str, np.ndarray]:
    own = {"Unreliable": sheet.flagged, HIDDEN: sheet.hidden}
    return sheet.marks | {label: mask for label, mask in own.items() if mask.any()}


def _entries(sheets: Sequence[Sheet]) -> dict[str, Look]:
    """The legend of maps that share their classes."""
    present = {label for sheet in sheets for label in sheet.legend}
    entries = {label: {"fc": colour, "ec": "#9aa5b1"} for label, colour in sheets[0].key.items() if label in present}
    for label in dict.fromkeys(label for sheet in sheets for label in _hatched(sheet)):
        entries[label] = entries.get(label, {"fc": "white"}) | {"ec": INK, "hatch": _HATCHES[label]}
    return entries


def _swatch(figure: Figure, corner: Point, width: float, look: Look, label: str, place: Point, align: str) -> None:
    figure.add_artist(Rectangle(corner, width, 0.12, lw=0.4, transform=figure.dpi_scale_trans, **look))
    figure.text(*place, label, size=7.5, ha=align, va="center", transform=figure.dpi_scale_trans)


def ground_metres(study: Study, centre: Point, step: float) -> float | None:
    """The ground that one unit of the drawn map covers, from west to east at its centre, whatever the projection."""
    if (crs := study.flat_shapes.crs) is None:
        return None
    try:
        to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
        degrees = to_degrees.transform([centre[0] - step / 2, centre[0] + step / 2], [centre[1]] * 2)
    except ProjError:
        return None
    metres = Geod(ellps="WGS84").line_length(*degrees) / step
    return metres if 0 < metres < np.inf else None


def _scale_bar(figure: Figure, study: Study, centre: Point, unit: float, y: float) -> None:
    """`unit` is the map's units per inch, and `y` the bar's inches from the foot of the page."""
    inches: dict[str, Any] = {"transform": figure.dpi_scale_trans}
    if (metres := ground_metres(study, centre, unit / 100)) is None:
        figure.text(MARGIN, y, "No scale: the map has no coordinate system.", size=7, color=QUIET, **inches)
        return
    longest = 1.4 * unit * metres
    length = max(step for k in (1, 2, 5) if (step := k * 10 ** np.floor(np.log10(longest))) <= longest)
    size = length / metres / unit
    for k, fill in enumerate((INK, "white")):
        figure.add_artist(Rectangle((MARGIN + k * size / 2, y), size / 2, 0.045, fc=fill, ec=INK, lw=0.5, **inches))
    words = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    words += " at the centre of the map" * bool(unit * metres * WIDTH > 7e6)
    figure.text(MARGIN + size + 0.07, y - 0.01, words, size=7.5, **inches)
