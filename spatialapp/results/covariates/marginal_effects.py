"""The change in the fitted value per unit of each variable, at the covariates' means and with effects of 0.

This is the marginal effect at the mean (Greene, Econometric Analysis). By the chain rule, in each draw,

    d fitted / d x = the sum over predictors of (d fitted / d eta) (d eta / d x).

The predictors that move the fitted value are those of the mean and of the extra zeros. The first factor is a central
difference, and the second a slope of `slopes`.
"""

from collections.abc import Mapping

import numpy as np

from spatialapp.models.parameters.names import PredictorName
from spatialapp.models.resolving.resolved import Model, Predictor
from spatialapp.models.resolving.surface import Surface
from spatialapp.results.covariates.slopes import Slope, marginal_slopes
from spatialapp.results.draws.posterior import Etas, coefficient_draws

# The step of the central difference, in units of the predictor's spread.
_STEP = 1e-5


def marginal_effects(
    model: Model, scalars: Mapping[str, np.ndarray], shifts: Mapping[str, np.ndarray] | None = None
) -> dict[str, np.ndarray]:
    """The draws of each variable's marginal effect, as (draw,), from the parameters' draws.

    `shifts` are added to the predictors that they name, as the average of `parts()` must be.
    """
    surfaces = {predictor.name: Surface.of(model, predictor.name) for predictor in model.predictors}
    coefficients = {predictor.name: coefficient_draws(predictor, scalars) for predictor in model.predictors}
    typical_etas: Etas = {name: coefficients[name] @ surface.typical({}) for name, surface in surfaces.items()}

    effects = {}
    for name, slopes in _slopes_by_variable(model, surfaces).items():
        etas = dict(typical_etas)
        for predictor, slope in slopes.items():
            etas[predictor.name] = coefficients[predictor.name] @ slope.point
        for predictor_name, shift in (shifts or {}).items():
            etas[predictor_name] = etas[predictor_name] + shift

        summands = [
            _fitted_per_unit_of_eta(model, predictor, etas) * (coefficients[predictor.name] @ slope.gradient)
            for predictor, slope in slopes.items()
        ]
        effects[name] = np.sum(summands, axis=0)
    return effects


def _slopes_by_variable(model: Model, surfaces: Mapping[PredictorName, Surface]) -> dict[str, dict[Predictor, Slope]]:
    """For each variable that is reported, its slope in each predictor that moves the fitted value.

    x goes unreported beside an expression that only rescales it, as I(x / 10) does.
    """
    additive = model.likelihood.link.name == "identity"
    slopes_in: dict[Predictor, dict[str, Slope]] = {}
    reported: list[str] = []
    for predictor in model.predictors:
        if predictor.name == "dispersion":
            continue
        surface = surfaces[predictor.name]
        slopes_in[predictor] = marginal_slopes(surface, additive=additive)
        rescaled = {variable.name for variable in surface.variables.values() if variable.shown is not variable}
        reported += [name for name in slopes_in[predictor] if name not in rescaled]

    return {
        name: {predictor: slopes[name] for predictor, slopes in slopes_in.items() if name in slopes}
        for name in reported
    }


def _fitted_per_unit_of_eta(model: Model, predictor: Predictor, etas: Etas) -> np.ndarray:
    """d fitted / d eta, for a denominator of 1, on the scale of the map."""
    step = _STEP * predictor.unit
    eta = etas[predictor.name]
    low = model.likelihood.mean(etas | {predictor.name: eta - step}, 1.0)
    high = model.likelihood.mean(etas | {predictor.name: eta + step}, 1.0)
    return np.asarray(model.outcome.denominator.per * (high - low) / (2 * step))
