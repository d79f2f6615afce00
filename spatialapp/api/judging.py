"""Judging fits: against one another, against rows left out, and against their priors."""

from collections.abc import Mapping
from concurrent.futures import Executor

from spatialapp.api.experiments import carry_out
from spatialapp.api.fits import checked_fit
from spatialapp.data.reading.files import FilePath
from spatialapp.errors import InputError
from spatialapp.experiments.cross_validation import CrossValidation, apply_refits, folds_needed
from spatialapp.inference.common.chains import Progress
from spatialapp.results import power_scaling as scaling
from spatialapp.results.comparing.comparison import Comparison
from spatialapp.results.fit import Fit


def compare(
    fits: Mapping[str, Fit],
    folds: int | None = None,
    *,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Rank fits of the same rows by how well they predict rows that are left out.

    They are not ranked where `lag()` or a bad Pareto k spoils their scores. `folds` mends that.

    Parameters
    ----------
    fits : dict
        The fits, by the names that they are to have in tables and sentences.
    folds : int, optional
        First score each fit by cross-validation in this many folds.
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
    Comparison
        See its `table()`, `pairs()` and `sentence`.

    Examples
    --------
    >>> plain = sa.fit(study, "sids_1974 ~ nonwhite_share_1974", exposure="births_1974")  # doctest: +SKIP
    >>> comparison = sa.compare({"BYM2": fit, "no area effect": plain})  # doctest: +SKIP
    >>> comparison.table()
    """
    if not isinstance(fits, Mapping):
        raise InputError('Give the fits by name, as in compare({"BYM2": fit, "lag": other}).', "fits")
    comparison = Comparison({str(name): checked_fit(each) for name, each in fits.items()})
    if folds is None:
        return comparison

    scored = dict(comparison.fits)
    for name in folds_needed(scored, folds):
        scored[name] = cross_validate(
            scored[name], folds, executor=executor, scheduler=scheduler, resume=resume, progress=progress
        )
        if scored[name].scoring.method == "importance_sampling":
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
    """Replace a fit's quick leave-one-out scores by scores from refits.

    Parameters
    ----------
    fit : Fit
        The fit to score.
    folds : int, optional
        Split the rows into this many groups, and refit without each. By default there is one refit for each row whose
        quick score is unreliable. Under `lag()` none is reliable, so 10 folds are the default.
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
    Fit
        The same fit, with new scores in its `criteria()`.

    Examples
    --------
    >>> fit = sa.cross_validate(fit, folds=5)  # doctest: +SKIP
    >>> fit.criteria()
    """
    planned = CrossValidation.of(checked_fit(fit), folds)
    finished = carry_out(planned, executor=executor, scheduler=scheduler, resume=resume, progress=progress)
    return apply_refits(fit, finished)


def power_scaling(fit: Fit) -> scaling.PowerScaling:
    """How much each parameter depends on the priors and on the data, without a refit.

    Parameters
    ----------
    fit : Fit
        The fit to examine.

    Returns
    -------
    PowerScaling
        See its `table()` and `sentence`.

    Examples
    --------
    >>> sa.power_scaling(fit).table()
    """
    return scaling.power_scaling(checked_fit(fit))
