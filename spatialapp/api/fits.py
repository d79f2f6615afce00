"""Fitting one model."""

from dataclasses import replace

from spatialapp.api.studies import checked_study
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.inference.common.chains import Progress
from spatialapp.inference.samplers import Sampling
from spatialapp.models.presets import preset_named
from spatialapp.models.resolving.titles import with_titles_of
from spatialapp.models.spec import ModelSpec, Priors
from spatialapp.results.fit import Fit
from spatialapp.results.fitting import run_fit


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
    time: str | None = None,
    sampler: str = "auto",
    chains: int = 4,
    draws: int | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> Fit:
    """Fit a model such as "cases ~ x + bym2()".

    Parameters
    ----------
    study : Study
        From `load` or `example`.
    formula : str
        The outcome, then "~", then covariates and terms joined by "+". `spatialapp models` lists the terms.
    family : str, optional
        The distribution of the outcome, such as "negative_binomial". By default "poisson", or "binomial" with `trials`.
    link : str, optional
        For the gamma family: "log" (the default), "identity" or "inverse".
    dispersion : str, optional
        A formula for the dispersion, such as "~ x", in a family that has one.
    dispersion_form : str, optional
        What that formula predicts, in a family that offers a choice.
    zero : str, optional
        Adds zero inflation, with this formula for its probability, such as "~ 1".
    exposure : str, optional
        The column of populations or time at risk, for rates. Give at most one of `exposure`, `expected` and `trials`.
    per : float, default 1
        Rates are per this much exposure, such as 100000.
    expected : str, optional
        The column of expected counts, for relative risks.
    trials : str, optional
        The column of numbers of trials, for probabilities.
    prior : dict or list of str, optional
        Priors by the name of their parameter, as in {"bym2.sd": "pc(1, 0.01)"} or ["bym2.sd=pc(1, 0.01)"].
        One for "Intercept" applies where the covariates are 0, and one for "Intercept.at_means" at their means.
    preset : str, optional
        A published model, which sets the family, the terms and the priors. `spatialapp models` lists them.
    default_priors : bool, default False
        With `preset`, keep our priors in place of the paper's.
    neighbours : str or path, optional
        A rule such as "rook" or "knn:5", or a neighbour file, in place of the study's neighbours.
    time : str, optional
        The column of periods, if the study does not name it.
    sampler : {"auto", "whitened", "gibbs", "nuts"}, default "auto"
        "auto" takes the quickest that can fit the model. All are exact.
    chains : int, default 4
        The number of chains.
    draws : int, optional
        Kept draws per chain. By default, sampling goes on until the fit is usable or a budget is spent.
    seed : int, default 1
        Fixes the draws.
    progress : callable, optional
        Called with the name of the current stage and the share of it that is done.

    Returns
    -------
    Fit
        Look at its `verdict` first, then at `summary()`, `areas()` and `plot`.

    Examples
    --------
    >>> fit = sa.fit(study, "sids_1974 ~ nonwhite_share_1974 + bym2()", exposure="births_1974")  # doctest: +SKIP
    >>> fit.summary()
    """
    study = checked_study(study, neighbours, time)
    sampling = Sampling(sampler=sampler, chains=chains, draws=draws, seed=seed)
    spec = ModelSpec(
        formula,
        link=link,
        dispersion=dispersion,
        dispersion_form=dispersion_form,
        zero=zero,
        exposure=exposure,
        expected=expected,
        trials=trials,
        per=per,
    )
    spec = specify(study, spec, family=family, prior=prior, preset=preset, default_priors=default_priors)
    return fit_model(study, spec, sampling, progress)


def fit_model(study: Study, spec: ModelSpec, sampling: Sampling, progress: Progress | None = None) -> Fit:
    """`fit` of a model that is already specified."""
    return run_fit(study, spec, sampling, progress)


def specify(
    study: Study, spec: ModelSpec, *, family: str | None, prior: Priors, preset: str | None, default_priors: bool
) -> ModelSpec:
    """Apply the default family, then any preset, then the user's own priors."""
    default_family = "binomial" if spec.trials else "poisson"
    spec = replace(with_titles_of(study, spec), family=family or default_family)
    if preset:
        spec = preset_named(preset).apply(study, spec, default_priors)
        if family and family != spec.family:
            raise InputError(
                f"The preset {preset} does not go with the {family} family. Leave one of them out.", "family"
            )
    return spec.with_priors(prior)


def checked_fit(fit: Fit) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError("This starts from a fit. Call fit() first, and pass what it returns.", "fit")
    return fit
