"""The choices for a printed map, with a preview of it. Its title, threshold and level serve the other files too."""

from collections.abc import Sequence

import panel as pn
import panel_material_ui as ui

from spatialapp.export.choices import Choices
from spatialapp.layouts.document.document import Choice, Document
from spatialapp.layouts.document.settings import (
    THRESHOLD,
    TITLE,
    inherited_title,
    scale_of,
    table_of,
    topic_of,
    usual_threshold,
)
from spatialapp.layouts.steps.common.form import Form
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, row
from spatialapp.layouts.widgets.controls import with_blank
from spatialapp.layouts.widgets.message import Message
from spatialapp.results.fit import Fit

_MAP = Choice("printed_map", "Map", "fitted")
_PERIOD = Choice("printed_period", "Period", "")
_SCHEME = Choice("printed_scheme", "Classes", "")
_NUMBER = Choice("printed_classes", "How many", "5")
_BREAKS = Choice("printed_breaks", "Breaks", "")

_NO_MAP = "This fit has no map, so there are no pictures of maps or GIS files. Give one in Data, and fit again."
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
    """`buttons` download the map, and `message` goes under them."""

    def __init__(self, form: Form, buttons: Sequence[ui.Button], message: Message) -> None:
        self._title = form.field(ui.TextInput, TITLE, may_be_blank=True, min_width=180)
        self._title_reminder = Message()
        self._threshold = form.field(ui.TextInput, THRESHOLD, width=170)
        self._level = form.level()

        self._map = form.field(ui.Select, _MAP)
        self._period = form.field(ui.Select, _PERIOD, width=140)

        self._scheme = form.field(ui.Select, _SCHEME, options=_SCHEMES, width=190)
        self._number = form.field(ui.TextInput, _NUMBER, width=100)
        self._breaks = form.field(ui.TextInput, _BREAKS, placeholder="0.5, 1, 2", width=170)
        classes = [self._scheme.widget, self._number.widget, self._breaks.widget]

        self.preview = pn.pane.PNG(
            alt_text="The map as it will be printed",
            sizing_mode="scale_width",
            margin=0,
            stylesheets=[_FITTED_TO_THE_SCREEN],
        )
        self._of_map = [
            row(self._map.widget, self._period.widget, lazy=True),
            row(*classes, pn.layout.HSpacer(), *buttons, gap=8, centred=True, wraps=True),
        ]
        self._no_map = text.html(text.notice(_NO_MAP), visible=False)
        self.card = card(
            row(self._title.widget, self._threshold.widget, self._level.widget, wraps=True),
            self._title_reminder.pane,
            *self._of_map,
            self._no_map,
            message.pane,
            self.preview,
        )

    def show(self, fit: Fit, document: Document) -> None:
        self._fit = fit
        self._no_map.visible = not fit.study.has_map
        for part in (*self._of_map, self.preview):
            part.visible = fit.study.has_map

        title = self._title.offer(usual=inherited_title(document, fit), scope=(*topic_of(fit), table_of(fit)))
        is_inherited = title and not document.has(self._title.choice)
        reminder = f"You gave this title to another table. Does it suit {table_of(fit)}?" if is_inherited else ""
        self._title_reminder.show_cautions([reminder] if reminder else [])
        self._threshold.offer(usual=usual_threshold(fit), scope=scale_of(fit))
        self._period.offer(with_blank("All together", map(str, fit.periods)), visible=bool(fit.periods))
        self._show_classes()

    def offer_maps(self, titles: dict[str, str]) -> None:
        """`titles` are by the names of the maps."""
        self._map.offer({title: name for name, title in titles.items()})
        self._show_classes()

    def choices(self) -> Choices:
        """A number of classes that cannot be read is refused."""
        return Choices(
            what=self._map.value,
            title=self._title.value.strip() or None,
            classes=self._classes() or None,
            period=self._period.value or None,
        )

    def _show_classes(self) -> None:
        """Breaks that suit one map say nothing about another."""
        scheme = self._scheme.value
        self._number.widget.visible = scheme in _SCHEMES_WITH_A_NUMBER
        self._breaks.offer(scope=(*scale_of(self._fit), self._map.value), visible=scheme == _TYPED_BREAKS)

    def _classes(self) -> str:
        scheme = self._scheme.value
        if scheme == _TYPED_BREAKS:
            return self._breaks.value.strip()
        return f"{scheme}:{self._number.whole_number()}" if scheme in _SCHEMES_WITH_A_NUMBER else scheme
