"""A predictor's coefficients, with their default priors. These are meant at the covariates' means:

    intercept ~ normal(level, INTERCEPT_SD * unit)
    slope     ~ normal(0, SLOPE_SD * unit / sd of its centred column)

where `level` and `unit` are the predictor's typical value and spread.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spatialapp.errors import InputError
from spatialapp.models.families import Form
from spatialapp.models.parameters.names import (
    ALL_AT_MEANS,
    ALL_COEFFICIENTS,
    DISPERSION,
    INTERCEPT,
    INVERSE_DISPERSION,
    Name,
)
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior, rounded
from spatialapp.models.resolving.resolved import Predictor

SLOPE_SD = 2.5
INTERCEPT_SD = {"mean": 5.0, "dispersion": 2.5, "zero": 2.5}

# Chains start near a slope of this many units per sd.
_STARTING_SLOPE = 0.01


def coefficients_of(
    predictor: Predictor, used: np.ndarray, form: Form | None, priors: Mapping[str, Prior]
) -> tuple[Parameter, ...]:
    """One for each column, with any prior that the user gave it. `form` is that of the likelihood's dispersion."""
    centred = predictor.matrix[used] @ predictor.centring
    changed_by_centring = np.count_nonzero(predictor.centring, axis=1) > 1

    coefficients = []
    for position, column in enumerate(predictor.matrix):
        if column == INTERCEPT:
            default = _intercept(predictor)
        else:
            slope = _slope(Name.of_coefficient(column, predictor.name), predictor.unit / centred[position].std())
            default = _at_means(slope) if changed_by_centring[position] else slope

        if form and predictor.name == "dispersion" and predictor.constant:
            default = _with_dispersion_scales(default, form)
        coefficients.append(_with_users_prior(default, priors, predictor))
    return tuple(coefficients)


def _with_users_prior(default: Parameter, priors: Mapping[str, Prior], predictor: Predictor) -> Parameter:
    """Its own, or else that for all coefficients."""
    # Where a column is itself named "x.at_means", a prior under that name is the column's.
    other_columns = {str(Name.of_coefficient(column, predictor.name)) for column in predictor.matrix} - {default.name}
    own = default.with_prior({name: prior for name, prior in priors.items() if name not in other_columns})
    if own.user_given:
        return own

    at_zeros = priors.get(str(ALL_COEFFICIENTS))
    at_means = priors.get(str(ALL_AT_MEANS))
    if at_zeros and at_means:
        raise InputError(f"Give a prior for only one of '{ALL_COEFFICIENTS}' and '{ALL_AT_MEANS}'.", "prior")
    if at_means:
        return default.given(at_means, str(default.identity.centred()))
    return default.given(at_zeros, default.name) if at_zeros else default


def _at_means(coefficient: Parameter) -> Parameter:
    """With its prior moved to its value at the covariates' means."""
    centred = coefficient.identity.centred()
    return replace(coefficient, named_scales={**coefficient.named_scales, centred: Scale()}, address=str(centred))


def _intercept(predictor: Predictor) -> Parameter:
    sd = rounded(INTERCEPT_SD[predictor.name] * predictor.unit)

    # The mean is rounded at the sd's third digit. Adding 0.0 turns -0.0 into 0.0.
    decimals = 2 - int(np.floor(np.log10(sd)))
    mean = round(predictor.level, decimals) + 0.0

    intercept = Parameter.of(
        Name.of_coefficient(INTERCEPT, predictor.name),
        title="intercept",
        scale=Scale(),
        prior=Prior("normal", (mean, sd)),
        start=predictor.level,
    )
    has_covariates = predictor.matrix.shape[1] > 1
    return _at_means(intercept) if has_covariates else intercept


def _slope(name: Name, unit_per_sd: float) -> Parameter:
    return Parameter.of(
        name,
        title="slope",
        scale=Scale(),
        prior=Prior("normal", (0, rounded(SLOPE_SD * unit_per_sd))),
        start=_STARTING_SLOPE * unit_per_sd,
    )


def _with_dispersion_scales(intercept: Parameter, form: Form) -> Parameter:
    """A constant dispersion is floor + exp(intercept), and a prior can be put on that, or on its inverse, too."""
    highest_inverse = 1 / form.floor if form.floor else np.inf
    scales = {
        **intercept.named_scales,
        DISPERSION: Scale(low=form.floor, finish="log", floor=form.floor),
        INVERSE_DISPERSION: Scale(low=0, high=highest_inverse, power=-1.0, finish="log", floor=form.floor),
    }
    # A PC prior is on the power of the dispersion that acts as an sd.
    pc = Scale(low=0, power=1 / form.sd_power, finish="log") if form.sd_power else None
    return replace(intercept, named_scales=scales, pc=pc)
