"""One slope for each variable, from the fitted function at the covariates' means.

A predictor is eta = x(v)' beta, where x(v) is the row of the design at the values v of the variables. Its slope in
one variable is (dx / dv)' beta, so that each slope is a fixed combination of the coefficients: its gradient. For a
level of a factor, the gradient is x(level) - x(baseline).

A variable that is in one column alone has that column's coefficient as its slope. Beside its square or an interaction,
no one coefficient is its slope, and neither is any coefficient of a spline.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spatialapp.models.resolving.surface import Surface, Variable

# The step of a numerical derivative, in sds of the variable.
_STEP = 1e-3
# A mean is quoted to this many digits after the first of its variable's sd.
_MEAN_DIGITS = 3


@dataclass(frozen=True, eq=False)
class Slope:
    """A predictor changes by `gradient @ coefficients` per unit of `name`, at the design's row `point`.

    `at` says where that holds, unless it holds everywhere.
    """

    name: str
    gradient: np.ndarray
    point: np.ndarray
    at: str = ""


def ratio_slopes(surface: Surface) -> dict[str, Slope]:
    """The slopes whose exponentials are ratios, by name. For log(x), that is per unit of log(x)."""
    slopes = []
    for variable in surface.variables.values():
        slopes += _slopes_of_variable(surface, variable.through or variable)
    return _in_column_order([*slopes, *_slopes_of_products(surface)])


def marginal_slopes(surface: Surface, *, additive: bool) -> dict[str, Slope]:
    """The slopes per unit of each variable, and of any one expression that it enters through, by name.

    An interaction's coefficient is a change in the fitted value's slope only if the mean is `additive`.
    """
    slopes = []
    for variable in surface.variables.values():
        if variable.through:
            slopes += _slopes_of_variable(surface, variable.through)
        slopes += _slopes_of_variable(surface, variable)
    slopes += [product for product in _slopes_of_products(surface) if additive or _stands_alone(surface, product)]
    return _in_column_order(slopes)


def _in_column_order(slopes: Iterable[Slope]) -> dict[str, Slope]:
    def first_column(slope: Slope) -> int:
        return int(np.argmax(slope.gradient != 0))

    return {slope.name: slope for slope in sorted(slopes, key=first_column)}


def _slopes_of_variable(surface: Surface, variable: Variable) -> list[Slope]:
    """One slope for a number, or one for each level of a factor after its baseline."""
    conditions = [_describe_mean(partner.through or partner) for partner in surface.partners(variable)]
    if variable.levels:
        return _slopes_of_levels(surface, variable, ", ".join(conditions))

    mean = variable.values.mean()
    if variable.curved:
        step = _STEP * variable.values.std()
        low, high = surface.rows({variable: np.array([mean - step, mean + step])})
        gradient = (high - low) / (2 * step)
        conditions.insert(0, f"the tangent to the curve at {_describe_mean(variable)}")
    else:
        low, high = surface.rows({variable: np.array([0.0, 1.0])})
        gradient = high - low
    return [Slope(variable.name, gradient, surface.typical({variable: mean}), ", ".join(conditions))]


def _slopes_of_levels(surface: Surface, factor: Variable, at: str) -> list[Slope]:
    baseline, *other_levels = factor.levels
    baseline_row = surface.row({factor: baseline})
    point = surface.typical({})
    return [
        Slope(level_label(factor.name, level), surface.row({factor: level}) - baseline_row, point, at)
        for level in other_levels
    ]


def level_label(factor: str, level: object) -> str:
    """What tables call a level of a factor, as against its baseline."""
    return f"{factor}[{level}]"


def _describe_mean(variable: Variable) -> str:
    if variable.levels:
        return f"averaged over {variable.name}"
    decimals = _MEAN_DIGITS - math.floor(math.log10(variable.values.std()))
    return f"{variable.name} = {round(variable.values.mean(), decimals):z.10g}"


def _slopes_of_products(surface: Surface) -> list[Slope]:
    """The products of straight lines and factors whose coefficients mean the same at any value of the others.

    A factor that has a column for its baseline too, as in g / x, only says within which level the coefficient holds.
    """
    columns = surface.design.matrix.columns
    point = surface.typical({})

    slopes = []
    for position, powers in enumerate(surface.powers):
        variables = [surface.variables[key] for key in powers]
        is_curved = any((variable.through or variable).curved for variable in variables)
        if len(variables) < 2 or is_curved:
            continue

        nesting_levels = surface.levels_within(position)
        changed = powers.keys() - {factor.key for factor in nesting_levels}
        sharing = [other for other in surface.powers if other.keys() >= changed]
        is_in_larger_product = any(not other.keys() <= powers.keys() for other in sharing)
        if not changed or is_in_larger_product:
            continue

        conditions = [f"{factor.name} = {level}" for factor, level in nesting_levels.items()]
        if len(changed) > 1:
            conditions.append("an interaction: a ratio of ratios")
        gradient = np.eye(len(columns))[position]
        slopes.append(Slope(columns[position], gradient, point, ", ".join(conditions)))
    return slopes


def _stands_alone(surface: Surface, product: Slope) -> bool:
    """Whether its variables are in no other column, so that it is a covariate like any other."""
    variables = surface.powers[int(np.argmax(product.gradient))].keys()
    columns_with_any = sum(not variables.isdisjoint(powers) for powers in surface.powers)
    return columns_with_any == 1
