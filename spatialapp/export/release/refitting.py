"""Fits the models of an export again, to studies that know of each hidden count only that it is hidden."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from spatialapp.data.outcomes.expected import made_from
from spatialapp.data.outcomes.hiding import with_hidden_counts
from spatialapp.errors import InputError
from spatialapp.experiments.batch import Task
from spatialapp.experiments.refits import cross_validated_fit
from spatialapp.experiments.simulation import Simulation
from spatialapp.export.release.small_counts import check_counts
from spatialapp.export.release.subject import Subject
from spatialapp.inference.common.chains import Progress, labelled
from spatialapp.models.families import COUNTS
from spatialapp.models.formulas.editing import pieces
from spatialapp.models.formulas.formula import quote
from spatialapp.models.resolving.model import formulas_of, likelihood_of, resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.fit import Fit, check_whole
from spatialapp.results.fitting import run_fit


class _Refit(NamedTuple):
    below: int
    fit: Fit


# Each fit's last refit, which serves every export for as long as the fit is in use.
_MADE: WeakKeyDictionary[Fit, _Refit] = WeakKeyDictionary()


def waiting(subject: Subject, below: int) -> list[Fit]:
    """The fits that have not yet been made again for this threshold, the subject's own first."""
    swept = subject.sweep.fits.values() if subject.sweep else ()
    fits = dict.fromkeys([subject.fit, *subject.fits.values(), *swept])
    return [fit for fit in fits if fit not in _MADE or _MADE[fit].below != below]


def task(fit: Fit, below: int) -> Task:
    """The work of one refit. It holds no hidden count. What cannot be refitted is refused here."""
    check_whole(fit)
    check_counts(fit.model.outcome)
    if fit.likelihood.family.support is not COUNTS:
        raise InputError(
            f"The {fit.spec.family} family cannot take a count that is known only as an interval. Fit a family for "
            "counts, such as poisson, or do not refit.",
            "refit",
        )
    # An outcome such as I(men + women) becomes a column, so that its parts can go.
    spec = fit.spec
    if fit.outcome not in fit.study.table:
        spec = replace(spec, formula=replace(pieces(spec.formula), response=quote(fit.outcome)).text())
    # A fit from an earlier version may have had other denominators than a new one gets.
    outcome = resolve(fit.study, fit.spec).outcome
    try:
        study = with_hidden_counts(outcome, _columns(spec), below)
    except InputError as error:
        # It may be another fit than the one that is exported.
        raise InputError(f"The model {fit.spec.formula} cannot be fitted again. {error}", error.field) from None
    if fit.refits:
        folds = next((folds for folds in reversed(fit.refits) if folds), None)
        return partial(cross_validated_fit, study, spec, fit.sampling, folds)
    return partial(run_fit, study, spec, fit.sampling)


def keep(fit: Fit, below: int, refit: Fit) -> None:
    _MADE[fit] = _Refit(below, refit)


def refitted(subject: Subject, below: int, progress: Progress | None = None) -> Subject:
    """The subject with its fits made again, and without any other result that the hidden counts went into."""
    tasks = {fit: task(fit, below) for fit in waiting(subject, below)}
    for number, (fit, work) in enumerate(tasks.items(), 1):
        keep(fit, below, work(progress=labelled(progress, f"Refit {number} of {len(tasks)}")))
    fits = {name: _MADE[fit].fit for name, fit in subject.fits.items()}
    sweep = subject.sweep
    if sweep:
        own = fits[subject.name]
        results: dict[str, Any] = {label: _MADE[fit].fit for label, fit in sweep.fits.items()}
        failures = dict.fromkeys(sweep.failures, "The fit failed.")
        sweep = replace(sweep, study=own.study, spec=own.spec, results=results, failures=failures, cache={})
    simulation = subject.simulation
    left_out = ["search"] if subject.searches else []
    if simulation and _uses_counts(simulation, subject.fit.outcome):
        simulation = None
        left_out.append("simulation")
    searches = tuple(searched._replace(search=None) for searched in subject.searches)
    return replace(subject, fits=fits, sweep=sweep, searches=searches, simulation=simulation, left_out=tuple(left_out))


def _columns(spec: ModelSpec) -> list[str]:
    return [name for formula in formulas_of(spec, likelihood_of(spec)).values() for name in formula.columns]


def _uses_counts(simulation: Simulation, outcome: str) -> bool:
    asked = simulation.arguments
    return outcome in (asked.get("value"), asked.get("covariate")) or made_from(simulation.study) is not None
