"""What is said of the scalar parameters: their convergence, and what the data added to their priors.

The overlap of a posterior with its prior is the integral of the smaller of the two densities (Garrett and Zeger 2000).
Here it is taken over the ten bins between the posterior's deciles, each of which has posterior probability 1/10:

    overlap = the sum over the bins of min(prior probability of the bin, 1/10).

It is near 1 if the data said little of the parameter.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.errors import listing
from spatialapp.inference.common.convergence import Convergence, convergence
from spatialapp.models.parameters.names import DISPERSION, INTERCEPT, Name, Role
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.resolving.resolved import Model, Predictor
from spatialapp.results.draws.posterior import coefficient_draws

Scalars = Mapping[str, np.ndarray]
"""Each parameter's draws, by its printed name."""

# Above this overlap, a fit warns that the data said little. It is measured on no more than OVERLAP_DRAWS draws.
MUCH_OVERLAP = 0.75
OVERLAP_DRAWS = 2000
_DECILES = np.linspace(0, 1, 11)

# A prior's curve has this many points. It spans these quantiles of the posterior, and this share more on each side.
CURVE_POINTS = 120
_CURVE_QUANTILES = (0.001, 0.99)
_CURVE_MARGIN = 0.25

# A vague prior can give a log dispersion whose exponential, or the square of that, overflows.
_LARGEST_LOG_DISPERSION = 300
# The noise that breaks ties, relative to a parameter's largest draw.
_TIE_BREAK = 1e-9
_LOG_DISPERSION = Name.of_coefficient(INTERCEPT, "dispersion")


class _PriorFacts(NamedTuple):
    """Three columns of `describe_parameters`: what a parameter is, its prior in words, and their overlap."""

    role: str
    prior: str
    prior_overlap: float = np.nan


def reported_draws(model: Model, scalars: Scalars) -> dict[str, np.ndarray]:
    """A sampler's parameters in the model's order, with a constant dispersion also on its own scale."""
    draws = {parameter.name: scalars[parameter.name] for parameter in model.identified}
    draws.update(scalars)
    form = model.likelihood.form
    if form and any(predictor.name == "dispersion" and predictor.constant for predictor in model.predictors):
        log_dispersion = np.minimum(scalars[str(_LOG_DISPERSION)], _LARGEST_LOG_DISPERSION)
        draws[str(DISPERSION)] = form.floor + np.exp(log_dispersion)
    return draws


def parameter_convergence(model: Model, scalars: Scalars) -> Convergence:
    """From (chain, draw) arrays. What selection leaves out is exactly 0, and such ties are broken at random."""
    draws = np.stack(list(scalars.values()), axis=-1)
    if model.needs_gibbs:
        sizes = np.abs(draws).max(axis=(0, 1)) + 1e-30  # Even a parameter that is always 0 gets some noise.
        noise = _TIE_BREAK * sizes * np.random.default_rng(0).normal(size=draws.shape)
        draws = np.where(draws == 0, noise, draws)
    return convergence(draws)


def draws_on_prior_scale(model: Model, scalars: Scalars) -> dict[str, np.ndarray]:
    """The draws of what each prior is on. For a centred coefficient, that is its value at the covariates' means."""
    draws = dict(scalars)
    for predictor in model.predictors:
        coefficients = coefficient_draws(predictor, scalars)
        for coefficient, weights in zip(predictor.coefficients, predictor.under_priors(model.used), strict=True):
            if coefficient.centred:
                draws[coefficient.name] = coefficients @ weights
    return draws


def describe_parameters(model: Model, scalars: Scalars) -> pd.DataFrame:
    """`Fit.parameter_facts`, from `reported_draws`.

    It has a row for each parameter: `rhat`, `ess`, `tail_ess`, the `predictor` of a coefficient, its `role` in words,
    its `prior`, and the `prior_overlap`.
    """
    measured = parameter_convergence(model, scalars)
    table = pd.DataFrame({"rhat": measured.rhat, "ess": measured.bulk, "tail_ess": measured.tail}, index=list(scalars))
    if model.parameter_names.get(str(DISPERSION)) == DISPERSION:
        # It has the same ranks as its logarithm, except that a vague prior can make it overflow.
        table.loc[str(DISPERSION)] = table.loc[str(_LOG_DISPERSION)]

    predictor_of = {
        coefficient.name: predictor.name for predictor in model.predictors for coefficient in predictor.coefficients
    }
    table["predictor"] = pd.Series(predictor_of, dtype=object)

    facts = _prior_facts(model, scalars)
    return table.join(pd.DataFrame(list(facts.values()), index=list(facts)))


