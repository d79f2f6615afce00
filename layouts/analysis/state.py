"""Everything that one tab knows. The steps read it and change it; none of them talks to another."""

import weakref
from collections.abc import Container
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING

import param

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.keeper import Keeper
from spatialapp.layouts.analysis.release_run import ReleaseRun
from spatialapp.layouts.analysis.runs import ExperimentRun, FitRun, Run
from spatialapp.workers.pool import WorkerPool

if TYPE_CHECKING:
    from spatialapp.data.study import Roles, Study
    from spatialapp.models.spec import ModelSpec, Sampling
    from spatialapp.project.project import Project
    from spatialapp.project.recipes.recipe import Recipe
    from spatialapp.results.fit import Fit


class State(param.Parameterized):
    """`spec` is the model being edited, None until there is an outcome. `shown` is the label of the fit on display.

    `rule` is the release rule of the Export step, if one was set, and `release` the last refit that it started.
    """

    step = param.String("Data")
    study = param.Parameter()
    roles = param.Parameter()
    spec = param.Parameter()
    runs = param.List()
    batches = param.Dict({})
    rule = param.Parameter()
    release = param.Parameter()
    shown = param.String(allow_None=True, default=None)

    def __init__(self, in_notebook: bool = False) -> None:
        super().__init__()
        self._numbers, self._warmed = count(1), False
        self.in_notebook, self.on_own_computer, self.keeper = in_notebook, True, Keeper(self)

    @cached_property
    def pool(self) -> WorkerPool:
        pool = WorkerPool()
        weakref.finalize(self, pool.shutdown, wait=False, cancel_futures=True)
        return pool

    @property
    def fits(self) -> dict[str, "Fit"]:
        return {run.label: run.result for run in self.runs if run.status == "done"}

    def open(self, study: "Study", roles: "Roles") -> None:
        """Start on new data. Earlier fits are kept."""
        self.param.update(study=study, roles=roles, spec=_first_model(study, roles))

    def assign(self, roles: "Roles") -> None:
        """Say what the columns are for, which starts the model afresh. Bad roles are refused and change nothing."""
        self.param.update(spec=_first_model(self.study, roles), roles=roles)

    def warm_up(self) -> None:
        """Let the worker load and compile the current model while the user looks around."""
        from spatialapp.results.fitting import prepare

        if self.spec and not self._warmed:
            self._warmed = True
            self.pool.submit(prepare, self.study, self.spec)

    def start_fit(self, study: "Study", spec: "ModelSpec", sampling: "Sampling") -> None:
        run = FitRun(self._label(), study, spec, sampling, self.pool)
        self.param.update(runs=[*self.runs, run], step="Fit")
        run.follow(self._ended)

    def fit_recipe(self, recipe: "Recipe") -> None:
        """Fit its models to the data and neighbours now in use, if they all suit them."""
        from spatialapp.models.resolving.model import resolve
        from spatialapp.models.spec import ModelSpec, Sampling
        from spatialapp.project.recipes.replay import called

        if self.study is None or not recipe.fits:
            raise InputError("Open your map and tables first." if recipe.fits else "This recipe has no models.")
        models = []
        for asked in (dict(fit["arguments"]) for fit in recipe.fits.values()):
            sampling = Sampling(**{name: asked.pop(name) for name in vars(Sampling()) if name in asked})
            priors = asked.pop("prior", None)
            models.append((resolve(self.study, called(ModelSpec, arguments=asked).with_priors(priors)).spec, sampling))
        for spec, sampling in models:
            self.start_fit(self.study, spec, sampling)

    def _label(self, taken: Container[str] = ()) -> str:
        labels = (f"Fit {number}" for number in self._numbers)
        return next(new for new in labels if new not in taken and all(run.label != new for run in self.runs))

    @property
    def worth_keeping(self) -> bool:
        """Not an example, or a notebook's own data, that has only been looked at."""
        steps = self.study.steps if self.study else ()
        at_hand = self.in_notebook or [step["call"] for step in steps] == ["example"]
        return self.study is not None and bool(self.runs or self.batches or not at_hand)

    def project(self) -> "Project":
        """All that has finished, and where the user stands."""
        from spatialapp.project.project import Draft, Project, Unfinished, sorted_out

        runs, shown = self.runs, self.shown
        fits = {run.label: run.result for run in runs if run.status == "done"}
        batches = [(run.label, batch) for run in runs if run.label in fits for batch in (run.sweep, run.search)]
        experiments = sorted_out((n, b.result) for n, b in [*batches, (None, self.batches.get("simulation"))] if b)
        waiting = (run for run in runs if run.label not in fits and run.status != "failed")
        unfinished = {run.label: Unfinished(run.study, run.spec, run.sampling) for run in waiting}
        draft = Draft(self.step, self.roles, self.spec, unfinished, self.rule)
        return Project(fits, **experiments, main=shown if shown in fits else None, study=self.study, draft=draft)

    def add_saved(self, project: "Project", where_it_stood: bool = False) -> None:
        """Carry on from a project's data and model. Earlier fits are kept, and the project's renamed if need be."""
        from spatialapp.models.formulas.editing import roles_of
        from spatialapp.project.project import same_rows

        draft, study, used = project.draft, project.data, {run.label for run in self.runs}
        names = [*project.fits, *(draft.unfinished if draft else ())]
        labels = {name: self._label(names) if name in used else name for name in names}
        runs = {n: FitRun(labels[n], f.study, f.spec, f.sampling, self.pool, f) for n, f in project.fits.items()}
        for name, sweep in project.sweeps.items():
            runs[name].sweep = ExperimentRun(sweep)
        for name, search in project.searches.items():
            runs[name].search = ExperimentRun(search)
        if draft:
            runs |= {name: FitRun(labels[name], *asked, None) for name, asked in draft.unfinished.items()}
            roles, spec = draft.roles, draft.spec
        elif project.fits and same_rows(project.fit().study, study):
            roles, spec = roles_of(study, project.fit().spec), project.fit().spec
        else:
            roles, spec = study.roles, _first_model(study, study.roles)
        batches = {"simulation": ExperimentRun(project.simulation)} if project.simulation else {}
        for name in batches.keys() & self.batches.keys():
            self.batches[name].cancel()
        self.param.update(
            study=study,
            roles=roles,
            spec=spec,
            rule=(draft and draft.rule) or self.rule,
            runs=[*self.runs, *runs.values()],
            batches=self.batches | batches,
            shown=labels[project.name_of()] if project.fits else self.shown,
            step=draft.step if draft and where_it_stood else "Results" if project.fits else "Data",
        )

    def start_refits(self, run: FitRun, folds: int | None) -> None:
        from spatialapp.experiments.refits import Refits

        run.refits = ExperimentRun(Refits.of(run.result, folds))
        run.refits.start(self.pool)
        self.follow(run.refits)

    def start_release(self, fit: "Fit", below: int) -> None:
        self.release = ReleaseRun(fit, below, self.pool)
        self.release.follow(self._ended)

    def follow(self, batch: ExperimentRun) -> None:
        """Report on work that has been put in a fit's run, or in `batches`."""
        self.param.trigger("runs")
        batch.follow(self._ended)

    def resume(self) -> None:
        """Follow unfinished work from a new page."""
        for run in self.running:
            run.follow(self._ended)

    def remove(self, run: FitRun) -> None:
        for batch in run.batches:
            batch.cancel()
        left = [other for other in self.runs if other is not run]
        done = [other.label for other in left if other.status == "done"]
        self.param.update(runs=left, shown=self.shown if self.shown in done else next(reversed(done), None))

    def outdated(self, fit: "Fit") -> str | None:
        """Why a fit no longer matches what the first steps show, if it does not."""
        from spatialapp.project.project import outdated

        return outdated(fit.study, self.study)

    def close(self) -> None:
        """End the worker and its work. Another starts if it is needed again."""
        for run in self.running:
            run.cancel()
        if pool := self.__dict__.pop("pool", None):
            self._warmed = False
            pool.shutdown(wait=False, cancel_futures=True)

    def rest(self) -> None:
        if not self.running:
            self.close()

    @property
    def running(self) -> list[Run]:
        batches = [*self.batches.values(), *(batch for run in self.runs for batch in run.batches)]
        return [run for run in (*self.runs, *batches, self.release) if run and run.status == "running"]

    def _ended(self, run: Run) -> None:
        from spatialapp.experiments.refits import updated

        for owner in self.runs:
            if (refits := owner.refits) and refits.status != "running":
                owner.result, owner.refits = updated(owner.result, refits.result), None
        with param.parameterized.batch_call_watchers(self):
            if run.status == "done" and run in self.runs and (self.step == "Fit" or self.shown is None):
                self.shown = run.label
                # A sound fit leads straight on to its maps. Any other stays beside its verdict.
                if self.step == "Fit" and run.result.verdict == "usable" and not self.running:
                    self.step = "Results"
            self.param.trigger("runs")
        if run.status == "cancelled" and not self.running and "pool" in self.__dict__:
            self._warmed = False
            self.warm_up()


def _first_model(study: "Study", roles: "Roles") -> "ModelSpec | None":
    from spatialapp.data.outcomes.outcome import Denominator
    from spatialapp.models.formulas.columns import outcome_of
    from spatialapp.models.formulas.editing import recommended

    if not roles.outcome:
        return None
    outcome = outcome_of(study, roles.outcome, Denominator.of(roles.exposure, roles.expected, roles.trials, roles.per))
    if not outcome.seen.any():
        raise InputError(f"No row has a value for '{roles.outcome}' and its denominator. Choose other columns.")
    return recommended(study, roles)
