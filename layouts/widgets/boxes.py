"""Rows, columns and cards, and the panes that hold figures.

Sizes and gaps are in pixels. Keywords that are not named here go to Panel.
"""

from collections.abc import Mapping, Sequence

import panel as pn
import panel_material_ui as ui
from bokeh.model import Model
from panel.layout import ListPanel
from panel.viewable import Viewable

WIDE = {"sizing_mode": "stretch_width", "margin": 0}
"""The options of anything that fills the width of its box."""

_USUAL_GAP = 12
_CARD_STYLES = {"border": "1px solid var(--line)", "border-radius": "8px", "padding": "12px 14px"}
_NO_SCROLL_BUTTON = ".scroll-button { display: none; }"
_AS_HIGH_AS_ITS_ROW = ":host { align-self: stretch !important; height: auto !important; }"
_FOLD_TITLE = {"& .MuiAccordionSummary-content *": {"fontSize": "14px", "fontWeight": 500}}


def column(*children: Viewable, gap: int = _USUAL_GAP, lazy: bool = False, **options: object) -> pn.Column:
    """If `lazy`, hidden children are left out of the page, which spares the browser drawing them."""
    return _box(pn.Column, children, gap=gap, lazy=lazy, options=options)


def row(
    *children: Viewable,
    gap: int = _USUAL_GAP,
    centred: bool = False,
    wraps: bool = False,
    lazy: bool = False,
    **options: object,
) -> pn.Row:
    """If `centred`, the children line up by their middles. An empty row pushes its neighbours apart.

    If it `wraps`, children that have no room for their `width` or `min_width` go on to another line.
    """
    if centred:
        for child in children:
            child.align = "center"
    box = _box(pn.Row, children, gap=gap, lazy=lazy, options=options)
    if wraps:
        box.styles = box.styles | {"flex-wrap": "wrap"}
    return box


def card(
    *children: Viewable,
    gap: int = _USUAL_GAP,
    lazy: bool = False,
    tall: bool = False,
    grows: bool = False,
    **options: object,
) -> pn.Column:
    """A column with a border.

    If `tall`, it is as high as its row. If it `grows`, its `width` follows the figures on a large screen.
    """
    box = _box(pn.Column, children, gap=gap, lazy=lazy, options=options)
    box.styles = box.styles | _CARD_STYLES
    if tall:
        box.stylesheets = [*box.stylesheets, _AS_HIGH_AS_ITS_ROW]
    if grows:
        growing = f":host {{ min-width: calc({box.width}px * var(--grow, 1)) !important; }}"
        box.stylesheets = [*box.stylesheets, growing]
    return box


def fold(title: str, *children: Viewable) -> ui.Accordion:
    """Contents that are drawn only once they are opened."""
    return ui.Accordion(
        (title, column(*children)),
        active=[],
        dynamic=True,
        disable_gutters=True,
        variant="outlined",
        sx=_FOLD_TITLE,
        **WIDE,
    )


def rows_of(children: Sequence[Viewable], per_row: int) -> list[pn.Row]:
    return [row(*children[start : start + per_row]) for start in range(0, len(children), per_row)]


def ensure_children(box: ListPanel, children: list[Viewable]) -> None:
    """Give a box these children unless it has them, which would only make the browser draw them again."""
    if box.objects != children:
        box.objects = children


def bokeh_pane(model: Model) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(model, **WIDE)


def chart_pane(chart: object = None) -> pn.pane.HoloViews:
    """A pane for a HoloViews chart, which can also be set later, as its `object`."""
    return pn.pane.HoloViews(chart, backend="bokeh", linked_axes=False, **WIDE)


def sizing(options: Mapping[str, object]) -> dict[str, object]:
    """The options that make a box or a control fill the width, unless `options` give it a width of its own."""
    return {"margin": 0} if "width" in options else dict(WIDE)


def _box(
    layout: type[ListPanel], children: Sequence[Viewable], *, gap: int, lazy: bool, options: dict[str, object]
) -> ListPanel:
    styles = {"gap": f"{gap}px", "min-width": f"{options.get('min_width', 0)}px"}
    box = layout(*children, styles=styles, stylesheets=[_NO_SCROLL_BUTTON], **sizing(options) | options)
    if lazy:
        _leave_out_hidden(box, children)
    return box


def _leave_out_hidden(box: ListPanel, children: Sequence[Viewable]) -> None:
    def keep_visible(*_events: object) -> None:
        box.objects = [child for child in children if child.visible]

    keep_visible()
    for child in children:
        child.param.watch(keep_visible, "visible")
