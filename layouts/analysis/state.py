"""Everything that one tab knows. The steps read it and change it; none of them talks to another."""

import itertools
import weakref
from collections.abc import Container, Mapping
from typing import TYPE_CHECKING

import param

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.analysis.keeper import Keeper, keeper_of
from spatialapp.layouts.analysis.run import ReleaseRun, Run
from spatialapp.project.autosave import Slot
from spatialapp.workers.pool import WorkerPool

if TYPE_CHECKING:
    from spatialapp.data.study import Roles, Study
    from spatialapp.inference.samplers import Sampling
    from spatialapp.models.spec import ModelSpec
    from spatialapp.project.project import Project
    from spatialapp.project.recipes.recipe import Recipe
    from spatialapp.results.fit import Fit

_SAVED_AFTER = ["step", "study", "roles", "spec", "runs", "simulation", "shown", "rule"]


class State(param.Parameterized):
    """One analysis. The page and the autosave watch its parameters, so a change to any of them reaches both.

    A change within one of the `runs` is announced by triggering that parameter. `on_own_computer` is False for a
    visitor to a shared server, who must not reach its files.
    """

    step = param.String("Data", doc="The name of the step that is open.")
    study = param.Parameter(doc="The `Study` in use, or None.")
    roles = param.Parameter(doc="The `Roles` of its columns.")
    spec = param.Parameter(doc="The `ModelSpec` being edited, or None until there is an outcome.")
    runs: list[FitRun] = param.List(doc="Every fit, finished or not, oldest first.")
    shown = param.String(allow_None=True, default=None, doc="The label of the fit on display.")
    simulation = param.Parameter(doc="The `ExperimentRun` of the last simulation, or None.")
    rule = param.Parameter(doc="The release `Rule` of the Export step, if one was set.")
    release = param.Parameter(doc="The last `ReleaseRun` that the rule started, or None.")

    def __init__(self, in_notebook: bool = False) -> None:
        super().__init__()
        self.in_notebook = in_notebook
        self.on_own_computer = True
        self._fit_numbers = itertools.count(1)
        self._pool: WorkerPool | None = None
        self._warmed = False

        self.keeper = Keeper(self)
        self.param.watch(lambda *_: self.keeper.save(), _SAVED_AFTER)

    def go_to(self, step: str) -> None:
        self.step = step

    # The data

    def open(self, study: "Study", roles: "Roles") -> None:
        """Start on new data. Earlier fits are kept."""
        self.param.update(study=study, roles=roles, spec=_first_model(study, roles))

    def assign(self, roles: "Roles") -> None:
        """Say what the columns are for, which starts the model afresh. Bad roles are refused and change nothing."""
        self.param.update(spec=_first_model(self.study, roles), roles=roles)

    # The fits

    @property
    def fits(self) -> dict[str, "Fit"]:
        """Those that have finished, by label."""
        return {run.label: run.fit for run in self.runs if run.status == "done"}

    @property
    def shown_run(self) -> FitRun:
        return self.run_labelled(self.shown)

    @property
    def shown_fit(self) -> "Fit":
        return self.shown_run.fit

    def run_labelled(self, label: str) -> FitRun:
        return next(run for run in self.runs if run.label == label)

    def outdated(self, fit: "Fit") -> str | None:
        """Why a fit does not match what the first steps show, if it does not."""
        from spatialapp.project.staleness import why_outdated

        return why_outdated(fit.study, self.study)

    def start_fit(self, study: "Study", spec: "ModelSpec", sampling: "Sampling") -> None:
        run = FitRun(self._new_label(), study, spec, sampling)
        run.start(self.pool)
        self.param.update(runs=[*self.runs, run], step="Fit")
        run.follow(self._take_news)

    def fit_recipe(self, recipe: "Recipe") -> None:
        """Fit its models to the data and neighbours in use, if they all suit them."""
        from spatialapp.api.rerun import models_of

        if not recipe.fits:
            raise InputError("This recipe has no models.")
        if self.study is None:
            raise InputError("Open your map and tables first.")

        for spec, sampling in models_of(recipe, self.study):
            self.start_fit(self.study, spec, sampling)

    def start_refits(self, run: FitRun, folds: int | None) -> None:
        """Score a fit by refitting: in `folds`, or without each row whose score is unreliable."""
        from spatialapp.experiments.cross_validation import CrossValidation

        run.refits = ExperimentRun(CrossValidation.of(run.fit, folds))
        run.refits.start(self.pool)
        self.follow(run.refits)

    def start_release(self, fit: "Fit", below: int) -> None:
        """Fit the model again without the counts under `below`, for the release rule."""
        self.release = ReleaseRun(fit, below, self.pool)
        self.release.follow(self._take_news)

    def remove(self, run: FitRun) -> None:
        """Drop a fit and its experiments. If it was on display, the newest finished fit takes its place."""
        for experiment in run.experiments:
            experiment.cancel()

        remaining = [other for other in self.runs if other is not run]
        finished = [other.label for other in remaining if other.status == "done"]
        shown = self.shown
        if shown not in finished:
            shown = finished[-1] if finished else None
        self.param.update(runs=remaining, shown=shown)

    def _new_label(self, reserved: Container[str] = ()) -> str:
        in_use = {run.label for run in self.runs}
        labels = (f"Fit {number}" for number in self._fit_numbers)
        return next(label for label in labels if label not in in_use and label not in reserved)

    # The worker

    @property
    def pool(self) -> WorkerPool:
        """The tab's worker process, which starts when it is first needed."""
        if self._pool is None:
            self._pool = WorkerPool()
            weakref.finalize(self, self._pool.shutdown, wait=False, cancel_futures=True)
        return self._pool

    @property
    def running(self) -> list[Run]:
        """All the work that is under way."""
        experiments = [experiment for run in self.runs for experiment in run.experiments]
        every_run = [*self.runs, self.simulation, *experiments, self.release]
        return [run for run in every_run if run and run.is_running]

    def warm_up(self) -> None:
        """Let the worker load and compile the current model while the user looks around."""
        from spatialapp.results.fitting import prepare

        if self.spec and not self._warmed:
            self._warmed = True
            self.pool.submit(prepare, self.study, self.spec)

    def follow(self, experiment: Run) -> None:
        """Report on an experiment that has been put in a fit's run, or in `simulation`."""
        self.param.trigger("runs")
        experiment.follow(self._take_news)

    def resume(self) -> None:
        """Follow unfinished work from a new page."""
        for run in self.running:
            run.follow(self._take_news)

    def close(self) -> None:
        """End the worker and its work. Another starts if it is needed again."""
        for run in self.running:
            run.cancel()
        if pool := self._pool:
            self._pool = None
            self._warmed = False
            pool.shutdown(wait=False, cancel_futures=True)

    def _take_news(self, run: Run) -> None:
        """A run has ended, or an experiment has more results."""
        for fit_run in self.runs:
            fit_run.take_in_refits()

        with param.parameterized.batch_call_watchers(self):
            if isinstance(run, FitRun) and run.status == "done" and run in self.runs:
                self._present(run)
            self.param.trigger("runs")

        if run.status == "cancelled" and not self.running and self._pool:
            # Cancelling ended the worker's process, and the next one starts cold.
            self._warmed = False
            self.warm_up()

    def _present(self, run: FitRun) -> None:
        """Show a fit that has just finished, unless the user is at work on another."""
        is_awaited = self.step == "Fit"
        if is_awaited or self.shown is None:
            self.shown = run.label
        # A sound fit leads straight on to its maps. Any other stays beside its verdict.
        if is_awaited and run.fit.verdict == "usable" and not self.running:
            self.step = "Results"

    # To and from a project

    @property
    def worth_keeping(self) -> bool:
        """Not an example, or a notebook's own data, that has only been looked at."""
        if self.study is None:
            return False
        if self.runs or self.simulation:
            return True
        is_plain_example = [step["call"] for step in self.study.steps] == ["example"]
        return not (self.in_notebook or is_plain_example)

    def project(self) -> "Project":
        """All that has finished, and where the user stands."""
        from spatialapp.project.project import Draft, Project, Unfinished

        # The autosave calls this on its thread, so each of these is read only once.
        runs = self.runs
        shown = self.shown
        simulation = self.simulation

        finished = [run for run in runs if run.status == "done"]
        fits = {run.label: run.fit for run in finished}
        unfinished = {
            run.label: Unfinished(run.study, run.spec, run.sampling)
            for run in runs
            if run.label not in fits and run.status != "failed"
        }
        return Project(
            fits=fits,
            sweeps={run.label: run.sweep.experiment for run in finished if run.sweep},
            searches={run.label: run.search.experiment for run in finished if run.search},
            simulation=simulation.experiment if simulation else None,
            main=shown if shown in fits else None,
            study=self.study,
            draft=Draft(step=self.step, roles=self.roles, spec=self.spec, unfinished=unfinished, rule=self.rule),
        )

    def add_saved(self, project: "Project", where_it_stood: bool = False) -> None:
        """Carry on from a project's data and model. Earlier fits are kept, and the project's renamed if need be."""
        draft = project.draft
        labels = self._labels_for(project)
        runs = _runs_of(project, labels)
        roles, spec = _roles_and_model_of(project)

        simulation = self.simulation
        if project.simulation:
            if simulation:
                simulation.cancel()
            simulation = ExperimentRun(project.simulation)

        step = "Results" if project.fits else "Data"
        if draft and where_it_stood:
            step = draft.step

        self.param.update(
            study=project.data,
            roles=roles,
            spec=spec,
            rule=draft.rule if draft and draft.rule else self.rule,
            runs=[*self.runs, *runs],
            simulation=simulation,
            shown=labels[project.name_of()] if project.fits else self.shown,
            step=step,
        )

    def _labels_for(self, project: "Project") -> dict[str, str]:
        """The label of each of a project's fits, by its name there. It keeps its name unless that is taken."""
        names = [*project.fits, *(project.draft.unfinished if project.draft else ())]
        in_use = {run.label for run in self.runs}
        return {name: self._new_label(reserved=names) if name in in_use else name for name in names}


