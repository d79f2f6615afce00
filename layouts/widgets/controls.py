"""The controls that the steps share, and `put`, by which the app sets one without seeming to be the user.

Keywords that are not named here go to the Material widget.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import panel_material_ui as ui
from panel.widgets import Widget
from param.parameterized import Event

from spatialapp.layouts.widgets.boxes import sizing

Value = TypeVar("Value")

UNSEEN_LABEL = ".MuiFormLabel-root { display: none !important; }"
"""The stylesheet of a control whose place says what it is. Screen readers still get its label."""

_SET_BY_THE_APP = "set by the app"
# Panel waits 50 for more changes, as befits a slider. A choice in a list is followed only by the list's closing.
_MS_BEFORE_A_CHOICE_COUNTS = 5
_SLIM_CHOICES = {"& .MuiSelect-select": {"paddingBlock": "7px !important"}, "& .MuiChip-root": {"height": "24px"}}
_RAISED_LABEL = "label:not(.MuiInputLabel-shrink) { transform: translate(14px, 7px) !important; }"


def control(
    kind: type[Widget], label: str, changed: Callable[[Value], None] | None = None, **options: object
) -> Widget:
    """A compact widget. `changed` gets the values that the user sets, but not those that `put` sets."""
    defaults = sizing(options)
    if kind is ui.MultiChoice:
        defaults |= {"visual_size": "small", "solid": False, "sx": _SLIM_CHOICES, "stylesheets": [_RAISED_LABEL]}
    elif "size" in kind.param:
        defaults["size"] = "small"
    widget = kind(label=label, **defaults | options)
    if kind is ui.Select:
        widget._debounce = _MS_BEFORE_A_CHOICE_COUNTS

    def pass_on(event: Event) -> None:
        # Panel itself sets a list to None when it draws one that has no options yet.
        if changed and event.new is not None and _SET_BY_THE_APP not in widget.tags:
            changed(event.new)

    widget.param.watch(pass_on, "value")
    return widget


def put(widget: Widget, **values: object) -> None:
    """Show values in a control without acting as if the user had chosen them."""
    if isinstance(widget, ui.Select) and not values.get("options", widget.options):
        values["value"] = None  # Panel would change any other value back to this, and send both to the browser.

    widget.tags.append(_SET_BY_THE_APP)
    try:
        # Panel answers a trigger in a list without options by setting its value again, without end.
        relabelled = values.get("options") and values["options"] != widget.options
        widget.param.update(**values)
        if relabelled:
            # The browser knows a choice by its label, and would go on showing the old one.
            widget.param.trigger("value")
    finally:
        widget.tags.remove(_SET_BY_THE_APP)


def put_options(select: ui.Select, options: Sequence[str], fallback: str | None, **values: object) -> None:
    """Offer new options. The user's choice stays if it is among them, and otherwise gives way to `fallback`."""
    value = select.value if select.value in options else fallback
    put(select, options=options, value=value, **values)


def with_blank(label: str, names: Iterable[str]) -> dict[str, str]:
    """The options of a list that starts with `label`, whose value is the empty text."""
    return {label: ""} | {name: name for name in names}


def with_reason(title: str, reason: str | None) -> str:
    """The label of an option, followed by the reason against choosing it, if there is one."""
    return f"{title} — {reason}" if reason else title


def multi_choice(label: str, changed: Callable[[list[str]], None], **options: object) -> ui.MultiChoice:
    return control(ui.MultiChoice, label, changed, **options)


def mark_as_waiting(widget: Widget, *, waiting: bool) -> None:
    """Say under a control that its value is not in use. One without that line, such as a tick box, turns red."""
    if "helper_text" in widget.param:
        widget.param.update(helper_text="Not in use yet" if waiting else "", error_state=waiting)
    else:
        widget.color = "error" if waiting else "primary"


def button(label: str, clicked: Callable[[], None], *, main: bool = False, **options: object) -> ui.Button:
    """The `main` button of a place is filled with colour."""
    defaults = {"variant": "contained" if main else "outlined", "disable_elevation": True, "margin": 0}
    return ui.Button(label=label, on_click=lambda _: clicked(), **defaults | options)


def small_button(label: str, clicked: Callable[[], None]) -> ui.Button:
    """A button for a minor action, which looks like a link."""
    return button(label, clicked, variant="text", size="small")
