"""Everything that one tab knows. The steps show it and ask for changes; none of them talks to another."""

import itertools
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.analysis.keeper import Keeper, keeper_of
from spatialapp.layouts.analysis.run import Run
from spatialapp.layouts.analysis.snapshot import project_of
from spatialapp.layouts.analysis.turns import Ending, Turns
from spatialapp.layouts.analysis.work import Work
from spatialapp.layouts.document import changes, columns, saving
from spatialapp.layouts.document.derived import Derived
from spatialapp.layouts.document.document import Choice, Document, Value
from spatialapp.layouts.document.editor import Change, Editor, Moment, Place, Refusal, Topic
from spatialapp.layouts.document.memo import Memo
from spatialapp.layouts.failures import as_refusal
from spatialapp.project.autosave import Slot

if TYPE_CHECKING:
    from spatialapp.data.study import Roles, Study
    from spatialapp.inference.samplers import Sampling
    from spatialapp.models.spec import ModelSpec
    from spatialapp.project.project import Project
    from spatialapp.project.recipes.recipe import Recipe
    from spatialapp.results.fit import Fit

RESULTS_VIEW = Choice("results_view", "View", "Maps")
"""A fit that has just finished starts at its maps."""


class State:
    """One analysis: the document in its `editor`, the results in its `work`, and the `place` where the user looks.

    After any change to these, it is autosaved and each of `listeners` is called. `on_own_computer` is False for a
    visitor to a shared server, who must not reach its files.
    """

    def __init__(self, in_notebook: bool = False) -> None:
        self.in_notebook = in_notebook
        self.on_own_computer = True
        self.editor = Editor()
        self.work = Work(self._take_news)
        self.place = Place()
        self.recipe: Recipe | None = None
        """One that was opened, and waits for data to be run on."""
        self.last_undone = ""
        """What Undo has just taken back, or Redo has done again, in words."""

        self.listeners: list[Callable[[], None]] = []
        self.turns = Turns(self.announce)
        self.keeper = Keeper(self)
        self._fit_numbers = itertools.count(1)

    def announce(self) -> None:
        document = self.document
        for run in self.work.fits:
            run.label = document.names.get(run.key, run.first_label)
        for_good = frozenset.intersection(*(moment.document.removed for moment in self.editor.moments))
        self.work.stop_removed(document.removed, for_good)

        with self.keeper.page_first:
            self.keeper.save()
            for listener in list(self.listeners):
                listener()

    # The document

    @property
    def document(self) -> Document:
        return self.editor.present.document

    @property
    def derived(self) -> Derived:
        return self.editor.present.derived

    @property
    def study(self) -> "Study | None":
        """The data and neighbours in use."""
        return self.derived.study

    @property
    def roles(self) -> "Roles | None":
        return self.derived.columns.roles if self.derived.columns else None

    @property
    def spec(self) -> "ModelSpec | None":
        """The model that would be fitted, or None while no columns are in use."""
        return self.derived.spec

    def change(self, change: Change) -> None:
        """Apply it in its turn, or keep its refusal to be shown."""
        place = self.place if change.is_about_a_fit else self.place._replace(fit=None)
        prepare = partial(self._attempt, change, place)
        if change.topic is Topic.SETTINGS:
            self.turns.add(lambda: prepare()())
        else:
            self.turns.add_slow(change.title or "The new files", prepare)

    def choose(self, choice: Choice[Value], value: Value) -> None:
        self.change(changes.choose(choice, value))

    def open(self, study: "Study", roles: "Roles") -> None:
        """Start on other data. Earlier fits are kept."""
        values = {} if roles == study.roles else columns.values_behind(study, roles)
        self.change(changes.open_study(f"Open {study.name}", lambda: study, values))

    def withdraw(self, topic: Topic) -> None:
        """Give up the changes that are waiting on a topic."""
        self.turns.add(partial(self.editor.withdraw, topic))

    def undo(self) -> None:
        self.turns.add(lambda: self._travel("Undone", self.editor.to_undo, self.editor.undo))

    def redo(self) -> None:
        self.turns.add(lambda: self._travel("Redone", self.editor.to_redo, self.editor.redo))

    def _attempt(self, change: Change, place: Place) -> Ending:
        outcome = self.editor.attempt(change)
        if isinstance(outcome, Moment) and outcome.derived.study is not self.study:
            _prepare_to_draw(outcome)
        return partial(self._take, change.topic, outcome, place)

    def _take(self, topic: Topic, outcome: Moment | Refusal, place: Place) -> None:
        self.last_undone = ""
        self.editor.take(topic, outcome, place)

    def _travel(self, verb: str, title: str | None, travel: Callable[[], Place]) -> None:
        """Go to where the change was made, so that the user sees what has happened."""
        if title is not None:
            place = travel()
            self.place = place._replace(fit=self.place.fit) if place.fit is None else place
            self.last_undone = f"{verb}: {title}"

    # Where the user is looking

    @property
    def step(self) -> str:
        return self.place.step

    def go_to(self, step: str) -> None:
        self._move(self.place._replace(step=step))

    def look(self, choice: Choice[Value], value: Value) -> None:
        """Put another tab, period or file on display."""
        self._move(self.place._replace(views={**self.place.views, choice.name: value}))

    def display(self, run: FitRun, step: str | None = None) -> None:
        self._move(self.place._replace(fit=run.key, step=step or self.step))

    def _move(self, place: Place) -> None:
        self.place = place
        self.announce()

    # The fits

    @property
    def runs(self) -> list[FitRun]:
        """Every fit that has not been removed, finished or not, oldest first."""
        removed = self.document.removed
        return [run for run in self.work.fits if run.key not in removed]

    @property
    def fits(self) -> dict[str, "Fit"]:
        """Those that have finished, by label."""
        return {run.label: run.fit for run in self.runs if run.status == "done"}

    @property
    def shown(self) -> str | None:
        """The label of the fit on display, once one has finished."""
        return self.shown_run.label if self.fits else None

    @property
    def shown_run(self) -> FitRun:
        """If the one that was on display has been removed, the newest takes its place."""
        finished = [run for run in self.runs if run.status == "done"]
        return next((run for run in finished if run.key == self.place.fit), finished[-1])

    @property
    def shown_fit(self) -> "Fit":
        return self.shown_run.fit

    def run_labelled(self, label: str) -> FitRun:
        return next(run for run in self.runs if run.label == label)

    def experiments(self, kind: str, start: FitRun | None) -> list[ExperimentRun]:
        """The sweeps or searches from a fit, or the simulations, oldest first."""
        fit_key = start.key if start else None
        runs = [run for run in self.work.experiments if run.key not in self.document.removed]
        return [run for run in runs if run.experiment.kind == kind and run.fit_key == fit_key]

    def outdated(self, fit: "Fit") -> str | None:
        """Why a fit does not match what the first steps show, if it does not."""
        from spatialapp.project.staleness import why_outdated

        return why_outdated(fit.study, self.study)

    def start_fit(self, study: "Study", spec: "ModelSpec", sampling: "Sampling") -> None:
        """The same fit again would give the same draws, so one that is under way is not queued twice."""
        under_way = [(run.study, run.spec, run.sampling) for run in self.runs if run.is_running]
        if (study, spec, sampling) not in under_way:
            self.work.start_fit(FitRun(self._new_label(), study, spec, sampling))
        self.go_to("Fit")

    def rename(self, run: FitRun, label: str) -> None:
        label = label.strip()
        if not label:
            raise InputError("Type a name for the fit.")
        if any(other.label == label and other is not run for other in self.runs):
            raise InputError(f"Another fit is named “{label}”. Choose another name.")
        self.change(changes.rename(run.key, run.label, label))

    def run_recipe(self) -> None:
        """Repeat all of the recipe on the data and neighbours in use, if it all suits them."""
        recipe = self.recipe
        study = self.study
        if recipe is None:
            return
        if not (recipe.fits or recipe.experiments):
            raise InputError("This recipe has no models.")
        if study is None:
            raise InputError("Open your map and tables first.")

        self.work.start_recipe(recipe, study, self._labels_for(recipe.fits))
        self.recipe = None
        self.go_to("Fit" if recipe.fits else "Sensitivity")

    def _labels_for(self, names: Collection[str]) -> dict[str, str]:
        """The label of each of these fits, by its name in a file. It keeps its name unless that is taken."""
        taken = self._labels_taken()
        return {name: self._new_label(reserved=names) if name in taken else name for name in names}

    def _new_label(self, reserved: Collection[str] = ()) -> str:
        taken = self._labels_taken()
        labels = (f"Fit {number}" for number in self._fit_numbers)
        return next(label for label in labels if label not in taken and label not in reserved)

    def _labels_taken(self) -> set[str]:
        """With those that Undo or Redo could bring back."""
        given = {name for moment in self.editor.moments for name in moment.document.names.values()}
        return given | {run.first_label for run in self.work.fits}

    # The work under way

    @property
    def running(self) -> list[Run]:
        return self.work.running

    def resume(self) -> None:
        """Follow unfinished work from a new page."""
        self.turns.resume()
        self.work.resume()

    def close(self) -> None:
        self.work.close()

    def _take_news(self, run: Run) -> None:
        """A fit that has just finished is shown, unless the user is at work on another."""
        if isinstance(run, FitRun) and run.status == "done" and run in self.runs:
            is_awaited = self.step == "Fit"
            others = [other for other in self.runs if other.status == "done" and other is not run]
            on_display = next((other for other in others if other.key == self.place.fit), None)
            self.place = self.place._replace(fit=(run if is_awaited or on_display is None else on_display).key)
            # A sound fit leads straight on to its maps. Any other stays beside its verdict.
            if is_awaited and run.fit.verdict == "usable" and not self.running:
                views = {name: view for name, view in self.place.views.items() if name != RESULTS_VIEW.name}
                self.place = self.place._replace(step="Results", views=views)
        self.announce()

    # To and from a project

    @property
    def worth_keeping(self) -> bool:
        """Not an example, or a notebook's own data, that has only been looked at."""
        if self.study is None:
            return False
        document = self.document
        if self.work.fits or self.work.experiments or document.chosen or document.model or document.links:
            return True
        is_plain_example = [step["call"] for step in self.study.steps] == ["example"]
        return bool(document.uploads) or not (self.in_notebook or is_plain_example)

    def project(self) -> "Project":
        return project_of(self.editor.present, self.place, self.work)

    def add_saved(self, project: "Project", where_it_stood: bool = False, slot: Slot | None = None) -> None:
        """Carry on from a project, and from here on autosave into its `slot`. Earlier fits are kept."""

        def prepare() -> Ending:
            title = f"Open {project.data.name}"
            try:
                moment = replace(saving.moment_of(project, self.document), title=title)
                _prepare_to_draw(moment)
            except Exception as error:
                opening = Change(title, Topic.OPENING, lambda document, _: document)
                refusal = Refusal([opening], as_refusal(error), self.document, None, Memo(), self.editor.present)
                return partial(self._take, Topic.OPENING, refusal, self.place)
            return partial(take, moment)

        def take(moment: Moment) -> None:
            if slot:  # Or the work would be saved into the tab's own slot too, and be offered twice.
                self.keeper.release()
            draft = project.draft
            labels = self._labels_for([*project.fits, *(draft.unfinished if draft else ())])
            runs = self.work.add_saved(project, labels, saving.cancelled_in(draft))
            self._take(Topic.OPENING, moment, self.place._replace(fit=None))

            usual_step = "Results" if project.fits else "Data"
            self.place = Place(
                step=draft.step if draft and where_it_stood else usual_step,
                fit=runs[project.name_of()].key if project.fits else self.place.fit,
                views=saving.views_in(draft) if where_it_stood else {},
            )
            if slot:  # To undo this would empty the autosave.
                self.editor.forget_past()
                self.keeper.keep_in(slot)

        self.turns.add_slow("Opening the project", prepare)


def state_saved_in(slot: Slot) -> State | None:
    """The analysis that autosaves into this slot, if this process still has it in memory."""
    keeper = keeper_of(slot)
    return keeper.analysis if keeper and isinstance(keeper.analysis, State) else None


def _prepare_to_draw(moment: Moment) -> None:
    """Do the slow work of drawing a first map on the thread of the change, where it does not hold the page up."""
    import spatialapp.plots.maps.linked  # noqa: F401
    from spatialapp.plots.maps.shapes import flat_geometry

    if moment.derived.study and moment.derived.study.has_map:
        flat_geometry(moment.derived.study)
