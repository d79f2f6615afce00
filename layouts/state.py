"""Everything that one tab knows. The steps read it and change it; none of them talks to another."""

import weakref
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING

import param

from spatialapp.errors import InputError
from spatialapp.layouts.runs import Batch, FitRun, Run, SweepRun
from spatialapp.workers.pool import WorkerPool

if TYPE_CHECKING:
    from spatialapp.data.study import Roles, Study
    from spatialapp.models.spec import ModelSpec, Sampling
    from spatialapp.results.fit import Fit


class State(param.Parameterized):
    """`spec` is the model being edited, None until there is an outcome. `shown` is the label of the fit on display."""

    step = param.String("Data")
    study = param.Parameter()
    roles = param.Parameter()
    spec = param.Parameter()
    runs = param.List()
    batches = param.Dict({})
    shown = param.String(allow_None=True, default=None)

    def __init__(self) -> None:
        super().__init__()
        self._numbers, self._warmed = count(1), False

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
        run = FitRun(f"Fit {next(self._numbers)}", study, spec, sampling, self.pool)
        self.param.update(runs=[*self.runs, run], step="Fit")
        run.follow(self._ended)

    def add_saved(self, fit: "Fit") -> None:
        """Show a saved fit, and carry on from its data and model."""
        from spatialapp.models.editing import roles_of

        run = FitRun(f"Fit {next(self._numbers)}", fit.study, fit.spec, fit.sampling, self.pool, fit)
        data = {"study": fit.study, "roles": roles_of(fit.study, fit.spec), "spec": fit.spec}
        self.param.update(**data, runs=[*self.runs, run], shown=run.label, step="Results")

    def start_sweep(self, run: FitRun, vary: str, priors: list[str]) -> None:
        run.sweep = SweepRun(run.result, vary, priors, self.pool)
        self._start(run.sweep)

    def start_refits(self, run: FitRun, folds: int | None) -> None:
        from spatialapp.experiments.refits import plan

        run.refits = Batch(run.study, self.pool, plan(run.result, folds))
        self._start(run.refits)

    def start_batch(self, name: str, batch: Batch) -> None:
        """Follow work that belongs to no one fit, such as a simulation. It replaces the last of that name."""
        if name in self.batches:
            self.batches[name].cancel()
        self.batches = self.batches | {name: batch}
        self._start(batch)

    def _start(self, batch: Batch) -> None:
        self.param.trigger("runs")
        for run in batch.runs:
            run.follow(self._ended)

    def resume(self) -> None:
        """Follow unfinished work from a new page."""
        for run in self._running:
            run.follow(self._ended)

    def remove(self, run: FitRun) -> None:
        for batch in run.batches:
            batch.cancel()
        left = [other for other in self.runs if other is not run]
        done = [other.label for other in left if other.status == "done"]
        self.param.update(runs=left, shown=self.shown if self.shown in done else next(reversed(done), None))

    def outdated(self, fit: "Fit") -> str | None:
        """Why a fit no longer matches what the first steps show, if it does not."""
        if fit.study.table is not self.study.table and not fit.study.table.equals(self.study.table):
            return f"Out of date: this is a fit to {fit.study.name}, which has since been replaced."
        if not fit.study.neighbours.same_links(self.study.neighbours):
            return f"Out of date: this fit used the neighbours '{fit.study.neighbours.rule}', which have since changed."
        return None

    def close(self) -> None:
        """End the worker and its work. Another starts if it is needed again."""
        if pool := self.__dict__.pop("pool", None):
            self._warmed = False
            pool.shutdown(wait=False, cancel_futures=True)

    def rest(self) -> None:
        if not self._running:
            self.close()

    @property
    def _running(self) -> list[Run]:
        batches = [*self.batches.values(), *(batch for run in self.runs for batch in run.batches)]
        every = [*self.runs, *(each for batch in batches for each in batch.runs)]
        return [run for run in every if run.status == "running"]

    def _ended(self, run: Run) -> None:
        from spatialapp.experiments.refits import updated

        for owner in self.runs:
            if (refits := owner.refits) and not refits.running:
                owner.result, owner.refits = (
                    updated(owner.result, refits.results.values(), refits.failures.values()),
                    None,
                )
        with param.parameterized.batch_call_watchers(self):
            if run.status == "done" and run in self.runs and (self.step == "Fit" or self.shown is None):
                self.shown = run.label
                # A sound fit leads straight on to its maps. Any other stays beside its verdict.
                if self.step == "Fit" and run.result.verdict == "usable" and not self._running:
                    self.step = "Results"
            self.param.trigger("runs")
        if run.status == "cancelled" and not self._running:
            self._warmed = False
            self.warm_up()


def _first_model(study: "Study", roles: "Roles") -> "ModelSpec | None":
    from spatialapp.data.outcome import Denominator
    from spatialapp.models.columns import outcome_of
    from spatialapp.models.editing import recommended

    if not roles.outcome:
        return None
    outcome = outcome_of(study, roles.outcome, Denominator.of(roles.exposure, roles.expected, roles.trials, roles.per))
    if not outcome.seen.any():
        raise InputError(f"No row has a value for '{roles.outcome}' and its denominator. Choose other columns.")
    return recommended(study, roles)
