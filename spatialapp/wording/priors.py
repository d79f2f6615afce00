"""What a prior says, in one sentence: on the scale of rates, risks or odds where the link gives one."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from spatialapp.models.families import LOG, LOGIT
from spatialapp.models.parameters.names import DISPERSION, Name, Role
from spatialapp.models.parameters.parameter import FURTHEST_QUANTILE, Parameter
from spatialapp.models.resolving.spec_formulas import likelihood_of
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.wording.quantities import number

_TAIL = 0.025
_SURE = "95% sure"
# No real rates differ by this factor, so a prior that allows more is called vague.
_VAST_RATIO = 1000
_MEANS = {"exposure": "rate", "expected": "relative risk", "trials": "probability"}
_LEVELS = {"areas": "Areas", "parts": "Parts of the map", "periods": "Periods", "cells": "Area-periods"}
_QUANTITIES = {"mixing": "the spatial share of the areas' variation", "range": "the range in km"}
_MOST_DIGITS = 8


class _Range(NamedTuple):
    """A prior's central 95%, and its median."""

    low: float
    median: float
    high: float


def prior_meaning(parameter: Parameter, spec: ModelSpec | None = None) -> str:
    """What the prior expects before any data. Without the model's `spec`, it stays on the parameter's own scale."""
    quantiles = parameter.prior_quantiles([_TAIL, 0.5, 1 - _TAIL])
    if quantiles is None:
        return "Flat: no value is favoured over any other, however large."

    name = parameter.identity
    expected = _Range(*quantiles)
    if DISPERSION in parameter.named_scales:
        with np.errstate(over="ignore"):
            return _between("the dispersion", *parameter.named_scales[DISPERSION].quantity(quantiles[[0, -1]]))
    if name.role is Role.INTERCEPT and spec:
        return _of_intercept(parameter, expected, spec)

    multiplied = _multiplied(name, spec) if spec else None
    if multiplied and name.role is Role.SLOPE:
        return _of_slope(parameter, expected, multiplied)
    if multiplied and name.quantity == "sd" and name.term in TERMS:
        return _of_sd(parameter, expected, multiplied, _LEVELS.get(TERMS[name.term].over, "Groups"))
    return _between(_QUANTITIES.get(name.quantity or "", f"the {parameter.title}"), expected.low, expected.high)


def _multiplied(name: Name, spec: ModelSpec) -> str | None:
    """What the exponential of this parameter's predictor is proportional to, if anything that a reader knows."""
    if name.predictor != "mean":
        return "odds of an extra zero" if name.predictor == "zero" else None
    link = likelihood_of(spec).link
    if link is LOGIT:
        return "odds"
    return _MEANS.get(spec.denominator.kind or "", "mean") if link is LOG else None


def _of_intercept(parameter: Parameter, expected: _Range, spec: ModelSpec) -> str:
    ends = np.array([expected.low, expected.high])
    place = _place(parameter)
    link = likelihood_of(spec).link
    if parameter.identity.predictor == "zero":
        return _between(f"the baseline probability of an extra zero{place}", *expit(ends))
    if parameter.identity.predictor != "mean" or link.name == "inverse":
        return _between(f"the intercept{place}", *ends)

    if link is LOGIT:
        ends = expit(ends)
    elif link is LOG:
        with np.errstate(over="ignore"):
            ends = spec.denominator.per * np.exp(ends)
    baseline = _MEANS.get(spec.denominator.kind or "", "mean")
    if spec.denominator.kind == "exposure":
        baseline += f" per {spec.denominator.per:,.10g}"
    return _between(f"the baseline {baseline}{place}", *ends)


def _of_slope(parameter: Parameter, expected: _Range, multiplied: str) -> str:
    rise = f"a rise of 1{_place(parameter)}"
    if min(-expected.low, expected.high) > np.log(_VAST_RATIO):
        return f"Wide: {rise} may multiply or divide the {multiplied} by over {_VAST_RATIO:,}."
    with np.errstate(over="ignore"):
        return _between(f"the ratio of the {multiplied} for {rise}", *np.exp([expected.low, expected.high]))


def _of_sd(parameter: Parameter, expected: _Range, multiplied: str, levels: str) -> str:
    """Two levels whose effects are one sd apart have the ratio exp(sd)."""
    vast = np.log(_VAST_RATIO)
    differ = f"one sd apart differ in {multiplied}"
    if expected.high > vast:
        chance = 1 - np.asarray(parameter.prior_cdf(np.array([vast])))[0]
        odds = "over 99%" if chance > 0.99 else f"{chance:.0%}"
        return f"Vague: {odds} of its weight says that {levels.lower()} {differ} over {_VAST_RATIO:,}-fold."
    typical = _excess(expected.median)
    return f"{levels} {differ} by about {typical} ({_SURE}: {_excess(expected.low)} to {_excess(expected.high)})."


def _excess(log_ratio: float) -> str:
    """A ratio above 1, such as "16%" or "a factor of 2.2"."""
    ratio = np.exp(log_ratio)
    return f"{_rounded(100 * (ratio - 1))}%" if ratio < 2 else f"a factor of {_rounded(ratio)}"


def _place(parameter: Parameter) -> str:
    if not parameter.depends_on_zeros:
        return ""
    return " at average covariates" if parameter.centred else " at covariates of 0"


def _between(subject: str, low: float, high: float) -> str:
    if max(-low, high) >= FURTHEST_QUANTILE:
        return f"Vague: {subject} may be beyond a billion."
    digits = next((k for k in range(2, _MOST_DIGITS) if _rounded(low, k) != _rounded(high, k)), _MOST_DIGITS)
    return f"{_SURE} that {subject} is between {_rounded(low, digits)} and {_rounded(high, digits)}."


def _rounded(value: float, digits: int = 2) -> str:
    is_nothing = abs(value) <= 1 / FURTHEST_QUANTILE
    return "0" if is_nothing else number(float(f"{value:.{digits}g}"), max(digits, 4))
