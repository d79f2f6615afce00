"""Step 1: open an example or files, and say what the columns are for."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import panel as pn
import panel_material_ui as ui

from spatialapp.data.examples import catalogue, example
from spatialapp.errors import count
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.columns import Columns
from spatialapp.layouts.document.editor import Topic
from spatialapp.layouts.document.uploads import TITLES, read_upload
from spatialapp.layouts.steps.common.refusal_box import RefusalBox
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.data.from_disk import open_by_path
from spatialapp.layouts.steps.data.own_files import OwnFiles, still_in_use
from spatialapp.layouts.steps.data.roles_editor import RolesEditor
from spatialapp.layouts.steps.data.welcome import welcome_card, where_data_go
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import in_background
from spatialapp.layouts.widgets.boxes import WIDE, bokeh_pane, card, column, ensure_children, row
from spatialapp.layouts.widgets.controls import button
from spatialapp.layouts.widgets.message import Message
from spatialapp.layouts.widgets.upload import upload_button

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.project.project import Project
    from spatialapp.project.recipes.recipe import Recipe

_ONLY_A_RECIPE = (
    "This is a recipe, which holds no data. Open your map and tables and choose the neighbours, and its fits, sweeps, "
    "searches and simulations can be run on them."
)


class DataStep(Step):
    """The ways to open data on the left; on the right a welcome, and then the study with its roles and its map."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._catalogue = catalogue()
        self.files = OwnFiles(state)
        self.roles = RolesEditor(state)
        self._welcome = welcome_card(self._open_example)
        self._study_card = self._build_study_card()
        self._examples_card = self._build_examples_card()
        self._privacy = text.html(text.notice(where_data_go(state)))
        self._right = column()

        left = column(self._build_files_card(), self._privacy, self._examples_card, width=340, lazy=True)
        self.body.objects = [row(left, column(self._right, self.files.preview.view))]

    def _build_files_card(self) -> pn.Column:
        self._project_message = Message()
        self._opening_refusal = RefusalBox()
        run_recipe = self.action("Run the recipe on these data", self._run_recipe)
        self._recipe = column(text.html(text.notice(_ONLY_A_RECIPE)), run_recipe, visible=False)

        openers = [self.files.view, upload_button("Open a project", (".spatialapp",), self._open_project)]
        if self.state.on_own_computer:
            receivers = {TITLES[role]: partial(self.files.take, role) for role in TITLES}
            openers.append(open_by_path({**receivers, "Project": lambda files: self._open_project(*files.popitem())}))
        return card(*openers, self._opening_refusal.view, self._recipe, self._project_message.pane, lazy=True)

    def _build_examples_card(self) -> pn.Column:
        items = [
            {"label": entry["title"], "secondary": entry["about"], "icon": None, "name": name}
            for name, entry in self._catalogue.items()
        ]
        examples = ui.MenuList(label="", items=items, dense=True, highlight=False, level_indent=0, **WIDE)
        examples.on_click(lambda item: self._open_example(item["name"]))
        return card(text.html(text.heading("Or open an example")), examples, gap=2, visible=False)

    def _build_study_card(self) -> pn.Column:
        self._about = text.html()
        self._set_aside = text.html()
        forget = button("Forget them", lambda: self.state.change(changes.forget_what_is_set_aside()))
        self._set_aside_row = row(self._set_aside, forget, centred=True, visible=False)
        self._map_place = column()
        self._notes = text.html()
        return card(self._about, self._set_aside_row, self.roles.view, self._map_place, self._notes)

    # Showing the study

    def draw(self) -> None:
        state = self.state
        columns = state.derived.columns
        self.files.refresh()
        self._show_opening()
        self._privacy.visible = columns is None
        self._examples_card.visible = columns is not None
        if columns is None:
            ensure_children(self._right, [self._welcome])
            return

        if self.needs_redraw("columns on offer", columns.study.table):
            self.roles.offer_columns(columns.study)
        self._describe(columns.study)
        self._show_set_aside()
        self.roles.show(columns)
        self._draw_map(columns)
        ensure_children(self._right, [self._study_card])
        if state.spec:
            state.work.warm_up(columns.study, state.spec)

    def _show_opening(self) -> None:
        state = self.state
        self._recipe.visible = state.recipe is not None
        if refusal := state.editor.refusals.get(Topic.OPENING):
            self._opening_refusal.show(refusal.error)
        else:
            self._opening_refusal.clear()

    def _describe(self, study: "Study") -> None:
        name = "Your data" if self.state.derived.joining else study.name
        size = f"{count(len(study.ids), 'area')}, {count(len(study.finest), 'row')}."
        periods = study.axes.periods.sentence if study.time else ""
        credit = next((entry["credit"] for entry in self._catalogue.values() if entry["title"] == study.name), "")
        markup = text.heading(name) + text.quiet(f"{size} {periods} {credit}")
        if Topic.FILES in self.state.editor.refusals:
            markup += text.notice(f"Nothing below has your last change. {still_in_use(self.state)}", "caution")
        self._about.object = markup

        # The remarks on rows and codes are in the ledger's sentence.
        self._notes.object = text.cautions(note for note in study.notes if note not in study.preparation.remarks)

    def _show_set_aside(self) -> None:
        descriptions = [each.description for each in self.state.derived.set_aside]
        self._set_aside_row.visible = bool(descriptions)
        listed = ". ".join(descriptions)
        self._set_aside.object = text.notice(f"Not in use with these data, but kept for others. {listed}.", "caution")

    def _draw_map(self, columns: Columns) -> None:
        """The observed values, or only the outlines while no columns are in use."""
        from spatialapp.layouts.steps.data.raw_ratios import RawRatios
        from spatialapp.models.formulas.columns import outcome_of
        from spatialapp.plots.maps.layers import observed_layer, outline_layer
        from spatialapp.plots.maps.linked import Atlas
        from spatialapp.plots.maps.ranked import area_figure

        study = columns.study
        if self.needs_redraw("values", study.table, study.time, columns.roles):
            model = columns.recommended
            outcome = outcome_of(study, columns.roles.outcome or "", model.denominator) if model else None
            layer = observed_layer(outcome) if outcome else outline_layer(len(study.ids))

            if self.needs_redraw("shapes", study.shapes):
                atlas = Atlas(study)
                self._map = area_figure(atlas, layer, height=365)
                self._ratios = RawRatios(self.state, atlas)
                self._map_place.objects = [bokeh_pane(self._map.layout), self._ratios.body]
            self._map.show(layer)
            self._map_place.objects[0].visible = study.has_map or outcome is not None
            self._ratios.outcome = outcome
        self._ratios.refresh()

    # Examples, projects and recipes

    def _open_example(self, name: str) -> None:
        self.state.change(changes.open_study(f"Open {self._catalogue[name]['title']}", partial(example, name)))

    def _open_project(self, name: str, content: bytes) -> None:
        self._project_message.show(f"Opening {name}…", "info")
        read = partial(read_upload, name, content, _read_recipe_and_project)
        in_background(read, self._use_project, self._project_message.show)

    def _use_project(self, contents: tuple["Recipe", "Project | None"]) -> None:
        recipe, project = contents
        self._project_message.clear()
        self.state.recipe = None if project else recipe
        if project:
            self.state.add_saved(project)
        else:
            self.state.announce()

    def _run_recipe(self) -> None:
        with self._project_message.catching():
            self.state.run_recipe()


def _read_recipe_and_project(path: Path) -> tuple["Recipe", "Project | None"]:
    """This runs on a thread, where its slow import does not hold the page up."""
    from spatialapp.api.files import read_recipe

    return read_recipe(path)
