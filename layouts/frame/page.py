"""The outer page: its light and dark themes, and the scripts that work on the whole of it."""

from importlib.resources import files

import panel_material_ui as ui
from bokeh.model import Model
from panel.custom import JSComponent
from panel.viewable import Viewable
from panel_material_ui.template.base import BASE_TEMPLATE

# Panel describes a component that is defined after a page has opened to just one such page, so all are loaded first.
from spatialapp.layouts.widgets import area_table, upload  # noqa: F401

_FOCUS_RING = {"outline": "2px solid var(--ink)", "outlineOffset": "-2px"}
_COMPONENT_STYLES = {
    "MuiButtonBase": {"&.Mui-focusVisible, &:has(input:focus-visible)": _FOCUS_RING},
    "MuiButton": {
        "&.MuiButton-contained": {"&.Mui-focusVisible": {"outlineOffset": "2px"}, "&:hover": {"opacity": 0.9}}
    },
    "MuiToggleButton": {"fontSize": "13.5px", "paddingBlock": "5px", "&:not(.Mui-selected)": {"color": "var(--quiet)"}},
    "MuiMenuItem": {"&.Mui-disabled": {"opacity": 0.62}},
}
_HEADER_STYLES = {
    "& .MuiAppBar-root": {"background": "#0f6674", "color": "white", "--ink": "white"},
    "& .MuiLinearProgress-root": {"background": "#0f6674", "--mui-palette-primary-main": "#9fdde6"},
    "& .MuiToolbar-root": {"minHeight": "44px !important", "height": "44px"},
    "& .MuiToolbar-root .title": {"fontSize": "19px"},
}
# Material takes its main colour from page.css. With a theme for each mode, controls would show the wrong one at first.
_MAIN_COLOUR = {
    "main": "var(--accent)",
    "light": "var(--accent)",
    "dark": "var(--accent)",
    "contrastText": "var(--paper)",
    "mainChannel": "var(--accent-channels)",
}
# A list that fades away is drawn a dozen times, just when the browser has the choice to show.
_NO_ANIMATION = {"MuiMenu": {"transitionDuration": 0}, "MuiButtonBase": {"disableRipple": True}}
_THEME = {
    "palette": {"primary": _MAIN_COLOUR},
    "shape": {"borderRadius": 6},
    "typography": {"fontSize": 13, "button": {"textTransform": "none", "fontSize": "14px"}},
    "components": {
        name: {"styleOverrides": {"root": _COMPONENT_STYLES.get(name, {})}, "defaultProps": _NO_ANIMATION.get(name, {})}
        for name in _COMPONENT_STYLES | _NO_ANIMATION
    },
}


def _read(name: str) -> str:
    return files("spatialapp.layouts.frame").joinpath(name).read_text(encoding="utf-8")


_TEMPLATE = BASE_TEMPLATE.environment.from_string(
    _read("page.html"),
    globals={
        "material_page": BASE_TEMPLATE,
        "scripts": [_read("socket.js"), _read("connection.js"), _read("no_echo.js")],
    },
)


class Appearance(JSComponent):
    """Follows the system's light or dark theme, and lets figures grow on a tall screen."""

    _esm = _read("appearance.js")


class Keyboard(JSComponent):
    """Lets the keyboard work drop-down lists and maps."""

    _esm = _read("keyboard.js")


class Layout(JSComponent):
    """Spares the browser most of Bokeh's passes over the page."""

    _esm = _read("layout.js")


def outer_page(sidebar: list[Viewable], main: list[Viewable]) -> ui.Page:
    scripts = [script(width=0, height=0, margin=0) for script in (Appearance, Keyboard, Layout)]
    page = ui.Page(
        title="spatialapp",
        site_url="",
        template=_TEMPLATE,
        sx=_HEADER_STYLES,
        sidebar=sidebar,
        main=[*main, *scripts],
        main_width=2000,
        sidebar_width=176,
        sidebar_resizable=False,
        theme_config=_THEME,
        raw_css=[_read("page.css")],
    )
    page._patch_datamodel_ref = _tag_own_model
    return page


def _tag_own_model(data: Model, root_id: str, *_changed: object, **_options: object) -> None:
    """Panel 1.9 searches all the page for models to tag whenever it is busy or at rest. Each part tags its own."""
    if (tag := f"__ref:{root_id}") not in data.tags:
        data.tags.append(tag)
