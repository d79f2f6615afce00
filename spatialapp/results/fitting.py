"""Runs a fit: samples in blocks until the verdict is usable or the budget is spent, then summarises."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.periods import by_cell, cells, periods
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.inference.common.chains import Progress, SamplerFailure
from spatialapp.inference.common.convergence import Convergence
from spatialapp.models.resolving.model import VERSION, Model, is_lagged, resolve
from spatialapp.models.resolving.resolution import Resolution
from spatialapp.models.resolving.smoothness import smooth_covariates
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results import memory
from spatialapp.results.diagnostics import checks, parameters
from spatialapp.results.diagnostics.area_convergence import area_convergence, worse_of
from spatialapp.results.diagnostics.part_levels import idle_parts, unequal_parts
from spatialapp.results.diagnostics.separation import separation_warnings
from spatialapp.results.diagnostics.verdict import (
    RHAT_OF_PARAMETERS,
    Diagnostics,
    shortfall,
    shortfall_of_areas,
    verdict,
)
from spatialapp.results.draws import areas, storage
from spatialapp.results.draws.predictors import Posterior
from spatialapp.results.fit import Fit
from spatialapp.results.meaning import mean_only_warnings
from spatialapp.results.memory import FIRST_DRAWS, MOST_DRAWS, THIN_BEYOND
from spatialapp.results.scores.scores import score
from spatialapp.results.scores.scoring import LEAK_WARNING

if TYPE_CHECKING:
    from spatialapp.inference.sampling import Sampler

MOST_RETUNES = 2


@dataclass
class _Sampled:
    """The draws, with the pooled draws of the areas, or of a panel's cells, and their convergence.

    `of_areas`, which the verdict goes by, covers the regression's mean as well as the fitted value.
    """

    scalars: dict[str, np.ndarray]
    posterior: Posterior
    pooled: dict[str, np.ndarray]
    of_fitted: Convergence
    of_areas: Convergence


def run_fit(
    study: Study, spec: ModelSpec, sampling: Sampling, progress: Progress | None = None, version: int = VERSION
) -> Fit:
    """`version` is that of the defaults. Only the refits of a fit that version 1 made ask for another than today's."""
    from spatialapp.inference.sampling import Sampler

    report: Progress = progress or (lambda stage, share: None)
    started, model = time.process_time(), resolve(study, spec, version)
    memory.check(model, sampling)
    # The work is many small products, which threads inside BLAS only slow down.
    with threadpool_limits(1):
        try:
            sampler = Sampler(model, sampling, report)
            setup = time.process_time() - started
            sampled = _sample(model, sampler, sampling, report)
        except SamplerFailure as failure:
            advice = "Try the sampler nuts, " if sampling.sampler != "nuts" and not model.needs_gibbs else "Try "
            raise InputError(f"{failure} {advice}the default priors and link, or a simpler model.", "sampler") from None
        report("Scoring the fit", 0.5)
        return _finish(model, sampling, sampler, sampled, started, setup)


