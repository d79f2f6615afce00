"""Runs a fit: resolves the model, samples it, and works out all that a `Fit` keeps."""

import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.inference.common.chains import Progress, SamplerFailure
from spatialapp.inference.common.convergence import Convergence
from spatialapp.inference.samplers import Sampling, other_sampler
from spatialapp.models.resolving.resolution import Resolution
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.resolved import VERSION, Model
from spatialapp.models.resolving.smoothness import smooth_covariates
from spatialapp.models.spec import ModelSpec
from spatialapp.results import memory
from spatialapp.results.covariates.marginal_effects import marginal_effects
from spatialapp.results.diagnostics import checks, parameters
from spatialapp.results.diagnostics.part_levels import needless_parts_warnings, unequal_parts_warnings
from spatialapp.results.diagnostics.separation import separation_warnings
from spatialapp.results.diagnostics.verdict import Diagnostics, sampler_warnings, verdict
from spatialapp.results.draws.areas import row_weights, status_of_cells
from spatialapp.results.draws.effects import average_part_levels
from spatialapp.results.draws.tree import build_tree
from spatialapp.results.fit import Fit
from spatialapp.results.maps import Map, convergence_of_all
from spatialapp.results.marginals.shortfall import imprecision_warnings
from spatialapp.results.meaning import mean_only_warnings
from spatialapp.results.sampling_loop import Sample, draw_sample
from spatialapp.results.scores.criteria import score
from spatialapp.results.scores.scoring import LEAK_WARNING, unreliable_row_warnings

if TYPE_CHECKING:
    from spatialapp.inference.sampling import Sampler


class _Times(NamedTuple):
    """The processor time at which a fit started, at which its warm-up ended, and at which its sampling ended."""

    started: float
    warmed_up: float
    sampled: float


def run_fit(
    study: Study,
    spec: ModelSpec,
    sampling: Sampling,
    progress: Progress | None = None,
    version: int = VERSION,
    *,
    mapped: bool = True,
) -> Fit:
    """Fit a model in this process, which loads JAX.

    `version` is that of the defaults. Only the refits of a fit that version 1 made ask for another than today's.
    A fit that will not be `mapped`, such as that of a fold, is spared the work of making its fitted values precise.
    """
    from spatialapp.inference.sampling import Sampler

    progress = progress or _ignore_progress
    started = time.process_time()
    model = resolve(study, spec, version)
    memory.check(model, sampling)

    # The work is many small products, which threads inside BLAS only slow down.
    with threadpool_limits(1):
        try:
            sampler = Sampler(model, sampling, progress)
            warmed_up = time.process_time()
            sample = draw_sample(model, sampler, sampling, progress, mapped=mapped)
        except SamplerFailure as failure:
            raise _refusal(failure, model, sampling) from None
        progress("Scoring the fit", 0.5)
        times = _Times(started, warmed_up, sampled=time.process_time())
        return _summarise(model, sampling, sampler, sample, times)


def prepare(study: Study, spec: ModelSpec) -> None:
    """Load and compile what a fit of this model will need, so that the fit itself starts at once."""
    from spatialapp.inference.sampling import compile_for

    model = resolve(study, spec)
    memory.check(model, Sampling(draws=10))
    with threadpool_limits(1):
        compile_for(model)


def _ignore_progress(stage: str, share: float) -> None:
    pass


def _refusal(failure: SamplerFailure, model: Model, sampling: Sampling) -> InputError:
    alternative = other_sampler(model, sampling.sampler)
    first_advice = f"the sampler {alternative.name}, " if alternative else ""
    return InputError(f"{failure} Try {first_advice}the default priors and link, or a simpler model.", "sampler")


