"""The values at which contrasts are read: how a variable changes, and where those that it interacts with are held."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from spatialapp.errors import InputError, unknown
from spatialapp.models.resolving.surface import Value, Variable
from spatialapp.results.covariates.contrasts import Held, as_text

# With more combinations of its partners' values than this, a variable is read at one central setting.
MOST_SETTINGS = 12
# A landmark takes up to this many more decimals, if rounding would put it outside the data.
_MOST_EXTRA_DECIMALS = 10


class Landmarks(NamedTuple):
    """Round values near a variable's 10th, 50th and 90th percentiles, within its range."""

    low: float
    middle: float
    high: float


class Change(NamedTuple):
    """A variable goes from `start` to `end`. Without a `start`, it rises by `end`, from anywhere."""

    start: Value | None
    end: Value


def landmarks_of(variable: Variable) -> Landmarks:
    """For a numeric variable. If most of its values are one number, the ends are those of its range."""
    values = variable.values
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], method="nearest")
    if low == high:
        low = values.min()
        high = values.max()
    return Landmarks(*(_round_within(values, value, spread=high - low) for value in (low, middle, high)))


def _round_within(values: np.ndarray, value: float, spread: float) -> float:
    """To two digits of the spread, or of the value itself where that is smaller, as in a skewed variable."""
    size = min(spread, abs(value)) or spread
    fewest_decimals = 1 - math.floor(math.log10(size))
    for decimals in range(fewest_decimals, fewest_decimals + _MOST_EXTRA_DECIMALS):
        rounded = round(float(value), decimals)
        if values.min() <= rounded <= values.max():
            return rounded
    return float(value)


def usual_increase(variable: Variable) -> float:
    """1, 2 or 5 times a power of ten, whichever is nearest in ratio to a numeric variable's interquartile range.

    A variable with two values rises from one to the other, and one of whole numbers by at least 1. If the quartiles
    coincide, the sd stands in for their range.
    """
    values = variable.values.astype(float)
    distinct = np.unique(values)
    if len(distinct) <= 2:
        return float(f"{np.ptp(distinct):.6g}") or 1.0

    spread = np.ptp(np.quantile(values, [0.25, 0.75])) or values.std()
    exponent = math.floor(math.log10(spread))
    steps = [float(f"{digits}e{exponent}") for digits in (1, 2, 5, 10)]
    step = min(steps, key=lambda step: abs(math.log(step / spread)))
    return max(step, 1.0) if (distinct == distinct.round()).all() else step


def changes_of(variable: Variable, per: Mapping[str, float]) -> list[Change]:
    """Each level against the baseline, a rise along a line, or steps along a curve. `per` sets the size of a rise."""
    if variable.levels:
        baseline, *other_levels = variable.levels
        return [Change(baseline, level) for level in other_levels]
    if not variable.curved:
        return [Change(None, float(per.get(variable.name, 1)))]

    landmarks = landmarks_of(variable)
    if variable.name not in per:
        return [Change(start, end) for start, end in pairwise(sorted(set(landmarks)))]

    half = per[variable.name] / 2
    start = check_value(variable, landmarks.middle - half, "per")
    end = check_value(variable, landmarks.middle + half, "per")
    return [Change(start, end)]


def settings_of(partners: Sequence[Variable], fixed: Mapping[Variable, Value]) -> list[Held]:
    """The partners at each of their levels, or low and high, except those that the user has `fixed`.

    If that makes too many settings, there is one: factors are averaged, and numbers are at about their medians.
    """
    choices = [[fixed[partner]] if partner in fixed else _contrasting_values(partner) for partner in partners]
    if math.prod(map(len, choices)) <= MOST_SETTINGS:
        return [Held(dict(zip(partners, values, strict=True))) for values in product(*choices)]

    at: dict[Variable, Value] = {}
    averaged = []
    for partner in partners:
        if partner in fixed:
            at[partner] = fixed[partner]
        elif partner.levels:
            averaged.append(partner)
        else:
            at[partner] = landmarks_of(partner).middle
    return [Held(at, tuple(averaged))]


def _contrasting_values(variable: Variable) -> list[Value]:
    if variable.levels:
        return list(variable.levels)
    landmarks = landmarks_of(variable)
    return [landmarks.low, landmarks.high]


def check_value(variable: Variable, value: Value, field: str) -> Value:
    """The value as a level or a float. One that the data do not cover is refused, blaming the argument `field`."""
    if variable.levels:
        if as_text(value) not in variable.levels:
            raise unknown(f"level of '{variable.name}' named", value, variable.levels, field)
        return as_text(value)

    least = variable.values.min()
    most = variable.values.max()
    if isinstance(value, str) or not least <= value <= most:
        raise InputError(
            f"'{variable.name}' runs from {least:.6g} to {most:.6g} in the data, and the fit says nothing of "
            f"{as_text(value)}. Stay within that range.",
            field,
        )
    return float(value)
