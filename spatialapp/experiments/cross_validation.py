"""Cross-validation by refitting, for where importance sampling cannot be trusted.

A fit's leave-one-out score is first estimated from its own draws, by importance sampling. That fails in a row with a
bad Pareto k, and in every row under `lag()`, which puts each outcome among its neighbours' predictors. Here the model
is fitted again without a group G of rows, and each row i of G is scored by its log predictive density,

    elpd_i = log p(y_i | y without G).

The groups are single unreliable rows, or else `folds` random groups that cover all the rows.
"""

import gc
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import TypedDict

import numpy as np
import pandas as pd

from spatialapp.data.study import Study
from spatialapp.errors import InputError, bad_number, count
from spatialapp.experiments.experiment import Experiment, Task
from spatialapp.experiments.variants import with_outcome_blank
from spatialapp.inference.common.chains import Progress
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.resolved import VERSION
from spatialapp.models.spec import ModelSpec
from spatialapp.results.diagnostics import checks
from spatialapp.results.fit import Fit, check_whole, thinned_posterior
from spatialapp.results.fitting import run_fit
from spatialapp.results.scores.criteria import criteria_of
from spatialapp.results.scores.heldout import predict_hidden_rows
from spatialapp.results.scores.pareto import BAD_K
from spatialapp.results.scores.scoring import (
    USUAL_FOLDS,
    leak_warnings,
    refit_failure_warning,
    refit_note,
    refit_notes_among,
    unreliable_row_warnings,
    usual_folds,
)

# The draws of a refit from which the left-out rows are predicted.
MOST_DRAWS = 4000
# The refits that one model of a sweep or a search may take for its unreliable rows.
MOST_REFITS_IN_A_TASK = 5


class LeftOutPredictions(TypedDict):
    """What one refit gives. `rows` has those columns of `Fit.row_facts` that it replaces, for the left-out rows."""

    rows: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossValidation(Experiment[LeftOutPredictions]):
    """The refits of one fit: one without each of `groups` of rows. `apply_refits` puts their results into the fit.

    They are made under the fit's own version of the defaults, `fit_version`, so that they are of the same model.
    """

    kind = "refits"
    tasks_are = "refits"

    spec: ModelSpec
    groups: list[np.ndarray]
    fit_version: int

    @classmethod
    def of(cls, fit: Fit, folds: int | None, most_refits: int | None = None) -> "CrossValidation":
        """A task for each of `folds` random groups of all the rows, or else for each unreliable row.

        With `most_refits`, the unreliable rows share that many. Under `lag()` no row is reliable, so it takes folds.
        """
        check_whole(fit)
        scoring = fit.scoring
        check_folds(folds, scoring.rows)
        if folds is None and scoring.leaks:
            folds = usual_folds(scoring.rows)

        return cls(
            study=fit.study,
            spec=fit.spec,
            sampling=fit.sampling,
            arguments={"folds": folds},
            groups=_unreliable_groups(fit, most_refits) if folds is None else _random_groups(fit, folds),
            fit_version=fit.model.version,
        )

    @property
    def folds(self) -> int | None:
        """The number of random groups; None if only unreliable rows are left out."""
        return self.arguments["folds"]

    def tasks(self) -> dict[str, Task]:
        return self._cached("tasks", self._make_tasks)

    def _make_tasks(self) -> dict[str, Task]:
        refit = partial(predict_left_out, self.study, self.spec, self.sampling, version=self.fit_version)
        return {f"refit {number}": partial(refit, np.sort(rows)) for number, rows in enumerate(self.groups, 1)}


def check_folds(folds: int | None, rows: int) -> None:
    """Refuse a number of folds that so many rows cannot be split into."""
    if folds is not None and not (isinstance(folds, Integral) and 2 <= folds <= rows):
        raise bad_number("folds", folds, f"a whole number from 2 to {rows:,} (the number of rows)")


def folds_needed(fits: Mapping[str, Fit], folds: int | None = None) -> dict[str, int | None]:
    """The fits to cross-validate so that all have sound scores of one kind, each with its `folds`.

    Unless `folds` is given, it is what any of them has already; or None, if a few single rows are all that is wrong.
    """
    usable = {name: fit for name, fit in fits.items() if fit.verdict != "do_not_use"}
    scorings = [fit.scoring for fit in usable.values()]

    if folds is None:
        folds = max((scoring.folds for scoring in scorings if scoring.folds), default=None)
    if folds is None and any(scoring.leaks or scoring.unreliable > USUAL_FOLDS for scoring in scorings):
        folds = usual_folds(min(scoring.rows for scoring in scorings))
    if folds is None:
        return {name: None for name, fit in usable.items() if not fit.scoring.sound}
    return {name: folds for name, fit in usable.items() if not _is_scored_in_folds(fit, folds)}


