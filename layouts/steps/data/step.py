"""Step 1: open an example or files, and say what the columns are for."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import panel as pn
import panel_material_ui as ui

from spatialapp.data.examples import catalogue, example
from spatialapp.errors import InputError, count
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.uploads import TITLES, read_upload
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.data.from_disk import open_by_path
from spatialapp.layouts.steps.data.own_files import OwnFiles, ready_to_draw
from spatialapp.layouts.steps.data.roles_editor import RolesEditor
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import in_background
from spatialapp.layouts.widgets.boxes import WIDE, bokeh_pane, card, column, ensure_children, row
from spatialapp.layouts.widgets.controls import button, upload_button
from spatialapp.layouts.widgets.message import Message

if TYPE_CHECKING:
    import geopandas as gpd

    from spatialapp.data.study import Roles, Study
    from spatialapp.project.project import Project
    from spatialapp.project.recipes.recipe import Recipe

_PRIVATE = "Your data stay on this computer. Nothing is uploaded, and no internet is needed."
_SHARED = "Your files go to the server that runs this app. Whoever manages it can read them; other visitors cannot."
_ON_A_CLUSTER = "Sweeps, searches, refits and simulations send your data to the cluster that was named at launch."
_ONLY_A_RECIPE = (
    "This is a recipe, which holds no data. Open your map and tables and choose the neighbours, and its models can be "
    "fitted to them."
)
_ROUTE = (
    "Open an example, or your own map and table.",
    "Check which areas count as neighbours, and whether neighbours are alike.",
    "Fit the recommended model, or choose your own.",
    "Read the linked maps, and test whether the conclusion survives other priors.",
)


class DataStep(Step):
    """The ways to open data on the left; on the right a welcome, and then the study with its roles and its map."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._catalogue = catalogue()
        # The shapes of the study that the user's files last gave, by which it is told from an example or a project.
        self._shapes_from_files: gpd.GeoSeries | None = None

        self._own_files = OwnFiles(self._use_joined_files)
        self._roles = RolesEditor(state, self._own_files.answer)
        self._study_card = self._build_study_card()
        self._right = column(_welcome_card(state))

        left = column(self._build_files_card(), self._build_examples_card(), width=340)
        self.body.objects = [row(left, column(self._right, self._own_files.preview.view))]

    def _build_files_card(self) -> pn.Column:
        self._project_message = Message()
        self._recipe_button = button("Fit the recipe's models", self._fit_recipe, visible=False)

        openers = [self._own_files.view, upload_button("Open a project", (".spatialapp",), self._open_project)]
        if self.state.on_own_computer:
            receivers = {title: partial(self._own_files.take, role) for role, title in TITLES.items()}
            openers.append(open_by_path({**receivers, "Project": lambda files: self._open_project(*files.popitem())}))
        return card(*openers, self._project_message.pane, self._recipe_button, lazy=True)

    def _build_examples_card(self) -> pn.Column:
        items = [
            {"label": entry["title"], "secondary": entry["about"], "icon": None, "name": name}
            for name, entry in self._catalogue.items()
        ]
        self._examples = ui.MenuList(label="", items=items, dense=True, active=None, level_indent=0, **WIDE)
        self._examples.on_click(lambda item: self._open_example(item["name"]))
        return card(text.html(text.heading("Or open an example")), self._examples, gap=2)

    def _build_study_card(self) -> pn.Column:
        self._about = text.html()
        self._map_place = column()
        self._notes = text.html()
        return card(self._about, self._roles.view, self._map_place, self._notes)

    # Showing the study

    def refresh(self) -> None:
        study = self.state.study
        if study is None:
            return

        has_new_data = self.needs_redraw("data", study.table)
        has_new_roles = self.needs_redraw("roles", self.state.roles)
        if has_new_data:
            self._describe(study)
            if not self._is_from_files(study):
                self._own_files.set_aside()
        if has_new_data or has_new_roles:
            self._draw_map(study)
            self.state.warm_up()
        ensure_children(self._right, [self._study_card])

    def _is_from_files(self, study: "Study") -> bool:
        return study.shapes is self._shapes_from_files

    def _describe(self, study: "Study") -> None:
        from_files = self._is_from_files(study)
        name = "Your data" if from_files else study.name
        size = f"{count(len(study.ids), 'area')}, {count(len(study.finest), 'row')}."
        periods = study.axes.periods.sentence if study.time else ""
        credit = next((entry["credit"] for entry in self._catalogue.values() if entry["title"] == study.name), "")
        self._about.object = text.heading(name) + text.quiet(f"{size} {periods} {credit}")

        # The remarks on rows and codes are in the ledger's sentence.
        self._notes.object = text.cautions(note for note in study.notes if note not in study.preparation.remarks)
        self._roles.show(study, self.state.roles, has_files=from_files)

    def _draw_map(self, study: "Study") -> None:
        """The observed values, or only the outlines until there is an outcome."""
        from spatialapp.layouts.steps.data.raw_ratios import RawRatios
        from spatialapp.models.formulas.columns import outcome_of
        from spatialapp.plots.maps.layers import observed_layer, outline_layer
        from spatialapp.plots.maps.linked import Atlas, LinkedMap

        spec = self.state.spec
        outcome = outcome_of(study, self.state.roles.outcome, spec.denominator) if spec else None
        layer = observed_layer(outcome) if outcome else outline_layer(len(study.ids))

        if self.needs_redraw("shapes", study.shapes):
            atlas = Atlas(study)
            self._map = LinkedMap(atlas, layer, height=365)
            self._ratios = RawRatios(atlas)
            self._map_place.objects = [bokeh_pane(self._map.layout), self._ratios.view]
        self._map.show(layer)
        self._ratios.show(outcome)

    # Examples, projects and recipes

    def _open_example(self, name: str) -> None:
        def use(study: "Study") -> None:
            self.state.open(study, study.roles)

        def refuse(error: InputError) -> None:
            self._right.objects = [text.html(text.notice(str(error), "problem"))]

        self._right.objects = [text.html(text.notice(f"Opening {self._catalogue[name]['title']}…"))]
        in_background(lambda: ready_to_draw(example(name)), use, refuse)

    def _open_project(self, name: str, content: bytes) -> None:
        self._project_message.show(f"Opening {name}…", "info")
        read = partial(read_upload, name, content, _read_recipe_and_project)
        in_background(read, self._use_project, self._project_message.show)

    def _use_project(self, contents: tuple["Recipe", "Project | None"]) -> None:
        self._recipe, project = contents
        self._project_message.clear()
        self._recipe_button.visible = project is None
        if project:
            self.state.add_saved(project)
        else:
            self._project_message.show(_ONLY_A_RECIPE, "info")

    def _fit_recipe(self) -> None:
        with self._project_message.catching():
            self.state.fit_recipe(self._recipe)
            self._recipe_button.visible = False

    # The user's own files

    def _use_joined_files(self, study: "Study") -> None:
        """New files keep the neighbours of the same map, and the chosen columns if those still make sense."""
        from spatialapp.data.outcomes.roles import guess_roles
        from spatialapp.data.study import Roles, with_neighbours_of

        self._examples.active = None
        before = self.state.study
        if before is not None and self._is_from_files(before):
            study = with_neighbours_of(study, before)
        self._shapes_from_files = study.shapes

        wanted = self._roles.waiting or self.state.roles or Roles()
        guessed = Roles(**guess_roles(study))
        if not (_says_more_than(wanted, guessed) and self._open_with_earlier_roles(study, wanted)):
            self._open_with_guessed_roles(study, guessed)

    def _open_with_earlier_roles(self, study: "Study", roles: "Roles") -> bool:
        """Returns False if they do not suit the new files. Expected counts that were worked out are so again."""
        from spatialapp.data.cleaning.preparation import Unanswered
        from spatialapp.data.counts.expected import EXPECTED
        from spatialapp.data.study import arguments_of_expected

        roles = replace(roles, covariates=tuple(name for name in roles.covariates if name in study.table))
        before = self.state.study
        try:
            computed_from = arguments_of_expected(before) if before and roles.expected == EXPECTED else None
            self.state.open(study.with_expected(**computed_from) if computed_from else study, roles)
        except Unanswered as error:
            self._open_without_roles(study)
            self._roles.ask(error.question, roles)
        except InputError:
            return False
        return True

    def _open_with_guessed_roles(self, study: "Study", roles: "Roles") -> None:
        from spatialapp.data.cleaning.preparation import Unanswered

        try:
            self.state.open(study, roles)
        except Unanswered as error:
            self._open_without_roles(study)
            self._roles.ask(error.question, roles)
        except InputError as error:
            self._open_without_roles(study)
            self._roles.message.show(error)
        else:
            if roles.outcome:
                self._roles.message.show("These columns were guessed from their names. Please check them.", "info")

    def _open_without_roles(self, study: "Study") -> None:
        from spatialapp.data.study import Roles

        self.state.open(study, Roles())


def _says_more_than(roles: "Roles", guessed: "Roles") -> bool:
    """Whether the roles have another outcome than the guess, or a denominator. If not, the guess may add one."""
    has_denominator = roles.exposure or roles.expected or roles.trials
    return bool(roles.outcome and (roles.outcome != guessed.outcome or has_denominator))


def _read_recipe_and_project(path: Path) -> tuple["Recipe", "Project | None"]:
    """This runs on a thread, where its slow import does not hold the page up."""
    from spatialapp.api.files import read_recipe

    return read_recipe(path)


def _welcome_card(state: State) -> pn.Column:
    if ExperimentRun.cluster:
        where_data_go = _ON_A_CLUSTER
    elif state.on_own_computer:
        where_data_go = _PRIVATE
    else:
        where_data_go = _SHARED

    purpose = "Small areas have unstable rates. A spatial model steadies them, and says how sure each one is."
    return card(
        text.html(text.tag("h1", "Bayesian disease mapping, by clicking"), text.paragraph(purpose)),
        text.html(text.numbered_list(_ROUTE)),
        text.html(text.notice(where_data_go)),
    )
