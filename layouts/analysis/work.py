"""The fits and experiments of one tab, and the worker process that runs them."""

import weakref
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.analysis.run import ReleaseRun, Run
from spatialapp.layouts.document.columns import check_expected_counts
from spatialapp.workers.pool import WorkerPool

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.experiments.experiment import Experiment
    from spatialapp.models.spec import ModelSpec
    from spatialapp.project.project import Project
    from spatialapp.project.recipes.recipe import Recipe
    from spatialapp.results.fit import Fit


class Work:
    """All that was started, oldest first, with what was removed but can be restored.

    `notify` gets each run that has ended, and each experiment that has more results.
    """

    def __init__(self, notify: Callable[[Run], None]) -> None:
        self._notify = notify
        self.fits: list[FitRun] = []
        self.experiments: list[ExperimentRun] = []
        self.release: ReleaseRun | None = None
        """The last refit that the release rule started."""
        self._pool: WorkerPool | None = None
        self._is_warm = False

    @property
    def pool(self) -> WorkerPool:
        """The tab's worker process, which starts when it is first needed."""
        if self._pool is None:
            self._pool = WorkerPool()
            weakref.finalize(self, self._pool.shutdown, wait=False, cancel_futures=True)
        return self._pool

    @property
    def running(self) -> list[Run]:
        every_run = [*self.fits, *self.experiments, *(run.refits for run in self.fits), self.release]
        return [run for run in every_run if run and run.is_running]

    # Starting

    def warm_up(self, study: "Study", spec: "ModelSpec") -> None:
        """Let the worker load and compile a model while the user looks around."""
        from spatialapp.results.fitting import prepare

        if not (self._is_warm or self.running):
            self._is_warm = True
            self.pool.submit(prepare, study, spec)

    def start_fit(self, run: FitRun) -> None:
        run.start(self.pool)
        self.fits = [*self.fits, run]
        run.follow(self._take_news)

    def start_experiment(self, experiment: "Experiment", start: FitRun | None) -> ExperimentRun:
        """A sweep or a search from a fit, or a simulation from none."""
        run = ExperimentRun(experiment, start.key if start else None)
        self.experiments = [*self.experiments, run]
        self.carry_on(run)
        return run

    def carry_on(self, run: ExperimentRun) -> None:
        """Run what is left of an experiment. A simulation has processes of its own, on all the cores."""
        if not run.is_running:
            run.start(None if run.fit_key is None else self.pool)
            run.follow(self._take_news)

    def start_refits(self, run: FitRun, folds: int | None) -> None:
        """Score a fit by refitting: in `folds`, or without each row whose score is unreliable."""
        from spatialapp.experiments.cross_validation import CrossValidation

        if run.refits is None:
            run.refits = ExperimentRun(CrossValidation.of(run.fit, folds), run.key)
            self.carry_on(run.refits)

    def start_release(self, fit: "Fit", below: int) -> None:
        """Fit the model again without the counts under `below`, for the release rule."""
        self.release = ReleaseRun(fit, below, self.pool)
        self.release.follow(self._take_news)

    def start_recipe(self, recipe: "Recipe", study: "Study", labels: Mapping[str, str]) -> None:
        """Start all of a recipe on this study, or none of it if any part is refused. `labels` are by name."""
        from spatialapp.api.rerun import models_of, plan_recorded
        from spatialapp.data.study import arguments_of_expected_in

        models = zip(recipe.fits, models_of(recipe, study), strict=True)
        runs = {name: FitRun(labels[name], study, spec, sampling) for name, (spec, sampling) in models}
        for name, run in runs.items():
            steps = recipe.studies[recipe.fits[name]["study"]]["steps"]
            check_expected_counts(run.spec, arguments_of_expected_in(steps), study)

        planned = []
        for entry in recipe.experiments:
            start = None if entry["fit"] is None else runs[entry["fit"]]
            spec, sampling = (start.spec, start.sampling) if start else (None, None)
            planned.append((plan_recorded(entry, study, spec, sampling), start))

        for name, run in runs.items():
            run.folds_to_come = list(recipe.fits[name]["refits"])
            self.start_fit(run)
        for experiment, start in planned:
            self.start_experiment(experiment, start)

    def add_saved(self, project: "Project", labels: Mapping[str, str], cancelled: Collection[str]) -> dict[str, FitRun]:
        """Take in a project's results, and the fits that it had under way or `cancelled`. Returns its fits by name."""
        runs = {name: FitRun.of_saved(labels[name], fit) for name, fit in project.fits.items()}
        for name, unfinished in project.draft.unfinished.items() if project.draft else ():
            runs[name] = FitRun(labels[name], unfinished.study, unfinished.spec, unfinished.sampling)
            runs[name].was_cancelled_by_user = name in cancelled

        added = [ExperimentRun(each, None if name is None else runs[name].key) for name, each in project.experiments]
        self.fits = [*self.fits, *runs.values()]
        self.experiments = [*self.experiments, *added]
        return runs

    # Ending

    def stop_removed(self, removed: Collection[int], for_good: Collection[int]) -> None:
        """Stop the work on what is removed, by key, and let go of what can no longer be restored."""
        for run in self.running:
            if run.key in removed or (isinstance(run, ExperimentRun) and run.fit_key in removed):
                run.cancel()
        self.fits = [run for run in self.fits if run.key not in for_good]
        self.experiments = [run for run in self.experiments if run.key not in for_good and run.fit_key not in for_good]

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
            self._is_warm = False
            pool.shutdown(wait=False, cancel_futures=True)

    def _take_news(self, run: Run) -> None:
        for fit_run in self.fits:
            fit_run.take_in_refits()
            if fit_run.status == "done" and fit_run.folds_to_come and fit_run.refits is None:
                with suppress(InputError):  # The new data may have too few rows for these folds, or need no refit.
                    self.start_refits(fit_run, fit_run.folds_to_come.pop(0))

        if isinstance(run, FitRun) and run.status != "done":
            self.stop_removed({run.key}, for_good=())
        if run.status == "cancelled" and self._pool and self.fits:
            # Cancelling ended the worker's process, and the next one starts cold.
            self._is_warm = False
            self.warm_up(self.fits[-1].study, self.fits[-1].spec)
        self._notify(run)
