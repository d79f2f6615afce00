"""A predictor's coefficients, with their default priors. These are meant at the covariates' means:

    intercept ~ normal(level, INTERCEPT_SD * unit)
    slope     ~ normal(0, SLOPE_SD * unit / sd of its centred column)

where `level` and `unit` are the predictor's typical value and spread.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spatialapp.models.families import Form
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, DISPERSION, INTERCEPT, INVERSE_DISPERSION, Name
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
            default = replace(slope, at_means=bool(changed_by_centring[position]))

        if form and predictor.name == "dispersion" and predictor.constant:
            default = _with_dispersion_scales(default, form)
        coefficients.append(default.with_prior(priors, fallback=priors.get(str(ALL_COEFFICIENTS))))
    return tuple(coefficients)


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
    return replace(intercept, at_means=has_covariates)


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
