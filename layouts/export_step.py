"""Step 9: save the project, and publish one fit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.export import project_file, tables
from spatialapp.export.exporting import Choices, export
from spatialapp.export.published import Published
from spatialapp.export.release import CAUTION, USUAL_FLAG, Rule
from spatialapp.export.script import USUAL_NAME
from spatialapp.layouts import text
from spatialapp.layouts.fit_picker import FitPicker
from spatialapp.layouts.sender import Sender
from spatialapp.layouts.state import State
from spatialapp.layouts.step import Step
from spatialapp.layouts.widgets import Message, card, column, control, in_background, interval, put, row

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
_NO_RULE = "Nothing is hidden: reports, maps and tables show every count."


class ExportStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._picker, self._sender, self._attempt = FitPicker(state), Sender(state), 0
        self._messages = {name: Message() for name in ("project", "rule", "report", "table", "map")}
        self._title = control(ui.TextInput, "Title of reports and maps", self._redraw)
        self._threshold = control(ui.TextInput, "Exceedance threshold", self._redraw, width=170)
        self._table, self._level = control(ui.Select, "Table", width=190), interval(self._redraw)
        self._publishing = [self._rule_card(), self._results_card()]
        self._map_card, self._left = self._map_controls(), column(width=495)
        self._project = self._project_card()
        self._waiting = card(text.html(text.say("Reports, maps and tables can be exported once a fit has finished.")))
        self._right, self._tools = column(), row(*self._picker.tools, centred=True)
        self.tools = [self._tools, self._sender.link]
        self.body.objects = [self._picker.alarm, row(self._left, self._right)]

    def _project_card(self) -> Any:
        def job(name: str, write: Callable[..., None]) -> Any:
            return name, partial(write, self.state.project())

        jobs: dict[str, tuple[str, Callable[..., None]]] = {
            "Save the project": (USUAL_NAME, project_file.save),
            "Recipe": (f"recipe{project_file.SUFFIX}", export),
            "Python script": ("analysis.py", export),
            "Notebook": ("analysis.ipynb", export),
        }
        message = self._messages["project"]
        buttons = [
            self._sender.button(label, message, partial(job, *asked), main=k == 0)
            for k, (label, asked) in enumerate(jobs.items())
        ]
        about = text.html(text.heading("Save and reproduce"), text.quiet(_ABOUT_PROJECT))
        return card(about, row(*buttons, gap=8), message.pane, gap=8)

    def _rule_card(self) -> Any:
        self._hide = control(ui.Checkbox, "Hide counts below", self._redraw, width=150)
        self._below = control(ui.IntInput, "Count", self._redraw, value=5, start=2, width=80)
        self._estimates = control(ui.Checkbox, "and their estimates", self._redraw, width=170)
        self._flag = control(ui.Checkbox, "Flag estimates whose sd is over", self._redraw, width=235)
        self._share = control(
            ui.IntInput, "Percent", self._redraw, value=round(100 * USUAL_FLAG), start=1, step=5, width=80
        )
        self._rule_words = text.html()
        return card(
            text.html(text.heading("Release rule")),
            row(self._hide, self._below, self._estimates, gap=6, centred=True),
            row(self._flag, self._share, text.html(text.say("of their size")), gap=6, centred=True),
            self._rule_words,
            self._messages["rule"].pane,
            gap=10,
        )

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
        shown, choices = self._shown(), self._map_choices()
        if not name.startswith("map"):
            title = choices.title if name.startswith("report") else None
            choices = Choices(self._table.value if "{}" in name else None, title)
        write = partial(
            export, shown.project, choices=choices, rule=shown.rule, level=shown.level, threshold=shown.threshold
        )
        return name.format(self._table.value), write

    def _shown(self) -> Published:
        hide, flag, typed = self._hide.value, self._flag.value, self._threshold.value.strip()
        share = (self._share.value or 0) / 100 if flag else None
        rule = Rule((self._below.value or 0) if hide else None, share, hide and self._estimates.value)
        self.state.rule = rule
        try:
            threshold = float(typed) if typed else None
        except ValueError:
            raise InputError(f"The threshold must be a number such as 1.5, not '{typed}'.", "threshold") from None
        return Published(self.state.project(), self.state.shown, rule, self._level.value, threshold)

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
        if self.changed("rule", state.rule) and (rule := state.rule):
            put(self._hide, value=bool(rule.hide_below))
            put(self._below, value=rule.hide_below or self._below.value)
            put(self._estimates, value=rule.hide_estimates)
            put(self._flag, value=bool(rule.limit))
            put(self._share, value=round(100 * (rule.limit or USUAL_FLAG)))
        fit = state.fits[state.shown]
        if self.changed("fit", fit, state.study, *state.runs, *state.batches.values(), *state.running):
            periods = [ALL_PERIODS, *map(str, fit.periods)]
            chosen = self._period.value if self._period.value in periods else ALL_PERIODS
            put(self._period, options=periods, value=chosen, visible=bool(fit.periods))
            self._redraw()

    def _redraw(self, _: Any = None) -> None:
        hide, scheme = self._hide.value, self._classes.value
        if hide:
            put(self._flag, value=True)
        self._below.disabled = self._estimates.disabled = not hide
        self._flag.disabled, self._share.disabled = hide, not self._flag.value
        self._number.visible, self._breaks.visible = scheme in _NUMBERED, scheme == FIXED
        self._attempt = attempt = self._attempt + 1

        def work() -> tuple[Any, ...]:
            from spatialapp.export.print_map import preview  # slow to load, so done here

            maps = shown.maps(choices.period is not None)
            what = choices.what if choices.what in maps else "fitted"
            try:
                picture: bytes | InputError = preview(shown, what, choices.title, choices.classes, choices.period)
            except InputError as error:
                picture = error
            return maps, what, list(tables.available(shown)), picture

        def done(made: tuple[Any, ...]) -> None:
            if attempt == self._attempt:
                self._offer(shown, *made)

        def failed(error: InputError) -> None:
            self._preview.object, self._rule_words.object = None, ""
            self._messages["map"].clear()
            self._messages["map" if error.field == "threshold" else "rule"].show(error)

        for message in self._messages.values():
            message.clear()
        try:
            shown, choices = self._shown(), self._map_choices()
        except InputError as error:
            failed(error)
        else:
            if self._preview.object is None:
                self._messages["map"].show("Drawing the map…", "info")
            in_background(work, done, failed)

    def _offer(self, shown: Published, maps: dict[str, str], what: str, names: list[str], picture: Any) -> None:
        put(self._map, options={title: name for name, title in maps.items()}, value=what)
        chosen = self._table.value if self._table.value in names else names[0]
        put(self._table, options={tables.TABLES[name][0]: name for name in names}, value=chosen)
        exposed = (shown.hidden & ~shown.withheld).any()
        words = shown.rule_sentences[: -1 if shown.rule.hide_below else 0] or [_NO_RULE]
        self._rule_words.object = text.quiet(" ".join(words)) + text.notice(CAUTION, "caution") * bool(exposed)
        self._preview.object = picture if isinstance(picture, bytes) else None
        if isinstance(picture, InputError):
            self._messages["map"].show(picture)
        else:
            self._messages["map"].clear()
