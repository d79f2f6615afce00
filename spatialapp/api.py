"""The public functions."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from spatialapp.data.examples import example
from spatialapp.data.files import FilePath
from spatialapp.data.loading import load
from spatialapp.data.outcome import Denominator
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.experiments import refits
from spatialapp.experiments import sweep as sweeps
from spatialapp.experiments.batch import run_all
from spatialapp.explore import autocorrelation as global_statistics
from spatialapp.explore.exploration import Exploration
from spatialapp.export import saved_fit
from spatialapp.inference.chains import Progress
from spatialapp.models.columns import covariate_matrix, outcome_of
from spatialapp.models.presets import preset_named
from spatialapp.models.spec import ModelSpec, Priors, Sampling
from spatialapp.results import fit as results
from spatialapp.results.comparison import Comparison
from spatialapp.results.fitting import run_fit

if TYPE_CHECKING:
    from spatialapp.plots.accessors import FitPlots, SweepPlots

__all__ = ["Fit", "Study", "Sweep", "app", "autocorrelation", "example", "exploration", "fit", "load", "sweep"]
__all__ += ["compare", "cross_validate", "read_fit"]


class Fit(results.Fit):
    """A fitted model: see `summary`, `areas`, `criteria`, `verdict`, `draws` and `plot`."""

    @classmethod
    def of(cls, result: results.Fit) -> "Fit":
        return cls(**{field.name: getattr(result, field.name) for field in fields(result)})

    @property
    def plot(self) -> "FitPlots":
        from spatialapp.plots.accessors import FitPlots

        return FitPlots(self)

    def save(self, path: FilePath) -> None:
        """Write the fit, with all its data, to one file that `read_fit` opens."""
        saved_fit.save(self, path)


class Sweep(sweeps.Sweep):
    """One model under several priors: see `table`, `sentence`, `fits` and `plot`."""

    @classmethod
    def of(cls, result: sweeps.Sweep) -> "Sweep":
        fits = {label: Fit.of(each) for label, each in result.fits.items()}
        return cls(result.vary, result.parameter, fits, result.failures)

    @property
    def plot(self) -> "SweepPlots":
        from spatialapp.plots.accessors import SweepPlots

        return SweepPlots(self)


def autocorrelation(
    study: Study,
    value: str,
    *,
    exposure: str | None = None,
    per: float = 1,
    expected: str | None = None,
    trials: str | None = None,
    neighbours: FilePath | None = None,
    permutations: int = 999,
    seed: int = 1,
) -> global_statistics.Autocorrelation:
    """Moran's I and Geary's C of a column, as a rate, ratio or share if it has a denominator."""
    outcome = outcome_of(_study(study, neighbours), value, Denominator.of(exposure, expected, trials, per))
    return global_statistics.autocorrelation(outcome, permutations, Sampling(seed=seed).seed)


def exploration(
    study: Study,
    value: str,
    *,
    covariates: Iterable[str] = (),
    exposure: str | None = None,
    per: float = 1,
    expected: str | None = None,
    trials: str | None = None,
    neighbours: FilePath | None = None,
    permutations: int = 999,
    seed: int = 1,
) -> Exploration:
    """Autocorrelation, local clusters, overdispersion and collinearity, with a suggestion of a first model."""
    outcome = outcome_of(_study(study, neighbours), value, Denominator.of(exposure, expected, trials, per))
    matrix = covariate_matrix(outcome, [covariates] if isinstance(covariates, str) else covariates)
    return Exploration.of(outcome, matrix, permutations, Sampling(seed=seed).seed)


def fit(
    study: Study,
    formula: str,
    *,
    family: str | None = None,
    link: str | None = None,
    dispersion: str | None = None,
    dispersion_form: str | None = None,
    zero: str | None = None,
    exposure: str | None = None,
    per: float = 1,
    expected: str | None = None,
    trials: str | None = None,
    prior: Priors = None,
    preset: str | None = None,
    default_priors: bool = False,
    neighbours: FilePath | None = None,
    sampler: str = "auto",
    chains: int = 4,
    draws: int | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> Fit:
    """Fit a model such as "cases ~ x + bym2()".

    The family is poisson unless given, or binomial with `trials`. `dispersion` and `zero` are formulas such as "~ x".
    Counts take one denominator: `exposure` (with `per`), `expected` or `trials`. `prior` maps parameter names to
    priors, as in {"bym2.sd": "pc(1, 0.01)"}. A `preset` sets the family, terms and priors of a published model;
    `default_priors` keeps ours instead. Without `draws`, sampling goes on until the fit is usable or a budget is spent.
    `progress` is called with the current stage and the share of it that is done.
    """
    study, sampling = _study(study, neighbours), Sampling(sampler, chains, draws, seed)
    given = ModelSpec(formula, "", link, dispersion, dispersion_form, zero, exposure, expected, trials, per)
    return Fit.of(run_fit(study, specify(study, given, family, prior, preset, default_priors), sampling, progress))


def specify(
    study: Study, spec: ModelSpec, family: str | None, prior: Priors, preset: str | None, default_priors: bool
) -> ModelSpec:
    """Apply the default family, then any preset, then the user's own priors."""
    spec = replace(spec, family=family or ("binomial" if spec.trials else "poisson"))
    if preset:
        spec = preset_named(preset).apply(study, spec, default_priors)
        if family and family != spec.family:
            raise InputError(
                f"The preset {preset} does not go with the {family} family. Leave one of them out.", "family"
            )
    return spec.with_priors(prior)