def _sample(model: Model, sampler: "Sampler", sampling: Sampling, progress: Progress) -> _Sampled:
    if sampling.draws:
        sampler.extend_to(sampling.draws)
        return _pool(model, sampler, sampling.seed, progress)
    size = memory.bytes_per_draw(model)
    first = max((2 * FIRST_DRAWS if size < 10_000 else FIRST_DRAWS) // sampling.chains, 100)
    most = max(min(MOST_DRAWS, THIN_BEYOND // size) // sampling.chains, first)
    length, retunes, stage = first, 0, "Sampling"
    while True:
        sampler.extend_to(length, stage)
        needed = shortfall(parameters.measure(model, sampler.scalars), RHAT_OF_PARAMETERS)
        spent = sampler.left < sampler.length // 5 or sampler.divergences > 0.05 * sampler.transitions
        if needed <= 1 or spent:
            sampled = _pool(model, sampler, sampling.seed, progress)
            if spent or (needed := shortfall_of_areas(sampled.of_areas)) <= 1:
                return sampled
            del sampled
        if needed > 4 and retunes < MOST_RETUNES and sampler.left > 3 * sampler.length and sampler.retune():
            length, retunes, stage = first, retunes + 1, "Sampling"
            continue
        stage = f"Sampling more: the last check found {int(100 / needed)}% of the effective draws that are needed"
        growth = np.clip(1.1 * needed, 1.2, 1.5)
        if growth * sampler.length > most:
            sampler.halve()
        length = int(min(growth * sampler.length, most, sampler.length + sampler.left))
        sampler.burn_in_for(length)
        length = min(length, sampler.length + sampler.left)


def _pool(model: Model, sampler: "Sampler", seed: int, progress: Progress) -> _Sampled:
    progress("Checking the areas", 0.5)
    scalars, fields = sampler.draws()
    posterior = Posterior.of(model, scalars, fields)
    pooled = areas.pooled_draws(posterior, seed)
    of_fitted = of_areas = area_convergence(pooled["fitted"], sampler.length)
    if "regression" in pooled:
        # Own risks are drawn afresh in each draw, and that noise could hide a regression that mixes slowly.
        of_areas = worse_of(of_fitted, area_convergence(pooled["regression"], sampler.length))
    return _Sampled(scalars, posterior, pooled, of_fitted, of_areas)


def _facts(model: Model, outcome: Outcome, rows: pd.DataFrame, measured: Convergence) -> pd.DataFrame:
    status = areas.status(model, outcome.study)
    return checks.by_area(outcome, rows).assign(ess=measured.bulk, rhat=measured.rhat, status=status)


def _finish(
    model: Model, sampling: Sampling, sampler: "Sampler", sampled: _Sampled, started: float, setup: float
) -> Fit:
    study, outcome, of_areas = model.study, model.outcome, sampled.of_areas
    sampling_time = time.process_time() - started - setup
    scalars = parameters.with_own_scales(model, sampled.scalars)
    facts = parameters.describe(model, scalars)
    if "dispersion" not in sampled.scalars and "dispersion" in scalars:
        # It has the same ranks as its logarithm, except that a vague prior can make it overflow.
        measures = ["rhat", "ess", "tail_ess"]
        facts.loc["dispersion", measures] = facts.loc["dispersion:Intercept", measures]
    scores = score(sampled.posterior, sampling.seed)
    by_area, pooled = _facts(model, by_cell(outcome), scores.rows, sampled.of_fitted), {"areas": sampled.pooled}
    cell_facts, places = None, study.labels
    if study.time:
        weights = np.bincount(cells(study).area_of_row, areas.row_weights(model), len(by_area))
        cell_facts, grid = by_area.assign(weight=weights), weights.reshape(len(study.ids), -1)
        overall = {k: areas.weighted_means(v.reshape(-1, *grid.shape), grid, 1) for k, v in sampled.pooled.items()}
        by_area = _facts(model, outcome, scores.rows, area_convergence(overall["fitted"], sampler.length))
        pooled = {"areas": overall, "cells": sampled.pooled}
        places = [f"{label} in {time}" for label in study.labels for time in periods(study).labels]
    checked = checks.check(outcome, scores.rows, scores.replicates, by_area["residual"].to_numpy())
    tree = storage.tree(sampled.posterior, scalars, pooled)

    of_parameters = Convergence(*(facts[name].to_numpy() for name in ("rhat", "ess", "tail_ess")))
    rhat, bulk, tail = np.hstack([of_parameters, of_areas])
    names = [*facts.index, *(f"the fitted value of {label}" for label in places)]
    diagnostics = Diagnostics(
        verdict(of_parameters, of_areas, sampler.divergences / sampler.transitions),
        sampler.name,
        sampling.chains,
        sampler.length,
        float(np.fmin.reduce(bulk)),
        float(np.fmin.reduce(tail)),
        float(np.fmax.reduce(rhat)),
        names[int(np.nan_to_num(np.fmin(bulk, tail), nan=np.inf).argmin())],
        sampler.divergences,
        sampler.bound_hits,
        sampler.transitions,
        setup,
        sampling_time,
        time.process_time() - started - setup - sampling_time,
        sampler.thinned,
    )
    warnings = (
        *_sampler_warnings(diagnostics),
        *([sampler.fallback] if sampler.fallback else []),
        *separation_warnings(model),
        *unequal_parts(model, scores.rows),
        *checked.warnings,
        *mean_only_warnings(model),
        *study.notes,
        *study.neighbours.notes,
        *model.notes,
        *idle_parts(model),
        *smooth_covariates(model),
        *parameters.weakly_informed(facts),
        *([LEAK_WARNING] if is_lagged(model.spec) else checks.unreliable_rows(scores.rows)),
    )
    curves = parameters.prior_curves(model, scalars, facts)
    return Fit(
        study, model.spec, sampling, outcome.name, outcome.overall(), tree, diagnostics, checked, warnings,
        scores.criteria, facts, curves, by_area, scores.rows, cell_facts, resolution=Resolution.of(model),
    )  # fmt: skip


def _sampler_warnings(diagnostics: Diagnostics) -> list[str]:
    warnings = [] if diagnostics.verdict == "usable" else [diagnostics.sentence]
    if diagnostics.divergences and diagnostics.verdict != "do_not_use":
        warnings.append(
            f"{diagnostics.divergences:,} of {diagnostics.transitions:,} steps diverged, which is under 1%."
        )
    if diagnostics.bound_hits > 0.01 * diagnostics.transitions:
        warnings.append(
            f"{diagnostics.bound_hits:,} of {diagnostics.transitions:,} steps met the bound of what this link or "
            "dispersion form allows. The draws are valid, but the bound shapes them; the default form has none."
        )
    return warnings


def prepare(study: Study, spec: ModelSpec) -> None:
    """Load and compile what a fit of this model will need, so that the fit itself starts at once."""
    import esda  # noqa: F401

    from spatialapp.inference.sampling import compile_for

    memory.check(model := resolve(study, spec), Sampling(draws=10))
    with threadpool_limits(1):
        compile_for(model)
