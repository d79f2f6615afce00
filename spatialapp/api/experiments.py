"""Comparing fits, and making many at once."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

from spatialapp.api.fits import Fit, checked_fit
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.experiments import refits
from spatialapp.experiments import sweep as sweeps
from spatialapp.experiments.batch import run_all
from spatialapp.inference.chains import Progress
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results import fit as results
from spatialapp.results.comparison import Comparison

if TYPE_CHECKING:
    from spatialapp.plots.accessors import SweepPlots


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


def compare(fits: Mapping[str, results.Fit]) -> Comparison:
    """Rank fits of the same rows, given by name: see `table`, `pairs` and `sentence`."""
    if not isinstance(fits, Mapping):
        raise InputError('Give the fits by name, as in compare({"BYM2": fit, "lag": other}).', "fits")
    return Comparison({str(name): checked_fit(each) for name, each in fits.items()})


def cross_validate(
    fit: results.Fit, folds: int | None = None, *, executor: Executor | None = None, progress: Progress | None = None
) -> Fit:
    """The fit with leave-one-out estimates from refits: one per unreliable row, or one for each of `folds` groups."""
    from spatialapp.workers.local import local_pool

    predictions, failures = run_all(executor or local_pool(), refits.plan(checked_fit(fit), folds), progress)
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
    return sweep_model(checked_fit(fit).study, fit.spec, fit.sampling, vary, over, executor, progress)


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
