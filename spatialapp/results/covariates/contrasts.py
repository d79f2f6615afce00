"""What the mean does as one variable changes, read from the fitted function at stated values of the others.

For design rows a and b, the predictor differs by (b - a) @ coefficients in each draw. Its exponential is a ratio.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, check_level, unknown
from spatialapp.models.resolving.surface import Value, Variable

if TYPE_CHECKING:
    from spatialapp.results.fit import Fit

MOST_SETTINGS, CURVE_POINTS = 12, 61


class Estimate(NamedTuple):
    """A ratio's median where the link gives ratios, and otherwise a difference's mean, with its interval."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Held:
    """Where the variables that one interacts with are: `at` these values, or `averaged` over a factor's levels."""

    at: Mapping[Variable, Value]
    averaged: tuple[Variable, ...] = ()

    def __str__(self) -> str:
        values = (f"{variable.name} = {as_text(value)}" for variable, value in self.at.items())
        return ", ".join([*values, *(f"averaged over {factor.name}" for factor in self.averaged)])


@dataclass(frozen=True, eq=False)
class Contrast:
    """The `variable` goes from `start` to `end`. Without a `start`, it rises by `end`, from anywhere."""

    variable: Variable
    start: Value | None
    end: Value
    held: Held
    result: Estimate

    @property
    def change(self) -> str:
        if self.start is None:
            return f"per {as_text(self.end)}"
        if self.variable.levels:
            return f"{self.end} against {self.start}"
        return f"{as_text(self.start)} to {as_text(self.end)}"


@dataclass(frozen=True, eq=False)
class Curve:
    """The mean along a `variable`, against its value at `reference`.

    `lines` has a table for each setting of the variables that it interacts with: `value`, and an `Estimate`'s fields.
    """

    variable: Variable
    reference: float
    lines: Mapping[Held, pd.DataFrame]

    def table(self) -> pd.DataFrame:
        lines = (line.assign(reference=self.reference, at=str(held)) for held, line in self.lines.items())
        return pd.concat(lines, ignore_index=True)


def as_text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:z.10g}"


def variables(fit: "Fit") -> dict[str, Variable]:
    """The variables of the mean, by name."""
    return {variable.shown.name: variable.shown for variable in fit.surface.variables.values()}


def numeric_names(fit: "Fit") -> list[str]:
    """What `per` may name: each numeric variable, and any one expression that it enters through."""
    numeric = (variable for variable in variables(fit).values() if not variable.levels)
    return [each.name for variable in numeric for each in (variable, variable.through) if each]


def contrasts(
    fit: "Fit", per: Mapping[str, float] | None = None, level: float = 0.95, at: Mapping[str, Value] | None = None
) -> list[Contrast]:
    """For each variable: each level against the baseline, a rise by `per` along a line, or steps along a curve."""
    check_level(level)
    per, chosen, found = per or {}, _chosen(fit, at), []
    for name in per.keys() - set(numeric_names(fit)):
        raise unknown("numeric covariate", name, numeric_names(fit), "per")
    for whole in variables(fit).values():
        variable = whole.through if whole.through and whole.through.name in per else whole
        for held, (start, end) in product(_settings(fit, variable, chosen), _changes(variable, per)):
            before = fit.surface.row({**held.at, variable: 0.0 if start is None else start})
            after = fit.surface.row({**held.at, variable: end})
            found.append(Contrast(variable, start, end, held, estimate(fit, after - before, level)))
    return found


def table(found: list[Contrast]) -> pd.DataFrame:
    rows = [(each.variable.name, each.change, str(each.held), *each.result) for each in found]
    return pd.DataFrame(rows, columns=["variable", "change", "at", *Estimate._fields]).set_index("variable")


def curve(fit: "Fit", name: str, level: float = 0.95, at: Mapping[str, Value] | None = None) -> Curve:
    """Over the range of the data, against the variable's value in `at`, or else about its median."""
    check_level(level)
    numeric = {key: variable for key, variable in variables(fit).items() if not variable.levels}
    if name not in numeric:
        raise unknown("numeric covariate", name, numeric, "variable")
    variable, chosen, lines = numeric[name], _chosen(fit, at), {}
    reference = float(chosen.get(variable, _landmarks(variable).middle))
    values = np.union1d(np.linspace(variable.values.min(), variable.values.max(), CURVE_POINTS), reference)
    for held in _settings(fit, variable, chosen):
        rows = fit.surface.rows({**held.at, variable: values})
        differences = rows - rows[np.searchsorted(values, reference)]
        line = pd.DataFrame([estimate(fit, difference, level) for difference in differences])
        lines[held] = line.assign(value=values)[["value", *Estimate._fields]]
    return Curve(variable, reference, lines)


