"""Comparing fits, and making many at once.

The functions that make many fits share four keywords. The fits run on local processes, unless `executor` is a
`concurrent.futures.Executor` or `scheduler` is the address of a Dask scheduler. `resume` names a folder in which each
finished fit is kept, so that the same call carries on after an interruption. `progress` is called as each one ends.
"""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from spatialapp.api.fits import checked_fit
from spatialapp.api.studies import checked_study
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.experiments import batch, refits
from spatialapp.experiments.batch import E
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Numbers, Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.inference.common.chains import Progress
from spatialapp.project.checkpoints import Checkpoints
from spatialapp.results import power_scaling as scaling
from spatialapp.results.comparing.comparison import Comparison
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import Scoring
from spatialapp.workers.local import chosen


def carry_out(
    experiment: E,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
    ended: Callable[[E, str], None] | None = None,
) -> E:
    store = None if resume is None else Checkpoints(resume)
    with chosen(experiment, executor, scheduler) as where:
        return batch.run(experiment, where, progress, store, ended)


def compare(
    fits: Mapping[str, Fit],
    folds: int | None = None,
    *,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Rank fits of the same rows, given by name: see `table`, `pairs` and `sentence`.

    They are not ranked where `lag()` or a bad Pareto k spoils their scores. `folds` first scores each by refitting.
    """
    if not isinstance(fits, Mapping):
        raise InputError('Give the fits by name, as in compare({"BYM2": fit, "lag": other}).', "fits")
    comparison = Comparison({str(name): checked_fit(each) for name, each in fits.items()})
    if folds is None:
        return comparison
    running: dict[str, Any] = {"executor": executor, "scheduler": scheduler, "resume": resume, "progress": progress}
    scored = dict(comparison.fits)
    for name in refits.needed(scored, folds):
        scored[name] = cross_validate(scored[name], folds, **running)
        if Scoring.of(scored[name]).method == "importance_sampling":
            break  # It was interrupted, or every refit failed.
    return Comparison(scored)


def cross_validate(
    fit: Fit,
    folds: int | None = None,
    *,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
) -> Fit:
    """The fit with leave-one-out estimates from refits: one per unreliable row, or one for each of `folds` groups.

    Under `lag()` no row's estimate is reliable, so 10 folds are the default.
    """
    done = carry_out(refits.Refits.of(checked_fit(fit), folds), executor, scheduler, resume, progress)
    return refits.updated(fit, done)


def power_scaling(fit: Fit) -> scaling.PowerScaling:
    """How much each parameter depends on the priors and on the data, without a refit: see `table` and `sentence`."""
    return scaling.power_scaling(checked_fit(fit))


def sweep(
    fit: Fit,
    vary: str,
    over: Iterable[str] | None = None,
    *,
    folds: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Refit a model with each value of `over`, or with values worth trying.

    `vary` is a parameter, and the values are its priors or the sets "gamma_series" and "gamma_published"; or it is
    "neighbours", and they are rules or files; or "spatial_term", and they are terms such as "bym2()" or "none".
    With `folds`, each fit is scored by refitting.
    """
    planned = Sweep.plan(checked_fit(fit).study, fit.spec, fit.sampling, vary, over, folds)
    return carry_out(planned, executor, scheduler, resume, progress)


def search(
    fit: Fit,
    *,
    method: str = "backward",
    criterion: str = "elpd_loo",
    families: Iterable[str] = (),
    terms: Iterable[str] = (),
    keep: Iterable[str] = (),
    folds: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
) -> Search:
    """Rank models with subsets of a fit's covariates, by "backward" elimination or over "all" of them.

    `families` and `terms` (such as "icar()" or "none") are tried beside the fit's own. The covariates in `keep` stay in
    every model. `criterion` is elpd_loo, nllk_cv, waic or dic. With `folds`, every model is scored by refitting;
    if any has `lag()`, 10 folds are the default.
    """
    asked = method, criterion, families, terms, keep, folds
    planned = Search.plan(checked_fit(fit).study, fit.spec, fit.sampling, *asked)
    return carry_out(planned, executor, scheduler, resume, progress)


def simulate(
    study: Study,
    *,
    slope: Numbers,
    correlation: Numbers | None = None,
    at_km: float = 100,
    replicates: int = 400,
    expected: str | None = None,
    exposure: str | None = None,
    value: str | None = None,
    multiple: Numbers = 1,
    covariate: str | None = None,
    residual_sd: float = 0,
    residual_spatial: float = 0.5,
    neighbours: FilePath | None = None,
    seed: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate counts with a known `slope` on this map, and see how well the Poisson model and BYM recover it.

    Expected counts are the column `expected`, or `exposure` times the overall rate of the cases in `value`; they are
    multiplied by `multiple`. The covariate is drawn with `correlation` at `at_km`, or is the column `covariate`.
    `residual_sd` adds true area effects, of which the share `residual_spatial` is smooth. Lists of slopes,
    correlations and multiples make a grid of scenarios.
    """
    columns = {"expected": expected, "exposure": exposure, "value": value, "covariate": covariate}
    grid = {"slope": slope, "correlation": correlation, "multiple": multiple, "at_km": at_km}
    rest = {"residual_sd": residual_sd, "residual_spatial": residual_spatial, "replicates": replicates, "seed": seed}
    planned = Simulation.plan(checked_study(study, neighbours), **columns, **grid, **rest)
    return carry_out(planned, executor, scheduler, resume, progress)
