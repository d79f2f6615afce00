"""Making many fits at once.

Each action has two halves. `Sweep.plan`, `Search.plan` or `Simulation.plan` checks the arguments and lists the fits to
make, and `carry_out` makes them.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor

from spatialapp.api.fits import checked_fit
from spatialapp.api.studies import checked_study
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.experiments import driver
from spatialapp.experiments.experiment import E
from spatialapp.experiments.search import Search, SearchCriterion, SearchMethod
from spatialapp.experiments.simulation import Numbers, Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.inference.common.chains import Progress
from spatialapp.project.checkpoints import Checkpoints
from spatialapp.results.fit import Fit
from spatialapp.workers.local import executor_for


def carry_out(
    experiment: E,
    *,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
    on_end: Callable[[E, str], None] | None = None,
) -> E:
    """Make the fits that are still missing. As each ends, `on_end` is given the experiment so far and its label."""
    checkpoints = None if resume is None else Checkpoints(resume)
    with executor_for(experiment, executor, scheduler) as workers:
        return driver.run(experiment, workers, progress, checkpoints, on_end)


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
    """Refit a model under other priors, neighbours or spatial terms, to see whether its findings hold.

    Parameters
    ----------
    fit : Fit
        The fit to start from.
    vary : str
        The name of a parameter, such as "bym2.sd"; or "neighbours"; or "spatial_term".
    over : list of str, optional
        The values to try; by default, some that are worth trying. For a parameter they are priors, or the sets
        "gamma_series" and "gamma_published". For "neighbours" they are rules or files. For "spatial_term" they are
        terms such as "icar()", or "none".
    folds : int, optional
        Score each fit by cross-validation in this many folds.
    executor : concurrent.futures.Executor, optional
        Where the fits run. By default, on processes of this computer.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `executor`. Your data are sent there.
    resume : str or path, optional
        A folder in which each finished fit is kept, so that the same call carries on after an interruption.
    progress : callable, optional
        Called with the name of the current stage and the share of it that is done.

    Returns
    -------
    Sweep
        See its `table()`, `sentence` and `plot`.

    Examples
    --------
    >>> sweep = sa.sweep(fit, "bym2.sd", ["pc(0.5, 0.01)", "half_normal(1)"])  # doctest: +SKIP
    >>> sweep.table()
    """
    fit = checked_fit(fit)
    planned = Sweep.plan(fit.study, fit.spec, fit.sampling, vary=vary, over=over, folds=folds)
    return carry_out(planned, executor=executor, scheduler=scheduler, resume=resume, progress=progress)


def search(
    fit: Fit,
    *,
    method: SearchMethod = "backward",
    criterion: SearchCriterion = "elpd_loo",
    families: Iterable[str] = (),
    terms: Iterable[str] = (),
    keep: Iterable[str] = (),
    folds: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
) -> Search:
    """Rank models with subsets of a fit's covariates.

    Parameters
    ----------
    fit : Fit
        The fit with all the covariates.
    method : {"backward", "all"}, default "backward"
        Drop one covariate at a time, or try all subsets.
    criterion : {"elpd_loo", "nllk_cv", "waic", "dic"}, default "elpd_loo"
        What the models are ranked by.
    families : list of str, optional
        Families to try beside the fit's own.
    terms : list of str, optional
        Spatial terms to try beside the fit's own, such as "icar()" or "none".
    keep : list of str, optional
        Covariates that stay in every model.
    folds : int, optional
        Score every model by cross-validation in this many folds. If any model has `lag()`, 10 is the default.
    executor : concurrent.futures.Executor, optional
        Where the fits run. By default, on processes of this computer.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `executor`. Your data are sent there.
    resume : str or path, optional
        A folder in which each finished fit is kept, so that the same call carries on after an interruption.
    progress : callable, optional
        Called with the name of the current stage and the share of it that is done.

    Returns
    -------
    Search
        See its `table()` and `sentence`.

    Examples
    --------
    >>> search = sa.search(fit, method="all", terms=["none"])  # doctest: +SKIP
    >>> search.table()
    """
    fit = checked_fit(fit)
    planned = Search.plan(
        fit.study,
        fit.spec,
        fit.sampling,
        method=method,
        criterion=criterion,
        families=families,
        terms=terms,
        keep=keep,
        folds=folds,
    )
    return carry_out(planned, executor=executor, scheduler=scheduler, resume=resume, progress=progress)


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
    """Simulate counts with a known slope on a map, and see how well the Poisson model and BYM recover it.

    Lists of slopes, correlations and multiples make a grid of scenarios.

    Parameters
    ----------
    study : Study
        The map, with a column of expected counts, or of exposures and cases.
    slope : float or list of float
        The true log relative risk per unit of the covariate.
    correlation : float or list of float, optional
        The correlation of the simulated covariate between areas `at_km` apart; 0 by default.
    at_km : float, default 100
        The distance of that correlation, in kilometres.
    replicates : int, default 400
        Data sets per scenario.
    expected : str, optional
        The column of expected counts.
    exposure : str, optional
        In place of `expected`, the column of populations. Expected counts are these times the overall rate of `value`.
    value : str, optional
        With `exposure`, the column of cases.
    multiple : float or list of float, default 1
        Multiplies the expected counts, for a rarer or a commoner disease.
    covariate : str, optional
        A column to use in place of a simulated covariate.
    residual_sd : float, default 0
        The standard deviation of true area effects, on the log scale.
    residual_spatial : float, default 0.5
        The share of their variance that is smooth over the map.
    neighbours : str or path, optional
        A rule such as "rook" or "knn:5", or a neighbour file, in place of the study's neighbours.
    seed : int, default 1
        Fixes the simulated data and the draws.
    executor : concurrent.futures.Executor, optional
        Where the fits run. By default, on processes of this computer.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `executor`. Your data are sent there.
    resume : str or path, optional
        A folder in which each finished fit is kept, so that the same call carries on after an interruption.
    progress : callable, optional
        Called with the name of the current stage and the share of it that is done.

    Returns
    -------
    Simulation
        See its `table()`, `sentence` and `plot`.

    Examples
    --------
    >>> simulation = sa.simulate(study, slope=0.2, exposure="births_1974", value="sids_1974")  # doctest: +SKIP
    >>> simulation.table()
    """
    planned = Simulation.plan(
        checked_study(study, neighbours),
        expected=expected,
        exposure=exposure,
        value=value,
        covariate=covariate,
        slope=slope,
        correlation=correlation,
        multiple=multiple,
        at_km=at_km,
        residual_sd=residual_sd,
        residual_spatial=residual_spatial,
        replicates=replicates,
        seed=seed,
    )
    return carry_out(planned, executor=executor, scheduler=scheduler, resume=resume, progress=progress)