def state_saved_in(slot: Slot) -> State | None:
    """The analysis that autosaves into this slot, if this process still has it in memory."""
    keeper = keeper_of(slot)
    return keeper.analysis if keeper and isinstance(keeper.analysis, State) else None


def _first_model(study: "Study", roles: "Roles") -> "ModelSpec | None":
    """The recommended model, or None without an outcome. Roles that leave no row to fit are refused."""
    from spatialapp.data.outcomes.outcome import Denominator
    from spatialapp.models.formulas.columns import outcome_of
    from spatialapp.models.recommending import recommended

    if not roles.outcome:
        return None
    denominator = Denominator.of(exposure=roles.exposure, expected=roles.expected, trials=roles.trials, per=roles.per)
    if not outcome_of(study, roles.outcome, denominator).seen.any():
        raise InputError(f"No row has a value for '{roles.outcome}' and its denominator. Choose other columns.")
    return recommended(study, roles)


def _runs_of(project: "Project", labels: Mapping[str, str]) -> list[FitRun]:
    """The project's fits with their experiments, and then those that were under way when it was saved."""
    runs = {name: FitRun.of_saved(labels[name], fit) for name, fit in project.fits.items()}
    for name, sweep in project.sweeps.items():
        runs[name].sweep = ExperimentRun(sweep)
    for name, search in project.searches.items():
        runs[name].search = ExperimentRun(search)
    if project.draft:
        for name, unfinished in project.draft.unfinished.items():
            runs[name] = FitRun(labels[name], unfinished.study, unfinished.spec, unfinished.sampling)
    return list(runs.values())


def _roles_and_model_of(project: "Project") -> tuple["Roles", "ModelSpec | None"]:
    """Those that the app had; or else those of the main fit, if it is of these data; or else the study's own."""
    from spatialapp.models.recommending import roles_of
    from spatialapp.project.staleness import same_rows

    study = project.data
    if project.draft:
        return project.draft.roles, project.draft.spec
    if project.fits and same_rows(project.fit().study, study):
        spec = project.fit().spec
        return roles_of(study, spec), spec
    return study.roles, _first_model(study, study.roles)
