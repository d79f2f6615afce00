"""Cross-validation by refitting, for where importance sampling cannot be trusted."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from spatialapp.data.study import Study
from spatialapp.errors import InputError, count
from spatialapp.experiments.batch import Experiment, Tables, Task
from spatialapp.experiments.variants import hiding
from spatialapp.inference.common.chains import Progress
from spatialapp.models.resolving.model import VERSION, resolve
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results.diagnostics import checks
from spatialapp.results.draws.storage import posterior_of
from spatialapp.results.fit import Fit, check_whole
from spatialapp.results.fitting import run_fit
from spatialapp.results.scores.heldout import predicted
from spatialapp.results.scores.scores import criteria_of
from spatialapp.results.scores.scoring import LEAK_WARNING, USUAL_FOLDS, Scoring, usual_folds

MOST_DRAWS = 4000
# The refits that one model of a search may take for its unreliable rows.
MOST_IN_A_TASK = 5


def needed(fits: Mapping[str, Fit], folds: int | None = None) -> dict[str, int | None]:
    """The fits to cross-validate so that all have sound scores of one kind, each with its `folds`.

    Unless `folds` is given, it is what any of them has already; or none, if a few single rows are all that is wrong.
    """
    scorings = {name: Scoring.of(fit) for name, fit in fits.items() if fit.verdict != "do_not_use"}
    if folds is None:
        folds = max((each.folds for each in scorings.values() if each.folds), default=None)
    if folds is None and any(each.leaks or each.unreliable > USUAL_FOLDS for each in scorings.values()):
        folds = usual_folds(min(each.rows for each in scorings.values()))
    if folds is None:
        return {name: None for name, scoring in scorings.items() if not scoring.sound}
    done = {name for name, scoring in scorings.items() if scoring.sound and folds in fits[name].refits[-1:]}
    return {name: folds for name in scorings if name not in done}


def check_folds(folds: int | None, rows: int) -> None:
    if folds is not None and not (isinstance(folds, Integral) and 2 <= folds <= rows):
        raise InputError(f"'folds' must be a whole number from 2 to {rows:,}, the number of rows.", "folds")


def _groups(fit: Fit, folds: int | None, most: int | None) -> list[np.ndarray]:
    rows = fit.row_facts.index.to_numpy()
    if folds is not None:
        return np.array_split(np.random.default_rng(fit.sampling.seed).permutation(rows), folds)
    rows = rows[fit.row_facts["pareto_k"] > checks.BAD_K]
    size = min(len(rows), most or len(rows))
    return [rows[first::size] for first in range(size)]


class Refits(Experiment[Tables]):
    kind, tasks_are = "refits", "refits"

    @classmethod
    def of(cls, fit: Fit, folds: int | None, most: int | None = None) -> "Refits":
        """A task for each of `folds` random groups of all the rows, or else for each unreliable row.

        With `most`, the unreliable rows share that many tasks. Under `lag()` no row is reliable, so it takes folds.
        """
        check_whole(fit)
        scoring = Scoring.of(fit)
        check_folds(folds, scoring.rows)
        if folds is None and scoring.leaks:
            folds = usual_folds(scoring.rows)
        version = fit.model.version
        tasks = {
            f"refit {number}": partial(_without, fit.study, fit.spec, fit.sampling, np.sort(rows), version=version)
            for number, rows in enumerate(_groups(fit, folds, most), 1)
        }
        return cls(fit.study, fit.spec, fit.sampling, {"folds": folds}, cache={"tasks": tasks})

    def tasks(self) -> dict[str, Task]:
        return self.cache["tasks"]


def cross_validated_fit(
    study: Study, spec: ModelSpec, sampling: Sampling, folds: int | None, progress: Progress | None = None
) -> Fit:
    """A fit and then its refits, as one task of a sweep or a search."""
    fit = run_fit(study, spec, sampling, progress)
    if fit.verdict == "do_not_use":
        return fit
    refits = Refits.of(fit, folds, MOST_IN_A_TASK)
    for label, task in refits.tasks().items():
        try:
            refits = refits.with_result(label, task(progress=progress))
        except InputError as error:
            refits = replace(refits, failures={**refits.failures, label: str(error)})
    return updated(fit, refits)


def _without(
    study: Study,
    spec: ModelSpec,
    sampling: Sampling,
    rows: np.ndarray,
    progress: Progress | None = None,
    version: int = VERSION,
) -> Tables:
    """Predictions of `rows` from a fit that never saw their outcomes, not even through `lag()`."""
    refit = run_fit(hiding(study, spec, rows), spec, sampling, progress, version)
    if refit.verdict == "do_not_use":
        raise InputError(refit.diagnostics.sentence)
    length, whole = refit.diagnostics.chains * refit.diagnostics.draws, resolve(study, spec, version)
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
        # What was asked is kept even if no row needed it, since other data may.
        return fit if done.pending else replace(fit, refits=(*fit.refits, done.arguments["folds"]))
    outcome, notes = fit.model.outcome, checks.unreliable_rows(rows)
    by_area = checks.by_area(outcome, rows)
    mended = checks.unreliable_rows(fit.row_facts)
    if rows["pareto_k"].isna().all() and done.complete:
        mended.append(LEAK_WARNING)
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
        warnings=(*(note for note in fit.warnings if note not in mended), *notes),
    )