def worth_drawing(fit: "Fit") -> list[str]:
    """The numeric variables that one number does not describe, because they bend or interact."""
    numeric = (variable for variable in variables(fit).values() if not variable.levels)
    return [variable.name for variable in numeric if variable.curved or variable.partners]


def usual_units(fit: "Fit") -> dict[str, float]:
    """For each straight line, a power of ten near its variable's spread, so that a ratio is of a change that occurs."""
    straight = (variable for variable in variables(fit).values() if not variable.levels and not variable.curved)
    return {
        variable.name: 10.0 ** math.floor(math.log10(2 * variable.values.std(ddof=1)))
        for variable in straight
        if len(np.unique(variable.values)) > 2
    }


def records(fit: "Fit", level: float) -> dict[str, Any]:
    """This module's part of `Fit.to_dict`."""
    return {
        "contrasts": table(contrasts(fit, level=level)).reset_index().to_dict("records"),
        "curves": {name: curve(fit, name, level).table().to_dict("records") for name in worth_drawing(fit)},
    }


def estimate(fit: "Fit", difference: np.ndarray, level: float) -> Estimate:
    """Of the change in the mean between two rows of its design that differ by this much."""
    draws = fit.mean_coefficients @ difference
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.exp(draws) if fit.likelihood.link.ratio else draws
        lower, median, upper = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2])
    return Estimate(float(median if fit.likelihood.link.ratio else values.mean()), float(lower), float(upper))


class _Landmarks(NamedTuple):
    """Round values near a variable's 10th, 50th and 90th percentiles, within its range."""

    low: float
    middle: float
    high: float


def _landmarks(variable: Variable) -> _Landmarks:
    values = variable.values
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], method="nearest")
    if low == high:
        low, high = values.min(), values.max()

    def rounded(value: float) -> float:
        # To two digits of the spread, or of the value itself where that is smaller, as in a skewed variable.
        decimals = 1 - math.floor(math.log10(min(high - low, abs(value)) or high - low))
        near = (round(float(value), more) for more in range(decimals, decimals + 10))
        return next((each for each in near if values.min() <= each <= values.max()), float(value))

    return _Landmarks(rounded(low), rounded(middle), rounded(high))


def _changes(variable: Variable, per: Mapping[str, float]) -> list[tuple[Value | None, Value]]:
    """Each start and end."""
    if variable.levels:
        baseline, *others = variable.levels
        return [(baseline, level) for level in others]
    if not variable.curved:
        return [(None, float(per.get(variable.name, 1)))]
    marks = _landmarks(variable)
    if variable.name in per:
        ends = (marks.middle - per[variable.name] / 2, marks.middle + per[variable.name] / 2)
        start, end = (_checked(variable, value, "per") for value in ends)
        return [(start, end)]
    return list(pairwise(sorted(set(marks))))


def _settings(fit: "Fit", variable: Variable, chosen: Mapping[Variable, Value]) -> list[Held]:
    """Its partners at each of their levels, or low and high. If that is too many, at their means or medians."""
    partners = fit.surface.partners(variable)
    choices = {partner: [chosen[partner]] if partner in chosen else _ends(partner) for partner in partners}
    if math.prod(map(len, choices.values())) <= MOST_SETTINGS:
        return [Held(dict(zip(partners, values, strict=True))) for values in product(*choices.values())]
    averaged = tuple(partner for partner in partners if partner.levels and partner not in chosen)
    fixed = (partner for partner in partners if partner not in averaged)
    return [Held({each: chosen[each] if each in chosen else _landmarks(each).middle for each in fixed}, averaged)]


def _ends(variable: Variable) -> list[Value]:
    if variable.levels:
        return list(variable.levels)
    marks = _landmarks(variable)
    return [marks.low, marks.high]


def _chosen(fit: "Fit", at: Mapping[str, Value] | None) -> dict[Variable, Value]:
    every = variables(fit)
    for name in (at or {}).keys() - every.keys():
        raise unknown("covariate", name, every, "at")
    return {every[name]: _checked(every[name], value, "at") for name, value in (at or {}).items()}


def _checked(variable: Variable, value: Value, field: str) -> Value:
    if variable.levels:
        if as_text(value) not in variable.levels:
            raise unknown(f"level of '{variable.name}' named", value, variable.levels, field)
        return as_text(value)
    least, most = variable.values.min(), variable.values.max()
    if isinstance(value, str) or not least <= value <= most:
        raise InputError(
            f"'{variable.name}' runs from {least:.6g} to {most:.6g} in the data, and the fit says nothing of "
            f"{as_text(value)}. Stay within that range.",
            field,
        )
    return float(value)
