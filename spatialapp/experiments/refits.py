"""Cross-validation by refitting, for where importance sampling cannot be trusted."""

from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from spatialapp.data.study import Study
from spatialapp.errors import InputError, count
from spatialapp.experiments.batch import Experiment, Tables, Task
from spatialapp.experiments.variants import hiding
from spatialapp.inference.chains import Progress
from spatialapp.models.model import resolve
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results import checks
from spatialapp.results.fit import Fit, check_whole
from spatialapp.results.fitting import run_fit
from spatialapp.results.heldout import predicted
from spatialapp.results.scores import criteria_of
from spatialapp.results.storage import posterior_of

MOST_DRAWS = 4000


def unreliable(fit: Fit) -> np.ndarray:
    return fit.row_facts.index[fit.row_facts["pareto_k"] > checks.BAD_K].to_numpy()


def plan(fit: Fit, folds: int | None = None) -> dict[str, Task]:
    """A task for each unreliable row, or for each of `folds` random groups of all the rows."""
    check_whole(fit)
    rows = fit.row_facts.index.to_numpy()
    if folds is None:
        groups = list(unreliable(fit)[:, None])
    elif isinstance(folds, Integral) and 2 <= folds <= len(rows):
        groups = np.array_split(np.random.default_rng(fit.sampling.seed).permutation(rows), folds)
    else:
        raise InputError(f"'folds' must be a whole number from 2 to {len(rows):,}, the number of rows.", "folds")
    tasks = (partial(_without, fit.study, fit.spec, fit.sampling, np.sort(group)) for group in groups)
    return {f"refit {number}": task for number, task in enumerate(tasks, 1)}


class Refits(Experiment[Tables]):
    kind, tasks_are = "refits", "refits"

    @classmethod
    def of(cls, fit: Fit, folds: int | None) -> "Refits":
        return cls(fit.study, fit.spec, fit.sampling, {"folds": folds}, cache={"tasks": plan(fit, folds)})

    def tasks(self) -> dict[str, Task]:
        return self.cache["tasks"]


def _without(
    study: Study, spec: ModelSpec, sampling: Sampling, rows: np.ndarray, progress: Progress | None = None
) -> Tables:
    """Predictions of `rows` from a fit that never saw their outcomes, not even through `lag()`."""
    refit = run_fit(hiding(study, spec, rows), spec, sampling, progress)
    if refit.verdict == "do_not_use":
        raise InputError(refit.diagnostics.sentence)
    length, whole = refit.diagnostics.chains * refit.diagnostics.draws, resolve(study, spec)
    posterior = posterior_of(refit, np.linspace(0, length - 1, min(length, MOST_DRAWS)).astype(int))
    if not posterior.model.complete[rows].all():
        raise InputError(f"'{refit.outcome}' is both the outcome and a covariate, so it cannot be left out.", "formula")
    model = replace(posterior.model, outcome=whole.outcome, used=whole.used)
    return {"rows": predicted(replace(posterior, model=model), rows)}


def updated(fit: Fit, done: Refits) -> Fit:
    """The fit with the refits' predictions in place of the importance sampling estimates."""
    rows, failures = fit.row_facts.copy(), list(done.failures.values())
    predictions = [tables["rows"] for tables in done.results.values()]
    for part in predictions:
        rows.loc[part.index, [*part, "pareto_k"]] = part.assign(pareto_k=np.nan).to_numpy()
    if not predictions and not failures:
        return fit
    outcome, notes = resolve(fit.study, fit.spec).outcome, checks.unreliable_rows(rows)
    by_area = checks.by_area(outcome, rows)
    if predictions:
        refitted = count(sum(map(len, predictions)), "row")
        notes.append(f"The leave-one-out score takes {refitted} from {count(len(predictions), 'refit')} without them.")
    if failures:
        notes.append(f"{count(len(failures), 'refit')} failed, and those rows keep their estimates. {failures[0]}")
    if left := len(done.pending):
        notes.append(
            f"Cross-validation was stopped with {count(left, 'refit')} to go. A script or a rerun leaves it out."
        )
    return replace(
        fit,
        refits=fit.refits if left else (*fit.refits, done.arguments["folds"]),
        scores=criteria_of(rows),
        row_facts=rows,
        area_facts=fit.area_facts.assign(predicted=by_area["predicted"], pareto_k=by_area["pareto_k"]),
        cell_facts=checks.repredicted(fit.cell_facts, outcome, rows),
        checks=checks.check(outcome, rows, fit.checks.replicates, by_area["residual"].to_numpy()),
        warnings=(*(note for note in fit.warnings if note not in checks.unreliable_rows(fit.row_facts)), *notes),
    )
