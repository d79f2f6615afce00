"""The legend of maps for print, beside them or below them. Lengths are in inches, from the figure's lower left."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from spatialapp.export.figures.paper import MARGIN, WIDTH
from spatialapp.export.release.sheets import HIDDEN, Sheet
from spatialapp.plots import palette

UNRELIABLE = "Unreliable"
# Matplotlib draws a pattern more densely the more often it is repeated.
HATCHES = {label: 3 * pattern for label, pattern in palette.HATCHES.items()} | {UNRELIABLE: "///////", HIDDEN: "...."}

SIDE_WIDTH = 1.55
_SIDE_ROW = 0.2
_BELOW_ROW = 0.34
_NARROWEST_COLUMN = 0.9
_SWATCH_HEIGHT = 0.12
_SWATCH_EDGE = "#9aa5b1"
_LABEL_SIZE = 7.5
_LABEL_PADDING = 0.06
_LETTER_WIDTH = 0.051


class _Swatch(NamedTuple):
    fill: str
    edge: str
    hatch: str | None = None


def hatched_areas(sheet: Sheet) -> dict[str, np.ndarray]:
    """The areas under each of the `HATCHES` that a map has."""
    of_release = {UNRELIABLE: sheet.flagged, HIDDEN: sheet.hidden}
    return sheet.marks | {label: areas for label, areas in of_release.items() if areas.any()}


class Legend:
    """The colours and hatches of maps that share their classes."""

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        in_use = {label for sheet in sheets for label in sheet.legend}
        fills = {label: colour for label, colour in sheets[0].key.items() if label in in_use}
        self._swatches = {label: _Swatch(fill, _SWATCH_EDGE) for label, fill in fills.items()}
        for sheet in sheets:
            for label in hatched_areas(sheet):
                self._swatches[label] = _Swatch(fills.get(label, "white"), palette.INK, HATCHES[label])

        # Below the maps, the entries are set in as many columns as fit.
        room = WIDTH - 2 * MARGIN
        label_width = _LABEL_PADDING + _LETTER_WIDTH * max(map(len, self._swatches))
        self._columns = min(len(self._swatches), max(int(room / label_width), 1))
        self._column_width = min(room / self._columns, max(_NARROWEST_COLUMN, label_width))

    @property
    def height_beside(self) -> float:
        """The room that `draw_beside` takes."""
        return _SIDE_ROW * len(self._swatches)

    @property
    def height_below(self) -> float:
        """The room that `draw_below` takes."""
        return _BELOW_ROW * math.ceil(len(self._swatches) / self._columns) + 0.12

    def draw_beside(self, figure: Figure, top: float) -> None:
        """Draw one column at the right, with each label beside its swatch."""
        x = WIDTH - MARGIN - SIDE_WIDTH + 0.15
        for row, (label, swatch) in enumerate(self._swatches.items(), 1):
            y = top - _SIDE_ROW * row
            _draw_swatch(figure, swatch, x, y, width=0.22)
            _draw_label(figure, label, x + 0.3, y + 0.055, align="left")

    def draw_below(self, figure: Figure, top: float) -> None:
        """Draw rows from the left, with each label under its swatch."""
        for number, (label, swatch) in enumerate(self._swatches.items()):
            row, column = divmod(number, self._columns)
            x = MARGIN + column * self._column_width
            y = top - 0.2 - _BELOW_ROW * row
            _draw_swatch(figure, swatch, x, y, width=self._column_width - 0.04)
            _draw_label(figure, label, x + self._column_width / 2 - 0.02, y - 0.09, align="center")


def _draw_swatch(figure: Figure, swatch: _Swatch, x: float, y: float, width: float) -> None:
    rectangle = Rectangle(
        (x, y),
        width,
        _SWATCH_HEIGHT,
        lw=0.4,
        fc=swatch.fill,
        ec=swatch.edge,
        hatch=swatch.hatch,
        transform=figure.dpi_scale_trans,
    )
    figure.add_artist(rectangle)


def _draw_label(figure: Figure, label: str, x: float, y: float, align: str) -> None:
    figure.text(x, y, label, size=_LABEL_SIZE, ha=align, va="center", transform=figure.dpi_scale_trans)
