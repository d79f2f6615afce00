"""Step 1: open an example or files, and say what the columns are for."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel_material_ui as ui

from spatialapp.data.examples import catalogue, example
from spatialapp.errors import InputError, count
from spatialapp.layouts.analysis.runs import ExperimentRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.analysis.uploads import TITLES, read_upload
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.data.from_disk import from_disk
from spatialapp.layouts.steps.data.own_files import OwnFiles, ready_to_draw
from spatialapp.layouts.steps.data.roles_editor import RolesEditor
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import (
    WIDE,
    Message,
    bokeh_pane,
    button,
    card,
    column,
    in_background,
    row,
    upload,
    waiting,
)

# The first page is drawn without pandas or the readers, which take seconds to load.
if TYPE_CHECKING:
    from spatialapp.data.study import Study

_PRIVATE = "Your data stay on this computer. Nothing is uploaded, and no internet is needed."
_SHARED = "Your files go to the server that runs this app. Whoever manages it can read them; other visitors cannot."
_ON_A_CLUSTER = "Sweeps, searches, refits and simulations send your data to the cluster that was named at launch."
_RECIPE = (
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
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._catalogue = catalogue()
        items = [
            {"label": e["title"], "secondary": e["about"], "icon": None, "name": k} for k, e in self._catalogue.items()
        ]
        self._examples = ui.MenuList(label="", items=items, dense=True, active=None, level_indent=0, **WIDE)
        self._examples.on_click(lambda item: self._open_example(item["name"]))
        self._own = OwnFiles(self._opened)
        self._roles = RolesEditor(state, self._own.answer)
        self._from_files: Any = None
        self._about, self._notes, self._map_place = text.html(), text.html(), column()
        self._loaded = card(self._about, self._roles.view, self._map_place, self._notes)
        self._right = column(_welcome(state))
        examples = card(text.html(text.heading("Or open an example")), self._examples, gap=2)
        self._saved_message = Message()
        saved = upload("Open a project", (".spatialapp",), self._open_saved)
        receivers = {title: partial(self._own.take, role) for role, title in TITLES.items()}
        by_path = from_disk(state, {**receivers, "Project": lambda files: self._open_saved(*files.popitem())})
        self._follow = button("Fit the recipe's models", self._follow_recipe, visible=False)
        files = card(self._own.view, saved, *by_path, self._saved_message.pane, self._follow, lazy=True)
        left = column(files, examples, width=340)
        self.body.objects = [row(left, column(self._right, self._own.preview.view))]

    def refresh(self) -> None:
        study = self.state.study
        if study is None:
            return
        from spatialapp.layouts.steps.data.raw_ratios import RawRatios
        from spatialapp.models.formulas.columns import outcome_of
        from spatialapp.plots.maps.layers import observed_layer, outline_layer
        from spatialapp.plots.maps.linked import Atlas, LinkedMap

        if new_data := self.changed("data", study.table):
            self._describe(study)
            if study.shapes is not self._from_files:
                self._own.set_aside()
        if self.changed("roles", self.state.roles) or new_data:
            spec = self.state.spec
            outcome = spec and outcome_of(study, self.state.roles.outcome, spec.denominator)
            layer = observed_layer(outcome) if outcome else outline_layer(len(study.ids))
            if self.changed("shapes", study.shapes):
                atlas = Atlas(study)
                self._map, self._ratios = LinkedMap(atlas, layer, height=365), RawRatios(atlas)
                self._map_place.objects = [bokeh_pane(self._map.layout), self._ratios.view]
            self._map.show(layer)
            self._ratios.show(outcome)
            self.state.warm_up()
        if self._right.objects != [self._loaded]:
            self._right.objects = [self._loaded]

    def _open_example(self, name: str) -> None:
        def read() -> "Study":
            return ready_to_draw(example(name))

        def refuse(error: InputError) -> None:
            self._right.objects = [text.html(text.notice(str(error), "problem"))]

        self._right.objects = [waiting(f"Opening {self._catalogue[name]['title']}…")]
        in_background(read, lambda study: self.state.open(study, study.roles), refuse)

    def _open_saved(self, name: str, content: bytes) -> None:
        def read(path: Path) -> Any:
            from spatialapp.project.project_file import read_recipe

            return read_recipe(path)

        def opened(found: Any) -> None:
            self._saved_message.clear()
            self._recipe, project = found
            self._follow.visible = project is None
            self.state.add_saved(project) if project else self._saved_message.show(_RECIPE, "info")

        self._saved_message.show(f"Opening {name}…", "info")
        in_background(lambda: read_upload(name, content, read), opened, self._saved_message.show)

    def _follow_recipe(self) -> None:
        with self._saved_message.catching():
            self.state.fit_recipe(self._recipe)
            self._follow.visible = False

    def _opened(self, study: "Study") -> None:
        """New files keep the neighbours of the same map, and the chosen columns if those still make sense."""
        from spatialapp.data.cleaning.preparation import Unanswered
        from spatialapp.data.outcomes.expected import COLUMN, made_from
        from spatialapp.data.outcomes.guess import guess_roles
        from spatialapp.data.study import Roles, with_neighbours_of

        self._examples.active, before = None, self.state.study
        if before is not None and before.shapes is self._from_files:
            study = with_neighbours_of(study, before)
        self._from_files = study.shapes
        roles = self._roles.waiting or self.state.roles or Roles()
        guess = Roles(**guess_roles(study))
        kept = replace(roles, covariates=tuple(name for name in roles.covariates if name in study.table))
        has_denominator = roles.exposure or roles.expected or roles.trials
        guessing = not roles.outcome or (roles.outcome == guess.outcome and not has_denominator)
        refusal = None
        for attempt in (*[kept] * (not guessing), guess, Roles()):
            try:
                made = made_from(before) if before and attempt is kept and roles.expected == COLUMN else None
                self.state.open(study.with_expected(**made) if made else study, attempt)
            except Unanswered as error:
                self.state.open(study, Roles())
                self._roles.ask(error.question, attempt)
                return
            except InputError as error:
                refusal = error if attempt is guess else None
                continue
            if refusal:
                self._roles.message.show(refusal)
            elif attempt is guess and guess.outcome:
                self._roles.message.show("These columns were guessed from their names. Please check them.", "info")
            return

    def _describe(self, study: "Study") -> None:
        from spatialapp.data.periods import periods

        credit = next((entry["credit"] for entry in self._catalogue.values() if entry["title"] == study.name), "")
        size = f"{count(len(study.ids), 'area')}, {count(len(study.finest), 'row')}."
        panel = periods(study).sentence if study.time else ""
        name = "Your data" if study.shapes is self._from_files else study.name
        self._about.object = text.heading(name) + text.quiet(f"{size} {panel} {credit}")
        # The remarks on rows and codes are in the ledger's sentence.
        notes = [note for note in study.notes if note not in study.preparation.remarks]
        self._notes.object = "".join(text.notice(note, "caution") for note in notes)
        self._roles.show(study, self.state.roles, has_files=study.shapes is self._from_files)


def _welcome(state: State) -> Any:
    return card(
        text.html(
            text.tag("h1", "Bayesian disease mapping, by clicking"),
            text.say("Small areas have unstable rates. A spatial model steadies them, and says how sure each one is."),
        ),
        text.html(text.bullets(_ROUTE, "ol")),
        text.html(
            text.notice(_ON_A_CLUSTER if ExperimentRun.cluster else _PRIVATE if state.on_own_computer else _SHARED)
        ),
    )