def _prior_facts(model: Model, scalars: Scalars) -> dict[str, _PriorFacts]:
    draws = draws_on_prior_scale(model, scalars)
    facts = {parameter.name: _facts_of_parameter(parameter, draws[parameter.name]) for parameter in model.identified}

    for coefficient in model.varying:
        # What is reported is its average over areas and periods, which is not what the prior is on.
        fixed = facts[coefficient.column]
        facts[coefficient.column] = _PriorFacts(fixed.role, f"{fixed.prior} on its fixed part")

    for name in scalars:
        if name not in facts:
            facts[name] = _facts_of_derived(model, model.parameter_names[name])
    return facts


def _facts_of_parameter(parameter: Parameter, draws: np.ndarray) -> _PriorFacts:
    if parameter.centred:
        prior = f"{parameter.prior} at the covariates' means"
    elif parameter.address != parameter.name:
        prior = f"{parameter.prior} on {parameter.address}"
    else:
        prior = str(parameter.prior)

    if parameter.centred and parameter.identity.role is Role.INTERCEPT and not parameter.user_given:
        # Its default is placed on the level of the data, so its overlap would say little.
        return _PriorFacts(parameter.title, prior)
    return _PriorFacts(parameter.title, prior, _overlap(parameter, draws))


def _facts_of_derived(model: Model, name: Name) -> _PriorFacts:
    """For a quantity that is reported but takes no prior itself."""
    if name.role is Role.CORRELATION:
        return _PriorFacts("correlation", "uniform over matrices")
    if name.role is Role.DISPERSION and model.likelihood.form:
        return _PriorFacts(model.likelihood.form.symbol, "")
    unidentified = [parameter for parameter in model.parameters if parameter.reported_instead == name]
    priors = "; ".join(f"{parameter.prior} on {parameter.address}" for parameter in unidentified)
    return _PriorFacts("sd of the part's values", priors)


def _overlap(parameter: Parameter, draws: np.ndarray) -> float:
    """By the formula at the top; NaN under an improper prior."""
    prior_below = parameter.prior_cdf(draws.ravel()[:: draws.size // OVERLAP_DRAWS + 1])
    if prior_below is None:
        return np.nan
    prior_in_bins = np.diff(np.quantile(prior_below, _DECILES))
    return np.minimum(prior_in_bins, 0.1).sum()


def weakly_informed_warnings(parameter_facts: pd.DataFrame) -> list[str]:
    """A warning that names the parameters whose posteriors are much like their priors."""
    names = list(parameter_facts.index[parameter_facts["prior_overlap"] > MUCH_OVERLAP])
    if not names:
        return []
    return [f"The data say little about {listing(names)}: the posterior mostly repeats the prior."]


def prior_curves(model: Model, scalars: Scalars, parameter_facts: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each parameter that has an overlap, its prior as (value, density) rows over the range of its posterior.

    A prior that the user put at the covariates' means is also there as it was given, as under "Intercept.at_means".
    """
    reported = [parameter for parameter in model.identified if not parameter.centred]
    for predictor in model.predictors:
        reported += _with_implied_priors(predictor, model.used)
    on_prior_scale = draws_on_prior_scale(model, scalars)
    has_overlap = np.isfinite(parameter_facts["prior_overlap"])

    curves = {each.name: _prior_curve(each, scalars[each.name]) for each in reported if has_overlap[each.name]}
    for each in model.identified:
        if each.centred and each.user_given and has_overlap[each.name]:
            curves[each.address] = _prior_curve(each, on_prior_scale[each.name])
    return {name: curve for name, curve in curves.items() if curve is not None}


def _prior_curve(parameter: Parameter, draws: np.ndarray) -> np.ndarray | None:
    low, high = np.quantile(draws, _CURVE_QUANTILES)
    margin = _CURVE_MARGIN * (high - low)
    scale = parameter.scales[parameter.name]
    # The curve starts just above the least possible value, where a density may be infinite.
    start = max(low - margin, scale.low + 1e-9 * margin)
    end = min(high + margin, scale.high)
    edges = np.linspace(start, end, CURVE_POINTS)

    prior_below = parameter.prior_cdf(edges)
    if prior_below is None or not high > low:
        return None
    midpoints = (edges[1:] + edges[:-1]) / 2
    return np.column_stack([midpoints, np.diff(prior_below) / np.diff(edges)])


def _with_implied_priors(predictor: Predictor, used: np.ndarray) -> list[Parameter]:
    """The centred coefficients, each with the prior of the value that is reported, where that is normal."""
    implied = {each: predictor.implied_prior(each, used) for each in predictor.coefficients if each.centred}
    return [replace(coefficient, prior=prior) for coefficient, prior in implied.items() if prior]