def _summarise(model: Model, sampling: Sampling, sampler: "Sampler", sample: Sample, times: _Times) -> Fit:
    """Everything that is worked out once and saved. The rest is read from the draws when it is asked for."""
    scalars = parameters.reported_draws(model, sample.scalars)
    parameter_facts = parameters.describe_parameters(model, scalars)

    scores = score(sample.posterior, sampling.seed)
    area_facts = _area_facts(model, sample, scores.rows)
    fit_checks = checks.check(model.outcome, scores.rows, scores.replicates, area_facts["residual"].to_numpy())

    effects_of_covariates = marginal_effects(model, scalars, shifts=average_part_levels(sample.posterior))
    draws_of_maps = {group: each.draws for group, each in sample.maps.items()}
    # This comes after all other uses of the posterior, because it overwrites some of its fields.
    tree = build_tree(sample.posterior, scalars, effects_of_covariates, draws_of_maps)

    diagnostics = _diagnose(sampling, sampler, sample, parameter_facts, times)
    warnings = sampler_warnings(diagnostics)
    if diagnostics.verdict == "usable" and not sampling.draws:
        warnings += imprecision_warnings(sample.imprecision, sampler.length * sampler.thinned)
    if sampler.fallback:
        warnings.append(sampler.fallback)
    warnings += _model_warnings(model, scores.rows, fit_checks, parameter_facts)

    return Fit(
        study=model.study,
        spec=model.spec,
        sampling=sampling,
        outcome=model.outcome.name,
        overall=model.outcome.overall(),
        draws=tree,
        diagnostics=diagnostics,
        checks=fit_checks,
        warnings=tuple(warnings),
        scores=scores.criteria,
        parameter_facts=parameter_facts,
        prior_curves=parameters.prior_curves(model, scalars, parameter_facts),
        area_facts=area_facts,
        row_facts=scores.rows,
        cell_facts=_cell_facts(model, sample, scores.rows),
        resolution=Resolution.of(model),
        quantiles={group: each.quantiles for group, each in sample.maps.items() if each.quantiles},
    )


def _area_facts(model: Model, sample: Sample, rows: pd.DataFrame) -> pd.DataFrame:
    status = status_of_cells(model, model.study.axes.only(AREA))
    return _facts(model.outcome, rows, sample.maps["areas"], status)


def _cell_facts(model: Model, sample: Sample, rows: pd.DataFrame) -> pd.DataFrame | None:
    axes = model.study.axes
    if TIME not in axes:
        return None
    facts = _facts(model.outcome.by_cell(), rows, sample.maps["cells"], status_of_cells(model, axes))
    return facts.assign(weight=axes.sum_rows(row_weights(model)))


def _facts(outcome: Outcome, rows: pd.DataFrame, mapped: Map, status: np.ndarray) -> pd.DataFrame:
    facts = checks.by_area(outcome, rows)
    convergence = mapped.convergence
    return facts.assign(ess=mapped.ess, rhat=convergence.rhat, status=status, least_ess=convergence.least_ess)


def _diagnose(
    sampling: Sampling, sampler: "Sampler", sample: Sample, parameter_facts: pd.DataFrame, times: _Times
) -> Diagnostics:
    of_parameters = Convergence(
        rhat=parameter_facts["rhat"].to_numpy(),
        bulk=parameter_facts["ess"].to_numpy(),
        tail=parameter_facts["tail_ess"].to_numpy(),
    )
    of_maps = convergence_of_all(sample.maps)
    of_all = Convergence(*np.hstack([of_parameters, of_maps]))
    least_ess = np.nan_to_num(of_all.least_ess, nan=np.inf)
    places = _labels_of_maps(sample.posterior.model.study)
    quantities = [*parameter_facts.index, *(f"the fitted value of {place}" for place in places)]

    return Diagnostics(
        verdict=verdict(of_parameters, of_maps, sampler.divergences / sampler.transitions),
        sampler=sampler.name,
        chains=sampling.chains,
        draws=sampler.length,
        min_ess=float(np.fmin.reduce(of_all.bulk)),
        min_tail_ess=float(np.fmin.reduce(of_all.tail)),
        max_rhat=float(np.fmax.reduce(of_all.rhat)),
        slowest=quantities[int(least_ess.argmin())],
        divergences=sampler.divergences,
        bound_hits=sampler.bound_hits,
        transitions=sampler.transitions,
        setup_cpu_s=times.warmed_up - times.started,
        sampling_cpu_s=times.sampled - times.warmed_up,
        summary_cpu_s=time.process_time() - times.sampled,
        thinned=sampler.thinned,
    )


def _labels_of_maps(study: Study) -> list[str]:
    """Those of any cells, and then those of the areas."""
    axes = study.axes
    if TIME not in axes:
        return study.labels
    cells = zip(axes.of_cell(AREA), axes.labels_of_cells(TIME), strict=True)
    labels = study.labels
    return [f"{labels[area]} in {period}" for area, period in cells] + labels


def _model_warnings(
    model: Model, rows: pd.DataFrame, fit_checks: checks.Checks, parameter_facts: pd.DataFrame
) -> list[str]:
    """The warnings on the model and its data, in the order in which they are shown."""
    score_warnings = [LEAK_WARNING] if model.lagged else unreliable_row_warnings(rows)
    return [
        *separation_warnings(model),
        *unequal_parts_warnings(model, rows),
        *fit_checks.warnings,
        *mean_only_warnings(model),
        *model.study.notes,
        *model.study.neighbours.notes,
        *model.notes,
        *needless_parts_warnings(model),
        *smooth_covariates(model),
        *parameters.weakly_informed_warnings(parameter_facts),
        *score_warnings,
    ]
