"""One number for each variable, from the fitted function at the covariates' means: its ratio and its marginal effect.

A variable that is in one column alone has that column's coefficient as its slope. Beside its square or an interaction,
no one coefficient is its slope, and neither is any coefficient of a spline.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spatialapp.models.model import Model, Predictor
from spatialapp.models.surface import Surface, Variable

# The step of a numerical derivative, in sds of a variable and in units of a predictor.
_VARIABLE_STEP, _PREDICTOR_STEP = 1e-3, 1e-5


@dataclass(frozen=True, eq=False)
class Slope:
    """A predictor changes by `gradient @ coefficients` per unit of `name`, at the design's row `point`.

    `at` says where that holds, unless it holds everywhere.
    """

    name: str
    gradient: np.ndarray
    point: np.ndarray
    at: str = ""


def coefficient_draws(predictor: Predictor, scalars: Mapping[str, np.ndarray]) -> np.ndarray:
    """As (draw, coefficient)."""
    size = next(iter(scalars.values())).size
    return np.array([scalars[coefficient.name].ravel() for coefficient in predictor.coefficients]).reshape(-1, size).T


def ratio_slopes(surface: Surface) -> dict[str, Slope]:
    """The slopes whose exponentials are ratios, in the order of the columns."""
    slopes = [slope for each in surface.variables.values() for slope in _slopes(surface, each.through or each)]
    return _in_order([*slopes, *_interactions(surface)])


def marginal_effects(model: Model, scalars: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Draws of the change in the fitted value per unit of each variable, at the means, and with effects of 0.

    That is (d fitted / d eta) (d eta / d x), summed over the predictors of the mean and of the extra zeros.
    """
    surfaces = {predictor.name: Surface.of(model, predictor.name) for predictor in model.predictors}
    draws = {predictor.name: coefficient_draws(predictor, scalars) for predictor in model.predictors}
    typical = {name: draws[name] @ surface.typical({}) for name, surface in surfaces.items()}
    moving = [predictor for predictor in model.predictors if predictor.name != "dispersion"]
    slopes = {predictor.name: _every_slope(surfaces[predictor.name]) for predictor in moving}
    effects = {}
    for name in dict.fromkeys(name for predictor in moving for name in _reported(surfaces[predictor.name])):
        own = {predictor: slopes[predictor.name][name] for predictor in moving if name in slopes[predictor.name]}
        etas = typical | {predictor.name: draws[predictor.name] @ slope.point for predictor, slope in own.items()}
        parts = [_per_unit_of(model, p, etas) * (draws[p.name] @ slope.gradient) for p, slope in own.items()]
        effects[name] = np.sum(parts, axis=0)
    return effects


def _per_unit_of(model: Model, predictor: Predictor, etas: dict[str, np.ndarray]) -> np.ndarray:
    """d fitted / d eta."""
    step = _PREDICTOR_STEP * predictor.unit
    low, high = (model.likelihood.mean(etas | {predictor.name: etas[predictor.name] + s}, 1.0) for s in (-step, step))
    return np.asarray(model.outcome.denominator.per * (high - low) / (2 * step))


def _every_slope(surface: Surface) -> dict[str, Slope]:
    """Per unit of each variable, and of any one expression that it enters through."""
    variables = (each for variable in surface.variables.values() for each in (variable.through, variable) if each)
    return _in_order([slope for variable in variables for slope in _slopes(surface, variable)])


def _reported(surface: Surface) -> list[str]:
    """The names of the marginal effects. x goes unsaid beside an expression that only rescales it."""
    rescaled = {variable.name for variable in surface.variables.values() if variable.shown is not variable}
    return [name for name in _every_slope(surface) if name not in rescaled]


def _in_order(slopes: list[Slope]) -> dict[str, Slope]:
    return {slope.name: slope for slope in sorted(slopes, key=lambda slope: int(np.argmax(slope.gradient != 0)))}


def _slopes(surface: Surface, variable: Variable) -> list[Slope]:
    held = [_mean_of(partner.through or partner) for partner in surface.partners(variable)]
    if variable.levels:
        baseline, *others = variable.levels
        point, start = surface.typical({}), surface.row({variable: baseline})
        return [
            Slope(f"{variable.name}[{level}]", surface.row({variable: level}) - start, point, ", ".join(held))
            for level in others
        ]
    mean = variable.values.mean()
    if variable.curved:
        step = _VARIABLE_STEP * variable.values.std()
        low, high = surface.rows({variable: np.array([mean - step, mean + step])})
        gradient = (high - low) / (2 * step)
        held.insert(0, f"the tangent to the curve at {_mean_of(variable)}")
    else:
        low, high = surface.rows({variable: np.array([0.0, 1.0])})
        gradient = high - low
    return [Slope(variable.name, gradient, surface.typical({variable: mean}), ", ".join(held))]


def _mean_of(variable: Variable) -> str:
    if variable.levels:
        return f"averaged over {variable.name}"
    decimals = 3 - math.floor(math.log10(variable.values.std()))
    return f"{variable.name} = {round(variable.values.mean(), decimals):z.10g}"


def _interactions(surface: Surface) -> list[Slope]:
    """The products whose coefficients mean the same everywhere: those of straight lines, inside no larger product."""
    names, point, found = surface.design.matrix.columns, surface.typical({}), []
    for k, column in enumerate(surface.powers):
        variables = (surface.variables[key] for key in column)
        straight = not any((variable.through or variable).curved for variable in variables)
        if len(column) > 1 and straight and _is_contrast(surface, k):
            found.append(Slope(names[k], np.eye(len(names))[k], point, "an interaction: a ratio of ratios"))
    return found


def _is_contrast(surface: Surface, k: int) -> bool:
    """Whether a product is inside no other, and its factors are coded against their baselines."""
    own = surface.powers[k].keys()
    for column, parts in zip(surface.powers, surface.design.parts, strict=True):
        has_baseline = any(part.piece.kind == "factor" and part.position == 0 for part in parts)
        if column.keys() > own or (column.keys() == own and has_baseline):
            return False
    return True