def cross_validated_fit(
    study: Study, spec: ModelSpec, sampling: Sampling, folds: int | None, progress: Progress | None = None
) -> Fit:
    """A fit and then its refits, as one task of a sweep or a search."""
    fit = run_fit(study, spec, sampling, progress)
    if fit.verdict == "do_not_use":
        return fit

    validation = CrossValidation.of(fit, folds, MOST_REFITS_IN_A_TASK)
    for label, task in validation.tasks().items():
        try:
            validation = validation.with_result(label, task(progress=progress))
        except InputError as error:
            validation = replace(validation, failures={**validation.failures, label: error.on_screen})
        gc.collect()  # The refit's tree of draws refers to itself, so nothing else frees it.
    return apply_refits(fit, validation)


def predict_left_out(
    study: Study,
    spec: ModelSpec,
    sampling: Sampling,
    rows: np.ndarray,
    *,
    progress: Progress | None = None,
    version: int = VERSION,
) -> LeftOutPredictions:
    """Predict `rows` from a fit that never saw their outcomes, not even through `lag()`."""
    refit = run_fit(with_outcome_blank(study, spec, rows), spec, sampling, progress, version, mapped=False)
    if refit.verdict == "do_not_use":
        raise InputError(refit.diagnostics.sentence)

    posterior = thinned_posterior(refit, MOST_DRAWS)
    if not posterior.model.complete[rows].all():
        raise InputError(f"'{refit.outcome}' is both the outcome and a covariate, so it cannot be left out.", "formula")

    # The predictors stay those of the refit. Only the outcomes that are to be scored come back.
    full_model = resolve(study, spec, version)
    model = replace(posterior.model, outcome=full_model.outcome, used=full_model.used)
    return LeftOutPredictions(rows=predict_hidden_rows(replace(posterior, model=model), rows))


def apply_refits(fit: Fit, validation: CrossValidation) -> Fit:
    """The fit with the refits' predictions in place of the importance sampling estimates.

    Only a cross-validation that ran to its end is recorded in `Fit.refits`, from which scripts and reruns repeat it.
    """
    record = (*fit.refits, validation.folds) if validation.complete else fit.refits
    if not validation.results and not validation.failures:
        # It is recorded even if no row needed it, since other data may.
        return replace(fit, refits=record) if validation.complete else fit

    rows = fit.row_facts.copy()
    for result in validation.results.values():
        # A blank Pareto k marks a row that was scored by a refit.
        predictions = result["rows"].assign(pareto_k=np.nan)
        rows.loc[predictions.index, list(predictions)] = predictions.to_numpy()

    outcome = fit.model.outcome
    by_area = checks.by_area(outcome, rows)
    return replace(
        fit,
        refits=record,
        scores=criteria_of(rows),
        row_facts=rows,
        area_facts=fit.area_facts.assign(predicted=by_area["predicted"], pareto_k=by_area["pareto_k"]),
        cell_facts=checks.update_cell_predictions(fit.cell_facts, outcome, rows),
        checks=checks.check(outcome, rows, fit.checks.replicates, by_area["residual"].to_numpy()),
        warnings=_warnings_after_refits(fit, validation, rows),
    )


def _warnings_after_refits(fit: Fit, validation: CrossValidation, rows: pd.DataFrame) -> tuple[str, ...]:
    """The fit's warnings without those that the refits have answered, and then the notes on the refits."""
    outdated = unreliable_row_warnings(fit.row_facts)
    if rows["pareto_k"].isna().all() and validation.complete:
        outdated += leak_warnings(fit.warnings)
    if validation.folds and validation.complete and not validation.failures:
        outdated += refit_notes_among(fit.warnings)  # Every row has been scored anew.
    warnings = [warning for warning in fit.warnings if warning not in outdated]

    warnings += unreliable_row_warnings(rows)
    if validation.results:
        is_in_folds = validation.folds is not None and validation.folds < len(rows)
        folds = validation.folds if is_in_folds else None
        scored_rows = count(sum(len(result["rows"]) for result in validation.results.values()), "row")
        refits = count(len(validation.results), "refit")
        warnings.append(refit_note(scored_rows, refits, folds))
    if validation.failures:
        first_reason = next(iter(validation.failures.values()))
        warnings.append(refit_failure_warning(len(validation.failures), first_reason))
    if validation.pending:
        remaining = count(len(validation.pending), "refit")
        warnings.append(f"Cross-validation was stopped with {remaining} to go. A script or a rerun leaves it out.")
    return tuple(warnings)


def _is_scored_in_folds(fit: Fit, folds: int) -> bool:
    """Whether its score is sound, and its last cross-validation had so many folds."""
    return fit.scoring.sound and bool(fit.refits) and fit.refits[-1] == folds


def _random_groups(fit: Fit, folds: int) -> list[np.ndarray]:
    """Fits with the same rows and seed get the same groups, so their scores can be compared."""
    shuffled = np.random.default_rng(fit.sampling.seed).permutation(fit.row_facts.index.to_numpy())
    return np.array_split(shuffled, folds)


def _unreliable_groups(fit: Fit, most_groups: int | None) -> list[np.ndarray]:
    """Each row with a bad Pareto k on its own, or dealt out in turn to `most_groups` groups."""
    is_unreliable = fit.row_facts["pareto_k"] > BAD_K
    rows = fit.row_facts.index.to_numpy()[is_unreliable]
    group_count = min(len(rows), most_groups or len(rows))
    return [rows[first::group_count] for first in range(group_count)]
