"""One number for each variable, from the fitted function at the covariates' means: its ratio and its marginal effect.

A variable that is in one column alone has that column's coefficient as its slope. Beside its square or an interaction,
no one coefficient is its slope, and neither is any coefficient of a spline.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spatialapp.models.formulas.design import Part
from spatialapp.models.resolving.model import Model, Predictor
from spatialapp.models.resolving.surface import Surface, Variable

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
    return _in_order([*slopes, *_products(surface)])


def marginal_effects(
    model: Model, scalars: Mapping[str, np.ndarray], levels: Mapping[str, np.ndarray] | None = None
) -> dict[str, np.ndarray]:
    """Draws of the change in the fitted value per unit of each variable, at the means, and with effects of 0.

    That is (d fitted / d eta) (d eta / d x), summed over the predictors of the mean and of the extra zeros. `levels`
    are added to the predictors that they name, as the average of `parts()` must be.
    """
    surfaces = {predictor.name: Surface.of(model, predictor.name) for predictor in model.predictors}
    draws = {predictor.name: coefficient_draws(predictor, scalars) for predictor in model.predictors}
    typical = {name: draws[name] @ surface.typical({}) for name, surface in surfaces.items()}
    moving = [predictor for predictor in model.predictors if predictor.name != "dispersion"]
    additive = model.likelihood.link.name == "identity"
    slopes = {predictor.name: _every_slope(surfaces[predictor.name], additive) for predictor in moving}
    effects = {}
    for name in dict.fromkeys(name for part, found in slopes.items() for name in _reported(surfaces[part], found)):
        own = {predictor: slopes[predictor.name][name] for predictor in moving if name in slopes[predictor.name]}
        etas = typical | {predictor.name: draws[predictor.name] @ slope.point for predictor, slope in own.items()}
        etas |= {key: etas[key] + level for key, level in (levels or {}).items()}
        parts = [_per_unit_of(model, p, etas) * (draws[p.name] @ slope.gradient) for p, slope in own.items()]
        effects[name] = np.sum(parts, axis=0)
    return effects


def _per_unit_of(model: Model, predictor: Predictor, etas: dict[str, np.ndarray]) -> np.ndarray:
    """d fitted / d eta."""
    step = _PREDICTOR_STEP * predictor.unit
    low, high = (model.likelihood.mean(etas | {predictor.name: etas[predictor.name] + s}, 1.0) for s in (-step, step))
    return np.asarray(model.outcome.denominator.per * (high - low) / (2 * step))


def _every_slope(surface: Surface, additive: bool) -> dict[str, Slope]:
    """Per unit of each variable, and of any one expression that it enters through.

    An interaction's coefficient is a change in the fitted value's slope only if the mean is `additive`.
    """
    products = [product for product in _products(surface) if additive or _stands_alone(surface, product)]
    variables = (each for variable in surface.variables.values() for each in (variable.through, variable) if each)
    return _in_order([*(slope for variable in variables for slope in _slopes(surface, variable)), *products])


def _reported(surface: Surface, slopes: Mapping[str, Slope]) -> list[str]:
    """The names of the marginal effects. x goes unsaid beside an expression that only rescales it."""
    rescaled = {variable.name for variable in surface.variables.values() if variable.shown is not variable}
    return [name for name in slopes if name not in rescaled]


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


def _products(surface: Surface) -> list[Slope]:
    """The products of straight lines and factors whose coefficients mean the same at any value of the others.

    A factor that has a column for its baseline too, as in g / x, only says within which level the coefficient holds.
    """
    names, point, found = surface.design.matrix.columns, surface.typical({}), []
    for k, column in enumerate(surface.powers):
        variables = (surface.variables[key] for key in column)
        if len(column) < 2 or any((variable.through or variable).curved for variable in variables):
            continue
        within = _nesting(surface, k)
        changed = column.keys() - {factor.key for factor in within}
        sharing = (other for other in surface.powers if other.keys() >= changed)
        if changed and all(other.keys() <= column.keys() for other in sharing):
            at = [f"{factor.name} = {level}" for factor, level in within.items()]
            at += ["an interaction: a ratio of ratios"] if len(changed) > 1 else []
            found.append(Slope(names[k], np.eye(len(names))[k], point, ", ".join(at)))
    return found


def _nesting(surface: Surface, k: int) -> dict[Variable, str]:
    """The level of each factor of column k whose term has a column for every level."""
    design = surface.design
    pieces = {part.piece for part in design.parts[k]}
    term = [parts for parts in design.parts if {part.piece for part in parts} == pieces]
    levels = {}
    for piece, position in design.parts[k]:
        if piece.kind == "factor" and any(Part(piece, 0) in parts for parts in term):
            factor = surface.variables[next(iter(design.pieces[piece]))]
            levels[factor] = factor.levels[position]
    return levels


def _stands_alone(surface: Surface, product: Slope) -> bool:
    """Whether its variables are in no other column, so that it is a covariate like any other."""
    own = surface.powers[surface.design.matrix.columns.get_loc(product.name)]
    return sum(not own.keys().isdisjoint(column) for column in surface.powers) == 1
