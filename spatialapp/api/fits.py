"""Fitting one model."""

from dataclasses import replace

from spatialapp.api.studies import checked_study
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.inference.common.chains import Progress
from spatialapp.models.presets import preset_named
from spatialapp.models.spec import ModelSpec, Priors, Sampling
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

    The family is poisson unless given, or binomial with `trials`. `dispersion` and `zero` are formulas such as "~ x".
    Counts take one denominator: `exposure` (with `per`), `expected` or `trials`. `prior` maps parameter names to
    priors, as in {"bym2.sd": "pc(1, 0.01)"}. A `preset` sets the family, terms and priors of a published model;
    `default_priors` keeps ours instead. Without `draws`, sampling goes on until the fit is usable or a budget is spent.
    `time` names the column of periods, if the study does not.
    `progress` is called with the current stage and the share of it that is done.
    """
    study, sampling = checked_study(study, neighbours, time), Sampling(sampler, chains, draws, seed)
    given = ModelSpec(formula, "", link, dispersion, dispersion_form, zero, exposure, expected, trials, per)
    return run_fit(study, specify(study, given, family, prior, preset, default_priors), sampling, progress)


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


def checked_fit(fit: Fit) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError("This starts from a fit. Call fit() first, and pass what it returns.", "fit")
    return fit
