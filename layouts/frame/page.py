"""The page around the steps: its light and dark themes, and the scripts that work on the whole of it."""

from importlib.resources import files
from typing import Any

import panel_material_ui as ui
from panel.custom import JSComponent

# Panel describes a component that is defined after a page has opened to just one such page, so all are loaded first.
import spatialapp.layouts.widgets.area_table  # noqa: F401

_FOLDER = files("spatialapp.layouts.frame")
_FOCUS = {"outline": "2px solid var(--ink)", "outlineOffset": "-2px"}
_COMPONENTS = {
    "MuiButtonBase": {"&.Mui-focusVisible, &:has(input:focus-visible)": _FOCUS},
    "MuiButton": {
        "&.MuiButton-contained": {"&.Mui-focusVisible": {"outlineOffset": "2px"}, "&:hover": {"opacity": 0.9}}
    },
    # The plus and minus of a number box have no names. The arrow keys do their work.
    "MuiInputAdornment": {"width": "6px", "& button": {"display": "none"}},
    "MuiToggleButton": {"fontSize": "13.5px", "paddingBlock": "5px", "&:not(.Mui-selected)": {"color": "var(--quiet)"}},
    "MuiMenuItem": {"&.Mui-disabled": {"opacity": 0.62}},
}
_HEADER = {
    "& .MuiAppBar-root": {"background": "#0f6674", "color": "white", "--ink": "white"},
    "& .MuiLinearProgress-root": {"background": "#0f6674", "--mui-palette-primary-main": "#9fdde6"},
    "& .MuiToolbar-root": {"minHeight": "44px !important", "height": "44px"},
    "& .MuiToolbar-root .title": {"fontSize": "19px"},
}


# Material takes its main colour from page.css. With a theme for each mode, controls would show the wrong one at first.
_ACCENT = dict.fromkeys(("main", "light", "dark"), "var(--accent)")
THEME = {
    "palette": {"primary": _ACCENT | {"contrastText": "var(--paper)", "mainChannel": "var(--accent-channels)"}},
    "shape": {"borderRadius": 6},
    "typography": {"fontSize": 13, "button": {"textTransform": "none", "fontSize": "14px"}},
    "components": {name: {"styleOverrides": {"root": rules}} for name, rules in _COMPONENTS.items()},
}


class Appearance(JSComponent):
    _esm = _FOLDER.joinpath("appearance.js").read_text(encoding="utf-8")


class Keyboard(JSComponent):
    _esm = _FOLDER.joinpath("keyboard.js").read_text(encoding="utf-8")


def page(sidebar: list[Any], main: list[Any]) -> ui.Page:
    scripts = [kind(width=0, height=0, margin=0) for kind in (Appearance, Keyboard)]
    return ui.Page(
        title="spatialapp",
        site_url="",
        sx=_HEADER,
        sidebar=sidebar,
        main=[*main, *scripts],
        main_width=2000,
        sidebar_width=176,
        sidebar_resizable=False,
        theme_config=THEME,
        raw_css=[_FOLDER.joinpath("page.css").read_text(encoding="utf-8")],
    )
