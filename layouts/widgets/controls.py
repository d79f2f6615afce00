"""The building blocks that the steps share."""

import asyncio
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import panel as pn
import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts.widgets import text

T = TypeVar("T")
WIDE = {"sizing_mode": "stretch_width", "margin": 0}
# For a control whose place says what it is: screen readers still get its label.
UNSEEN_LABEL = ".MuiFormLabel-root { display: none !important; }"
_CARD = {"border": "1px solid var(--line)", "border-radius": "8px", "padding": "12px 14px"}


def _box(layout: Any, objects: Sequence[Any], gap: int, styles: Mapping[str, str], options: dict[str, Any]) -> Any:
    """With the option `lazy`, hidden children are left out of the page, which spares the browser drawing them.

    With `tall`, the box is as high as its row. With `grows`, its width follows the figures on a large screen.
    """
    lazy, sizing = options.pop("lazy", False), {"margin": 0} if "width" in options else WIDE
    look, sheets = {"gap": f"{gap}px", "min-width": "0", **styles}, [".scroll-button { display: none; }"]
    if options.pop("tall", False):
        sheets.append(":host { align-self: stretch !important; height: auto !important; }")
    if options.pop("grows", False):
        sheets.append(f":host {{ min-width: calc({options['width']}px * var(--grow, 1)) !important; }}")
    box = layout(*objects, styles=look, stylesheets=sheets, **sizing | options)

    def keep_visible(*_: Any) -> None:
        box.objects = [each for each in objects if each.visible]

    if lazy:
        keep_visible()
        for each in objects:
            each.param.watch(keep_visible, "visible")
    return box


def column(*objects: Any, gap: int = 12, **options: Any) -> pn.Column:
    return _box(pn.Column, objects, gap, {}, options)


def row(*objects: Any, gap: int = 12, centred: bool = False, **options: Any) -> pn.Row:
    if centred:
        for each in objects:
            each.align = "center"
    return _box(pn.Row, objects, gap, {}, options)


def card(*objects: Any, gap: int = 12, **options: Any) -> pn.Column:
    return _box(pn.Column, objects, gap, _CARD, options)


def fold(title: str, *objects: Any) -> ui.Accordion:
    """Contents that are drawn only once they are opened."""
    sx = {"& .MuiAccordionSummary-content *": {"fontSize": "14px", "fontWeight": 500}}
    return ui.Accordion(
        (title, column(*objects)), active=[], dynamic=True, disable_gutters=True, variant="outlined", sx=sx, **WIDE
    )


def control(kind: Any, label: str, changed: Callable[[Any], None] | None = None, **options: Any) -> Any:
    """A compact widget. `changed` gets the values that the user sets, but not those that `put` sets."""
    compact: dict[str, Any] = {"size": "small"} if "size" in kind.param and kind is not ui.MultiChoice else {}
    # A number that is reformatted on focus loses its selection, so that typing would append to it.
    compact |= {"format": "0" if kind is ui.IntInput else "0[.][0000000000]"} if "format" in kind.param else {}
    widget = kind(label=label, **({"margin": 0} if "width" in options else WIDE) | compact | options)
    if changed:
        widget.param.watch(lambda event: None if _QUIET in widget.tags else changed(event.new), "value")
    return widget


_SLIM = {"& .MuiSelect-select": {"paddingBlock": "7px !important"}, "& .MuiChip-root": {"height": "24px"}}
_RAISED = "label:not(.MuiInputLabel-shrink) { transform: translate(14px, 7px) !important; }"
_QUIET = "set by the app"


def put(widget: Any, **values: Any) -> None:
    """Show values in a control without acting as if the user had chosen them."""
    widget.tags.append(_QUIET)
    try:
        relabelled = "options" in values and values["options"] != widget.options
        widget.param.update(**values)
        if relabelled:
            # The browser knows a choice by its label, and would go on showing the old one.
            widget.param.trigger("value")
    finally:
        widget.tags.remove(_QUIET)


def choices(label: str, changed: Callable[[list[str]], None] | None = None) -> ui.MultiChoice:
    return control(ui.MultiChoice, label, changed, visual_size="small", solid=False, sx=_SLIM, stylesheets=[_RAISED])


def interval(changed: Callable[[float], None]) -> ui.Select:
    levels = {f"{level:.0%}": level for level in (0.5, 0.8, 0.9, 0.95, 0.99)}
    return control(ui.Select, "Intervals", changed, options=levels, value=0.95, width=90, align="center")


def switch(views: Sequence[str], changed: Callable[[], None]) -> ui.RadioButtonGroup:
    """Buttons beside a step's title, which choose among its views."""
    options = {"options": list(views), "value": views[0], "width": 125 * len(views), "align": "center"}
    return control(ui.RadioButtonGroup, "View", lambda _: changed(), stylesheets=[UNSEEN_LABEL], **options)


def button(label: str, clicked: Callable[[], None], main: bool = False, **options: Any) -> ui.Button:
    style = {"variant": "contained" if main else "outlined", "disable_elevation": True, "margin": 0}
    return ui.Button(label=label, on_click=lambda _: clicked(), **style | options)


class Message:
    """A place beside some controls for what is wrong with them."""

    def __init__(self) -> None:
        self.pane = text.html(visible=False)

    def show(self, words: object, tone: str = "problem") -> None:
        self.pane.param.update(object=text.notice(str(words), tone), visible=True)

    def clear(self) -> None:
        self.pane.visible = False

    @contextmanager
    def catching(self) -> Iterator[None]:
        self.clear()
        try:
            yield
        except InputError as error:
            self.show(error)


def soon(callback: Callable[[], None]) -> None:
    """Run with the page's lock held, which code after an `await` needs before it touches Bokeh models."""
    pn.state.execute(callback, schedule=True)


def in_background(work: Callable[[], T], done: Callable[[T], None], failed: Callable[[InputError], None]) -> None:
    """Do slow work on a thread, so that the page keeps answering."""

    async def run() -> None:
        try:
            soon(partial(done, await asyncio.to_thread(work)))
        except InputError as error:
            soon(partial(failed, error))
        except Exception as error:
            logging.getLogger("spatialapp").exception("A step failed")
            soon(
                partial(failed, InputError(f"That failed unexpectedly ({type(error).__name__}). Nothing was changed."))
            )

    pn.state.execute(run)


def upload(label: str, suffixes: Sequence[str], received: Callable[[str, bytes], None]) -> ui.FileInput:
    widget = ui.FileInput(
        label=label, accept=",".join(suffixes), max_file_size=2**30, uploaded_label=label, variant="outlined", **WIDE
    )

    def arrived(_: Any) -> None:
        if widget.value is not None:
            pn.state.onload(partial(received, widget.filename, widget.value))

    widget.param.watch(arrived, "value", onlychanged=False)
    return widget


def waiting(words: str) -> pn.pane.HTML:
    return text.html(text.notice(words))


def bokeh_pane(model: Any) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(model, **WIDE)


def chart_pane(chart: Any = None) -> pn.pane.HoloViews:
    return pn.pane.HoloViews(chart, backend="bokeh", linked_axes=False, **WIDE)
