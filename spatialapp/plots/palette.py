"""The colours and patterns that all figures share, on a screen and on paper."""

from typing import NamedTuple

INK = "#1f2933"
MUTED = "#7b8794"
ACCENT = "#0f6674"
SELECTED = "#e0218a"
BORDER = "#52606d"
"""The outlines of areas."""
MARK = "#168a9c"
"""The marks of charts on a screen, which stand out on a light page and on a dark one."""

SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#9a6fd0", "#999999")
"""For lines that must be told apart. The first six are Okabe and Ito's colour-blind-safe colours."""
ORANGE = SERIES[1]
VERMILION = SERIES[5]

HATCHES = {"No cases": "o", "Suppressed": "|", "Missing": "+"}
"""Patterns that lie over any colouring of a map, by label, as both Bokeh and Matplotlib spell them."""


class LineStyle(NamedTuple):
    """How one kind of link between neighbours is drawn."""

    colour: str
    dash: str


LINKS = {
    "Link": LineStyle(ACCENT, "solid"),
    "Snapped": LineStyle("#0072b2", "solid"),
    "Near miss": LineStyle("#d55e00", "dotted"),
    "Added": LineStyle("#009e73", "solid"),
    "Removed": LineStyle("#b2182b", "dashed"),
}


def series_colour(position: int) -> str:
    """The colour of a line among several. They repeat after the last."""
    return SERIES[position % len(SERIES)]
