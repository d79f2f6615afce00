"""Step 9: save the project, and publish one fit."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import panel as pn
import panel_material_ui as ui

from spatialapp.api.files import export_files, save_project
from spatialapp.errors import InputError
from spatialapp.export import tables
from spatialapp.export.choices import Choices
from spatialapp.export.figures import missing_letters
from spatialapp.export.formats.registry import Format, Holds, formats_holding
from spatialapp.export.release.released_fit import ReleasedFit, apply_rule, cautions
from spatialapp.export.release.subject import Subject
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.document.settings import level_of, rule_of, threshold_of, title_of
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.export.map_editor import MapEditor
from spatialapp.layouts.steps.export.release_editor import ReleaseEditor
from spatialapp.layouts.steps.export.sender import FileJob, Sender
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import Attempts, in_background
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.message import Message
from spatialapp.project.project_file import USUAL_NAME

_ABOUT_PROJECT = (
    "The project holds your results and the files that you opened, with all their columns, unencrypted and with "
    "nothing hidden. A recipe, a script and a notebook hold only the steps."
)
_TABLE = Choice("exported_table", "Table", "areas")
_NO_FIT_YET = "Reports, maps and tables can be exported once a fit has finished."


class _Preview(NamedTuple):
    """What the step shows of a fit under the release rule."""

    released: ReleasedFit
    cautions: list[str]
    table_titles: dict[str, str]
    map_titles: dict[str, str]
    map_name: str | None
    picture: bytes | InputError | None
    font_notes: list[str]


class ExportStep(Step):
    """The buttons are those of the formats that are registered when the step is built."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._previews = Attempts()
        self._picker = FitPicker(state)
        self._sender = Sender(state)
        self._project_message = Message()
        self._report_message = Message()
        self._table_message = Message()
        self._map_message = Message()

        self._release = ReleaseEditor(state, self.form)
        map_buttons = self._buttons(formats_holding(Holds.MAP), self._map_message)
        self._map = MapEditor(self.form, map_buttons, self._map_message)
        self._project_card = self._build_project_card()
        self._results_card = self._build_results_card()

        self._left = column(width=495)
        self._right = column(min_width=300)
        self._fit_choice = row(self._picker.select, self._picker.badge, centred=True, min_width=380)
        self.tools = [self._fit_choice, self._sender.downloads]
        self.body.objects = [self._picker.alarm, row(self._left, self._right, wraps=True)]

    def _build_project_card(self) -> pn.Column:
        message = self._project_message
        save = self._sender.button("Save the project", message, self._plan_save, main=True)
        steps = self._buttons(formats_holding(Holds.RECIPE) + formats_holding(Holds.CODE), message)
        about = text.html(text.heading("Save and reproduce"), text.quiet(_ABOUT_PROJECT))
        return card(about, row(save, *steps, gap=8), message.pane, gap=8)

    def _build_results_card(self) -> pn.Column:
        self._table = self.form.field(ui.Select, _TABLE, width=190)
        reports = reversed(formats_holding(Holds.REPORT))  # This puts Word first.
        data = formats_holding(Holds.TABLE, Holds.GIS, Holds.DRAWS)
        of_everything = [each for each in data if not each.is_one_table]
        buttons = self._buttons(of_everything, self._table_message)
        self._needing_a_map = [button for button, each in zip(buttons, of_everything, strict=True) if each.needs_map]
        of_one_table = [each for each in data if each.is_one_table]
        return card(
            text.html(text.heading("Report and tables")),
            row(*self._buttons(reports, self._report_message, main=True), gap=8),
            self._report_message.pane,
            row(*buttons, gap=8),
            row(self._table.widget, *self._buttons(of_one_table, self._table_message), gap=8, centred=True),
            self._table_message.pane,
        )

    def _buttons(self, formats: Iterable[Format], message: Message, *, main: bool = False) -> list[ui.Button]:
        return [
            self._sender.button(each.label, message, partial(self._plan_export, each), main=main) for each in formats
        ]

    # What the buttons write

    def _plan_save(self) -> FileJob:
        return FileJob(USUAL_NAME, partial(save_project, self.state.project()))

    def _plan_export(self, file_format: Format) -> FileJob:
        rule = rule_of(self.state.document)
        write = partial(export_files, self.state.project(), choices=self._choices_for(file_format), rule=rule)

        if file_format.has_results:
            # An export would make the missing refits itself, and so load JAX into the app's process.
            if not self._release.advance_refits(self._subject(), rule):
                raise InputError("This needs the refit without the hidden counts. See Release rule.", "refit")
            write = partial(
                write, fit=self.state.shown, level=level_of(self.state.document), threshold=self._threshold()
            )
        return FileJob(file_format.file_name(self._table.value), write)

    def _choices_for(self, file_format: Format) -> Choices:
        choices = Choices()
        if file_format.holds is Holds.MAP:
            choices = self._map.choices()
        elif file_format.holds is Holds.REPORT:
            choices = Choices(title=title_of(self.state.document, self.state.shown_fit))
        elif file_format.is_one_table:
            choices = Choices(what=self._table.value)
        return choices.only(file_format.options)

    def _threshold(self) -> float | None:
        return threshold_of(self.state.document, self.state.shown_fit)

    def _subject(self) -> Subject:
        return Subject.of(self.state.project(), self.state.shown)

    # What the step shows

    def draw(self) -> None:
        state = self.state
        has_a_fit = bool(state.shown)
        self._fit_choice.visible = has_a_fit
        if self.needs_redraw("cards", has_a_fit):
            self._place_cards(has_a_fit=has_a_fit)
        if not has_a_fit:
            self._picker.alarm.visible = False
            return

        self._picker.refresh()
        self._release.enable_what_applies()
        self._map.show(state.shown_fit, state.document)
        for button in self._needing_a_map:
            button.visible = state.shown_fit.study.has_map

        if self.needs_redraw("preview", *self._sources_of_preview()):
            self._redraw()
            self.needs_redraw("preview", *self._sources_of_preview())  # A refit that it has started is no news.

    def _sources_of_preview(self) -> list[object]:
        """Reports and tables draw on the other fits and the experiments too."""
        state = self.state
        experiments = [run.experiment for run in state.work.experiments if not run.is_running]
        release = state.work.release
        return [state.document, state.shown, state.fits, experiments, release, release and release.status]

    def _place_cards(self, *, has_a_fit: bool) -> None:
        if has_a_fit:
            self._left.objects = [self._project_card, self._release.card, self._results_card]
            self._right.objects = [self._map.card]
        else:
            self._left.objects = [self._project_card]
            self._right.objects = [card(text.html(text.paragraph(_NO_FIT_YET)))]

    def _redraw(self) -> None:
        """Apply the rule on screen, and draw the preview in the background."""
        attempt = self._previews.begin()
        self._clear_messages()
        try:
            choices = self._map.choices()
            self._threshold()
        except InputError as error:
            self._show_refusal(error, self._map_message)
            return
        try:
            subject = self._subject()
            released = self._apply_rule(subject)
        except InputError as error:
            self._show_refusal(error, self._release.message)
            return

        if released is None:
            self._map.preview.object = None
            self._say_of_map("The map is drawn once the refit is made.")
            return

        def show(preview: _Preview) -> None:
            if self._previews.is_latest(attempt):
                self._show_preview(preview)

        def refuse(error: InputError) -> None:
            if self._previews.is_latest(attempt):
                self._show_refusal(error, self._release.message)

        if self._map.preview.object is None:
            self._say_of_map("Drawing the map…")
        in_background(partial(_make_preview, subject, released, choices), show, refuse)

    def _say_of_map(self, sentence: str) -> None:
        if self.state.shown_fit.study.has_map:
            self._map_message.show(sentence, "info")

    def _apply_rule(self, subject: Subject) -> ReleasedFit | None:
        """None until the worker has made the refits that the rule asks for."""
        rule = rule_of(self.state.document)
        if not self._release.advance_refits(subject, rule):
            return None
        return apply_rule(subject, rule, level_of(self.state.document), self._threshold())

    def _clear_messages(self) -> None:
        self._project_message.clear()
        self._report_message.clear()
        self._table_message.clear()
        self._map_message.clear()
        self._release.message.clear()

    def _show_refusal(self, error: InputError, message: Message) -> None:
        self._map.preview.object = None
        self._release.clear()
        self._map_message.clear()
        message.show(error)

    def _show_preview(self, preview: _Preview) -> None:
        self._release.describe(preview.released, preview.cautions)
        self._table.offer({title: name for name, title in preview.table_titles.items()})
        self._map.offer_maps(preview.map_titles)
        if self._map.choices().what != preview.map_name:  # The chosen map is on offer again.
            self._redraw()
            return

        if isinstance(preview.picture, InputError):
            self._map.preview.object = None
            self._map_message.show(preview.picture)
        else:
            self._map.preview.object = preview.picture
            self._map_message.show_cautions(preview.font_notes)


def _make_preview(subject: Subject, released: ReleasedFit, choices: Choices) -> _Preview:
    """Choices that spoil the picture, such as bad breaks, still leave the maps and tables on offer."""
    from spatialapp.export.figures.map_page import preview_map  # Matplotlib is slow to load, so a thread does it.

    map_titles = released.maps(choices.period is not None)
    if choices.what not in map_titles:
        choices = replace(choices, what="fitted")

    picture: bytes | InputError | None
    with missing_letters.collected() as missing:
        try:
            picture = preview_map(released, choices) if released.fit.study.has_map else None
        except InputError as error:
            picture = error

    return _Preview(
        released=released,
        cautions=cautions(subject, released.rule),
        table_titles=tables.available(released),
        map_titles=map_titles,
        map_name=choices.what,
        picture=picture,
        font_notes=missing.notes,
    )
