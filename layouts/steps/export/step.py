"""Step 9: save the project, and publish one fit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import panel as pn
import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.export import tables
from spatialapp.export.exporting import Choices, write_results, write_steps
from spatialapp.export.figures import missing_letters
from spatialapp.export.release.published import Published, cautions, published
from spatialapp.export.release.subject import Subject
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.export.release_editor import ReleaseEditor, not_ready
from spatialapp.layouts.steps.export.sender import Sender
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, card, column, control, in_background, interval, put, row
from spatialapp.project import project_file
from spatialapp.project.script import USUAL_NAME

FIXED, ALL_PERIODS = "fixed", "All together"
_CLASSES = {
    "As in the app": "",
    "Quantiles": "quantiles",
    "Equal intervals": "equal_interval",
    "Natural breaks": "natural_breaks",
    "Round numbers": "pretty",
    "Standard deviations": "std_mean",
    "Box plot": "box_plot",
    "Head and tail": "head_tail",
    "My own breaks": FIXED,
}
_NUMBERED = ("quantiles", "equal_interval", "natural_breaks", "pretty")
_ABOUT_PROJECT = (
    "The project holds all your data and results, unencrypted and with nothing hidden. A recipe, a script and a "
    "notebook hold only the steps."
)


class _Offer(NamedTuple):
    """What the step shows of a fit: the maps and tables on offer, and a picture of the map `what`."""

    shown: Published
    maps: dict[str, str]
    what: str
    tables: list[str]
    picture: bytes | InputError
    picture_notes: list[str]
    cautions: list[str]


class ExportStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._picker, self._sender, self._attempt = FitPicker(state), Sender(state), 0
        self._messages = {name: Message() for name in ("project", "report", "table", "map")}
        self._title = control(ui.TextInput, "Title of reports and maps", self._redraw)
        self._threshold = control(ui.TextInput, "Exceedance threshold", self._redraw, width=170)
        self._table, self._level = control(ui.Select, "Table", width=190), interval(self._redraw)
        self._release = ReleaseEditor(state, self._redraw)
        self._publishing = [self._release.card, self._results_card()]
        self._map_card, self._left = self._map_controls(), column(width=495)
        self._project = self._project_card()
        self._waiting = card(text.html(text.say("Reports, maps and tables can be exported once a fit has finished.")))
        self._right, self._tools = column(), row(*self._picker.tools, centred=True)
        self.tools = [self._tools, self._sender.link]
        self.body.objects = [self._picker.alarm, row(self._left, self._right)]

    def _project_card(self) -> Any:
        def whole() -> tuple[str, Callable[[Path], None]]:
            return USUAL_NAME, partial(project_file.save, self.state.project())

        def steps(name: str) -> tuple[str, Callable[[Path], None]]:
            rule = self._release.rule()
            return name, partial(write_steps, project=self.state.project(), rule=rule)

        names = {"Recipe": f"recipe{project_file.SUFFIX}", "Python script": "analysis.py", "Notebook": "analysis.ipynb"}
        message = self._messages["project"]
        buttons = [
            self._sender.button("Save the project", message, whole, main=True),
            *(self._sender.button(label, message, partial(steps, name)) for label, name in names.items()),
        ]
        about = text.html(text.heading("Save and reproduce"), text.quiet(_ABOUT_PROJECT))
        return card(about, row(*buttons, gap=8), message.pane, gap=8)

    def _results_card(self) -> Any:
        reports = self._buttons("report", {"Word report": "report.docx", "HTML report": "report.html"}, main=True)
        everything = {"Excel": "tables.xlsx", "GeoPackage": "results.gpkg", "GeoJSON": "results.geojson"}
        return card(
            text.html(text.heading("Report and tables")),
            row(*reports, gap=8),
            self._messages["report"].pane,
            row(*self._buttons("table", everything | {"Draws (netCDF)": "draws.nc"}), gap=8),
            row(self._table, *self._buttons("table", {"CSV": "{}.csv", "LaTeX": "{}.tex"}), gap=8, centred=True),
            self._messages["table"].pane,
        )

    def _map_controls(self) -> Any:
        self._map = control(ui.Select, "Map", self._redraw)
        self._period = control(ui.Select, "Period", self._redraw, width=140)
        self._classes = control(ui.Select, "Classes", self._redraw, options=_CLASSES, width=190)
        self._number = control(ui.IntInput, "How many", self._redraw, value=5, start=2, end=9, width=100)
        self._breaks = control(ui.TextInput, "Breaks", self._redraw, placeholder="0.5, 1, 2", width=170)
        fitted = ["img { max-height: calc(430px * var(--grow, 1)) !important; object-fit: contain !important; }"]
        self._preview = pn.pane.PNG(
            alt_text="The map as it will be printed", sizing_mode="scale_width", margin=0, stylesheets=fitted
        )
        saving = self._buttons("map", {kind: f"map.{kind.lower()}" for kind in ("PNG", "SVG", "PDF")})
        return card(
            row(self._title, self._threshold, self._level),
            row(self._map, self._period, lazy=True),
            row(self._classes, self._number, self._breaks, pn.layout.HSpacer(), *saving, gap=8, centred=True),
            self._messages["map"].pane,
            self._preview,
        )

    def _buttons(self, kind: str, names: dict[str, str], **look: Any) -> list[Any]:
        message = self._messages[kind]
        return [self._sender.button(label, message, partial(self._job, name), **look) for label, name in names.items()]

    def _job(self, name: str) -> tuple[str, Callable[[Path], None]]:
        if (shown := self._shown(self._subject())) is None:
            raise not_ready()
        choices = self._map_choices()
        if not name.startswith("map"):
            title = choices.title if name.startswith("report") else None
            choices = Choices(self._table.value if "{}" in name else None, title)
        return name.format(self._table.value), partial(write_results, shown=shown, choices=choices)

    def _subject(self) -> Subject:
        return Subject.of(self.state.project(), self.state.shown)

    def _shown(self, subject: Subject) -> Published | None:
        """None until the worker has made the refits that the rule asks for."""
        rule, typed = self._release.rule(), self._threshold.value.strip()
        if not self._release.ready(subject, rule):
            return None
        try:
            threshold = float(typed) if typed else None
        except ValueError:
            raise InputError(f"The threshold must be a number such as 1.5, not '{typed}'.", "threshold") from None
        return published(subject, rule, self._level.value, threshold)

    def _map_choices(self) -> Choices:
        scheme = self._classes.value
        classes = f"{scheme}:{self._number.value}" if scheme in _NUMBERED else scheme
        classes = self._breaks.value.strip() if scheme == FIXED else classes
        period = None if self._period.value == ALL_PERIODS else self._period.value
        return Choices(self._map.value, self._title.value.strip() or None, classes or None, period)

    def refresh(self) -> None:
        state = self.state
        self._tools.visible = ready = bool(state.shown)
        if self.changed("ready", ready):
            self._left.objects = [self._project, *self._publishing * ready]
            self._right.objects = [self._map_card if ready else self._waiting]
        if not ready:
            self._picker.alarm.visible = False
            return
        self._picker.refresh()
        if self.changed("rule", state.rule) and state.rule:
            self._release.show(state.rule)
        fit = state.fits[state.shown]
        refit = (state.release, state.release and state.release.status)
        if self.changed("fit", fit, state.study, *refit, *state.runs, *state.batches.values(), *state.running):
            periods = [ALL_PERIODS, *map(str, fit.periods)]
            chosen = self._period.value if self._period.value in periods else ALL_PERIODS
            put(self._period, options=periods, value=chosen, visible=bool(fit.periods))
            self._redraw()

    def _redraw(self, _: Any = None) -> None:
        scheme = self._classes.value
        self._number.visible, self._breaks.visible = scheme in _NUMBERED, scheme == FIXED
        self._attempt = attempt = self._attempt + 1

        def work(subject: Subject, shown: Published, choices: Choices) -> _Offer:
            from spatialapp.export.figures.print_map import preview  # slow to load, so done here

            maps = shown.maps(choices.period is not None)
            what = choices.what if choices.what in maps else "fitted"
            with missing_letters.collected() as missing:
                try:
                    picture: bytes | InputError = preview(shown, what, choices.title, choices.classes, choices.period)
                except InputError as error:
                    picture = error
            offered = list(tables.available(shown))
            return _Offer(shown, maps, what, offered, picture, missing.notes, cautions(subject, shown.rule))

        def done(offer: _Offer) -> None:
            if attempt == self._attempt:
                self._offer(offer)

        def failed(error: InputError) -> None:
            self._preview.object = None
            self._release.clear()
            self._messages["map"].clear()
            (self._messages["map"] if error.field == "threshold" else self._release.message).show(error)

        for message in (*self._messages.values(), self._release.message):
            message.clear()
        try:
            subject = self._subject()
            shown = self._shown(subject)
        except InputError as error:
            failed(error)
            return
        if shown is None:
            self._preview.object = None
            self._messages["map"].show("The map is drawn once the refit is made.", "info")
            return
        if self._preview.object is None:
            self._messages["map"].show("Drawing the map…", "info")
        in_background(partial(work, subject, shown, self._map_choices()), done, failed)

    def _offer(self, offer: _Offer) -> None:
        put(self._map, options={title: name for name, title in offer.maps.items()}, value=offer.what)
        chosen = self._table.value if self._table.value in offer.tables else offer.tables[0]
        put(self._table, options={tables.TABLES[name][0]: name for name in offer.tables}, value=chosen)
        self._release.describe(offer.shown, offer.cautions)
        self._preview.object = offer.picture if isinstance(offer.picture, bytes) else None
        if isinstance(offer.picture, InputError):
            self._messages["map"].show(offer.picture)
        elif offer.picture_notes:
            self._messages["map"].show(" ".join(offer.picture_notes), "caution")
        else:
            self._messages["map"].clear()
