"""Fits the models of an export again, to studies that know of each hidden count only that it is hidden.

`refit_subject` does it all. The app runs each refit in a worker instead: it asks which fits are `waiting`, runs the
`task` of each, and hands the result to `keep`.
"""

from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

from spatialapp.data.outcomes.hiding import with_hidden_counts
from spatialapp.data.study import arguments_of_expected
from spatialapp.errors import InputError
from spatialapp.experiments.cross_validation import cross_validated_fit
from spatialapp.experiments.experiment import Task
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.export.release.small_counts import check_counts
from spatialapp.export.release.subject import Subject
from spatialapp.inference.common.chains import Progress, labelled
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.formulas.splitting import split_formula
from spatialapp.models.formulas.tokens import quote
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.spec_formulas import formulas_of, likelihood_of
from spatialapp.models.spec import ModelSpec
from spatialapp.results.fit import Fit, check_whole
from spatialapp.results.fitting import run_fit


class _Refit(NamedTuple):
    """A fit without the counts under `below`."""

    below: int
    fit: Fit


# Each fit's last refit, which serves every export for as long as the fit is in use.
_REFITS: WeakKeyDictionary[Fit, _Refit] = WeakKeyDictionary()


def refit_subject(subject: Subject, below: int, progress: Progress | None = None) -> Subject:
    """The subject with its fits made again, and without any other result that the hidden counts went into."""
    # All the tasks are made first, so that a model that cannot be refitted is refused before any work.
    tasks = {fit: task(fit, below) for fit in waiting(subject, below)}
    for number, (fit, work) in enumerate(tasks.items(), 1):
        keep(fit, below, work(progress=labelled(progress, f"Refit {number} of {len(tasks)}")))
    fits = {name: _REFITS[fit].fit for name, fit in subject.fits.items()}

    left_out: list[Literal["search", "simulation"]] = []
    if subject.searches:
        left_out.append("search")
    simulations = tuple(each for each in subject.simulations if not _uses_counts(each, subject.fit.outcome))
    if len(simulations) < len(subject.simulations):
        left_out.append("simulation")

    return replace(
        subject,
        fits=fits,
        sweeps=tuple(_sweep_of_refits(sweep, fits[subject.name]) for sweep in subject.sweeps),
        searches=tuple(record._replace(search=None) for record in subject.searches),
        simulations=simulations,
        left_out=tuple(left_out),
    )


def waiting(subject: Subject, below: int) -> list[Fit]:
    """The fits that have not yet been made again for this threshold, the subject's own first."""
    swept = [fit for sweep in subject.sweeps for fit in sweep.fits.values()]
    fits = dict.fromkeys([subject.fit, *subject.fits.values(), *swept])
    return [fit for fit in fits if fit not in _REFITS or _REFITS[fit].below != below]


def task(fit: Fit, below: int) -> Task:
    """The work of one refit. It holds no hidden count. What cannot be refitted is refused here."""
    check_whole(fit)
    check_counts(fit.model.outcome)
    if fit.likelihood.family.support is not COUNTS:
        raise InputError.worded(
            lambda face: (
                f"The {fit.likelihood.family.called(face)} family cannot take a count that is known only as "
                f"an interval. Fit a family for counts, such as {FAMILIES['poisson'].called(face)}, or do not refit."
            ),
            "refit",
        )

    spec = _with_outcome_as_column(fit)
    # A fit from an earlier version may have had other denominators than a new one gets.
    outcome = resolve(fit.study, fit.spec).outcome
    try:
        study = with_hidden_counts(outcome, _columns_in(spec), below)
    except InputError as error:
        # It may be another fit than the one that is exported.
        raise error.after(f"The model {fit.spec.formula} cannot be fitted again.") from None

    if not fit.refits:
        return partial(run_fit, study, spec, fit.sampling)
    last_folds = next((folds for folds in reversed(fit.refits) if folds), None)
    return partial(cross_validated_fit, study, spec, fit.sampling, last_folds)


def keep(fit: Fit, below: int, refit: Fit) -> None:
    """Remember the result of a fit's `task`."""
    _REFITS[fit] = _Refit(below, refit)


def _with_outcome_as_column(fit: Fit) -> ModelSpec:
    """An outcome such as I(men + women) becomes a column of the refit's study, so that its terms can be left out."""
    if fit.outcome in fit.study.table:
        return fit.spec
    formula = replace(split_formula(fit.spec.formula), response=quote(fit.outcome))
    return replace(fit.spec, formula=formula.text())


def _columns_in(spec: ModelSpec) -> list[str]:
    formulas = formulas_of(spec, likelihood_of(spec)).values()
    return [name for formula in formulas for name in formula.columns]


def _sweep_of_refits(sweep: Sweep, start: Fit) -> Sweep:
    """The message of a failure came from the true counts, so it goes."""
    return Sweep(
        study=start.study,
        spec=start.spec,
        sampling=sweep.sampling,
        arguments=sweep.arguments,
        results={label: _REFITS[fit].fit for label, fit in sweep.fits.items()},
        failures=dict.fromkeys(sweep.failures, "The fit failed."),
        version=sweep.version,
    )


def _uses_counts(simulation: Simulation, outcome: str) -> bool:
    """Whether the outcome went into a simulation: as a column, or through expected counts that were made from it."""
    columns = (simulation.arguments.get("value"), simulation.arguments.get("covariate"))
    return outcome in columns or arguments_of_expected(simulation.study) is not None