def read_fit(path: FilePath) -> Fit:
    """Open a fit that `Fit.save`, `spatialapp fit --out` or the app has saved."""
    return Fit.of(saved_fit.read_fit(path))


def compare(fits: Mapping[str, results.Fit]) -> Comparison:
    """Rank fits of the same rows, given by name: see `table`, `pairs` and `sentence`."""
    if not isinstance(fits, Mapping):
        raise InputError('Give the fits by name, as in compare({"BYM2": fit, "lag": other}).', "fits")
    return Comparison({str(name): _fit(each) for name, each in fits.items()})


def cross_validate(
    fit: results.Fit, folds: int | None = None, *, executor: Executor | None = None, progress: Progress | None = None
) -> Fit:
    """The fit with leave-one-out estimates from refits: one per unreliable row, or one for each of `folds` groups."""
    from spatialapp.workers.local import local_pool

    predictions, failures = run_all(executor or local_pool(), refits.plan(_fit(fit), folds), progress)
    return Fit.of(refits.updated(fit, predictions.values(), failures.values()))


def sweep(
    fit: results.Fit,
    vary: str,
    over: Iterable[str],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Refit a model with each prior of `over` on the parameter `vary`, on local processes or on `executor`."""
    return sweep_model(_fit(fit).study, fit.spec, fit.sampling, vary, over, executor, progress)


def sweep_model(
    study: Study,
    spec: ModelSpec,
    sampling: Sampling,
    vary: str,
    over: Iterable[str],
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sweep:
    from spatialapp.workers.local import local_pool

    parameter, tasks = sweeps.plan(study, spec, sampling, vary, over)
    fits, failures = run_all(executor or local_pool(), tasks, progress)
    return Sweep.of(sweeps.Sweep(vary, parameter, {k: replace(f, study=study) for k, f in fits.items()}, failures))


def app(study: Study | None = None, *, port: int = 0, height: int = 760) -> Any:
    """The whole app, to show in a notebook cell. Its `fits` holds what was fitted by clicking, by name.

    The cell shows a page from 127.0.0.1, on `port` or any free one, in a frame of `height` pixels.
    """
    from spatialapp.layouts.notebook import App

    return App(None if study is None else _study(study, None), port, height)


def _fit(fit: results.Fit) -> results.Fit:
    if not isinstance(fit, results.Fit):
        raise InputError("This starts from a fit. Call fit() first, and pass what it returns.", "fit")
    return fit


def _study(study: Study, neighbours: FilePath | None) -> Study:
    if not isinstance(study, Study):
        raise InputError(
            f"A study is needed, not a {type(study).__name__}. Make one with load() or example().", "study"
        )
    return study if neighbours is None else study.with_neighbours(neighbours)
