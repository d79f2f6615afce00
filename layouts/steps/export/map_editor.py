"""The choices for a printed map, with a preview of it. Its title, threshold and level serve the other files too."""

from collections.abc import Callable, Sequence

import panel as pn
import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.export.choices import Choices
from spatialapp.layouts.widgets.boxes import card, row
from spatialapp.layouts.widgets.controls import control, level_select, put, put_options
from spatialapp.layouts.widgets.message import Message

_ALL_PERIODS = "All together"
_TYPED_BREAKS = "fixed"
_SCHEMES = {
    "As in the app": "",
    "Quantiles": "quantiles",
    "Equal intervals": "equal_interval",
    "Natural breaks": "natural_breaks",
    "Round numbers": "pretty",
    "Standard deviations": "std_mean",
    "Box plot": "box_plot",
    "Head and tail": "head_tail",
    "My own breaks": _TYPED_BREAKS,
}
_SCHEMES_WITH_A_NUMBER = ("quantiles", "equal_interval", "natural_breaks", "pretty")
_FITTED_TO_THE_SCREEN = "img { max-height: calc(430px * var(--grow, 1)) !important; object-fit: contain !important; }"


class MapEditor:
    """`changed` is called after any edit. `buttons` download the map, and `message` goes under them."""

    def __init__(self, changed: Callable[[], None], buttons: Sequence[ui.Button], message: Message) -> None:
        self._changed = changed
        self._title = control(ui.TextInput, "Title of reports and maps", self._on_edit)
        self._threshold = control(ui.TextInput, "Exceedance threshold", self._on_edit, width=170)
        self._level = level_select(self._on_edit)

        self._map = control(ui.Select, "Map", self._on_edit)
        self._period = control(ui.Select, "Period", self._on_edit, width=140)

        self._scheme = control(ui.Select, "Classes", self._on_edit, options=_SCHEMES, width=190)
        self._number = control(ui.IntInput, "How many", self._on_edit, value=5, start=2, end=9, width=100)
        self._breaks = control(ui.TextInput, "Breaks", self._on_edit, placeholder="0.5, 1, 2", width=170)
        self._show_what_applies()

        self.preview = pn.pane.PNG(
            alt_text="The map as it will be printed",
            sizing_mode="scale_width",
            margin=0,
            stylesheets=[_FITTED_TO_THE_SCREEN],
        )
        self.card = card(
            row(self._title, self._threshold, self._level),
            row(self._map, self._period, lazy=True),
            row(self._scheme, self._number, self._breaks, pn.layout.HSpacer(), *buttons, gap=8, centred=True),
            message.pane,
            self.preview,
        )

    @property
    def level(self) -> float:
        return self._level.value

    def threshold(self) -> float | None:
        """None for the fit's own. Text that is no number is refused."""
        typed = self._threshold.value.strip()
        try:
            return float(typed) if typed else None
        except ValueError:
            raise InputError(f"The threshold must be a number such as 1.5, not '{typed}'.", "threshold") from None

    def choices(self) -> Choices:
        return Choices(
            what=self._map.value,
            title=self._title.value.strip() or None,
            classes=self._classes() or None,
            period=None if self._period.value == _ALL_PERIODS else self._period.value,
        )

    def offer_periods(self, periods: Sequence[object]) -> None:
        put_options(self._period, [_ALL_PERIODS, *map(str, periods)], fallback=_ALL_PERIODS, visible=bool(periods))

    def offer_maps(self, titles: dict[str, str], chosen: str | None) -> None:
        """`titles` are by the names of the maps."""
        put(self._map, options={title: name for name, title in titles.items()}, value=chosen)

    def _classes(self) -> str:
        scheme = self._scheme.value
        if scheme == _TYPED_BREAKS:
            return self._breaks.value.strip()
        return f"{scheme}:{self._number.value}" if scheme in _SCHEMES_WITH_A_NUMBER else scheme

    def _on_edit(self, _value: object) -> None:
        self._show_what_applies()
        self._changed()

    def _show_what_applies(self) -> None:
        self._number.visible = self._scheme.value in _SCHEMES_WITH_A_NUMBER
        self._breaks.visible = self._scheme.value == _TYPED_BREAKS
