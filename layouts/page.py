"""The page around the steps: its light and dark themes, and the scripts that work on the whole of it."""

from importlib.resources import files
from typing import Any

import panel_material_ui as ui
from panel.custom import JSComponent

_FOLDER = files("spatialapp.layouts")
_FOCUS = {"outline": "2px solid var(--ink)", "outlineOffset": "-2px"}
_COMPONENTS = {
    "MuiButtonBase": {"&.Mui-focusVisible, &:has(input:focus-visible)": _FOCUS},
    "MuiButton": {"&.MuiButton-contained.Mui-focusVisible": {"outlineOffset": "2px"}},
    # The plus and minus of a number box have no names. The arrow keys do their work.
    "MuiInputAdornment": {"width": "6px", "& button": {"display": "none"}},
    "MuiToggleButton": {"fontSize": "13.5px", "paddingBlock": "5px", "&:not(.Mui-selected)": {"color": "var(--quiet)"}},
    "MuiMenuItem": {"&.Mui-disabled": {"opacity": 0.62}},
}
_HEADER = {
    "& .MuiAppBar-root": {"background": "#0f6674", "color": "white", "--ink": "white"},
    "& .MuiToolbar-root": {"minHeight": "44px !important", "height": "44px"},
    "& .MuiToolbar-root .title": {"fontSize": "19px"},
}


def _theme(primary: str, error: str, paper: str, ink: str, quiet: str) -> dict[str, Any]:
    return {
        "palette": {
            "primary": {"main": primary},
            "error": {"main": error},
            "background": {"default": paper, "paper": paper},
            "text": {"primary": ink, "secondary": quiet},
        },
        "shape": {"borderRadius": 6},
        "typography": {"fontSize": 13, "button": {"textTransform": "none", "fontSize": "14px"}},
        "components": {name: {"styleOverrides": {"root": rules}} for name, rules in _COMPONENTS.items()},
    }


# page.css gives the same colours to our own text and tables.
THEMES = {
    "light": _theme("#0f6674", "#b3261e", "#ffffff", "#1f2933", "#59656f"),
    "dark": _theme("#6cc9d6", "#f4978e", "#182026", "#e6ebef", "#a9b4bd"),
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
        theme_config=THEMES,
        raw_css=[_FOLDER.joinpath("page.css").read_text(encoding="utf-8")],
    )
