"""The main findings of a fit, with which the app's results, the command line's text and a report all open."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spatialapp.errors import count, joined
from spatialapp.models.parameters.names import INTERCEPT
from spatialapp.results.covariates.contrasts import Contrast
from spatialapp.results.fit import Fit, area_table
from spatialapp.wording.contrasts import sentence
from spatialapp.wording.phrases import spoken
from spatialapp.wording.quantities import describe_threshold, number, scale_title
from spatialapp.wording.selection import selection_sentence

# An area is clearly above or below the threshold if that has a higher probability than this.
CLEAR = 0.95
# So many high areas are all named. Of more, only the first few are.
_MOST_NAMED = 6
_FIRST_FEW = 3
_MOST_VARYING = 4
# From this many areas on, the quartiles are given beside the extremes, which are often those of tiny populations.
_FEWEST_FOR_QUARTILES = 20


def headline(
    fit: Fit, level: float = 0.95, threshold: float | None = None, per: Mapping[str, float] | None = None
) -> list[str]:
    """Give a fit's main findings, in the words of its report. No count or estimate is hidden.

    Parameters
    ----------
    fit : Fit
        The fit. The periods of a panel are taken together.
    level : float, default 0.95
        The probability inside the covariate's interval.
    threshold : float, optional
        The value that areas are clearly above or below. By default the fit's `threshold`.
    per : dict of str to float, optional
        How much each of these covariates rises by. By default a round step near its interquartile range.

    Returns
    -------
    list of str
        The range of the areas' estimates; how many are clearly above and below the threshold; and, if the model has
        covariates, the effect of the one whose estimate is furthest from no effect for the width of its interval.

    Examples
    --------
    >>> sa.headline(fit)
    >>> sa.headline(fit, threshold=3, per={fit.slopes[0]: 0.1})
    """
    findings = area_findings(fit, area_table(fit.pooled(), level, threshold, only_fitted=True), threshold)

    mean = fit.mean_function
    every = mean.contrasts(mean.usual_increases | dict(per or {}), level)
    contrasts = [contrast for contrast in every if _is_finding(fit, contrast)]
    if not contrasts:
        return findings + varying_findings(fit)[:1]
    clearest = max(contrasts, key=lambda contrast: _clarity(contrast, is_ratio=mean.gives_ratios))
    return [*findings, sentence(fit, clearest, level, spoken)]


def area_findings(
    fit: Fit, areas: pd.DataFrame, threshold: float | None, is_shown: np.ndarray | None = None
) -> list[str]:
    """The range of the estimates, and the areas that are clearly above and below the threshold.

    `areas` is the table of all periods together. Every area is counted, but only those that `is_shown` marks are named
    or quoted.
    """
    estimated = pd.DataFrame(areas[["fitted_mean", "exceedance"]]).assign(name=fit.study.captions)
    shown = estimated if is_shown is None else estimated[is_shown]
    shown = shown.dropna(subset="fitted_mean").sort_values("fitted_mean", ascending=False)

    denominator = fit.spec.denominator
    quantity = scale_title(denominator, fit.outcome) if denominator.kind else f"mean of {spoken(fit.outcome)}"
    if fit.periods:
        quantity += " over all periods"
    if shown.empty:
        return [f"The {quantity} {_clear_areas(fit, estimated, shown, threshold)}."]

    among = ", among the areas that may be shown" if len(shown) < estimated["fitted_mean"].count() else ""
    return [
        f"The model's estimate of the {quantity} {_range(shown)}{among}.",
        f"It {_clear_areas(fit, estimated, shown, threshold)}.",
    ]


def varying_findings(fit: Fit) -> list[str]:
    """A sentence on each of the first few covariates whose coefficients vary."""
    selection = fit.selection()
    covariates = [name for name in fit.varying_covariates if name != INTERCEPT]

    findings = []
    for name in covariates[:_MOST_VARYING]:
        if name in selection.index:
            findings.append(selection_sentence(name, selection.loc[name]))
        else:
            means = fit.varying(name)["mean"]
            ends = f"{number(means.min(), 2)} to {number(means.max(), 2)}"
            findings.append(f"The coefficient of {spoken(name)} is not one number: its estimates run from {ends}.")
    return findings


def _range(highest_first: pd.DataFrame) -> str:
    words = f"runs from {_estimate_in_area(highest_first.iloc[-1])} to {_estimate_in_area(highest_first.iloc[0])}"
    lower, upper = (number(end, 3) for end in highest_first["fitted_mean"].quantile([0.25, 0.75]))
    if len(highest_first) < _FEWEST_FOR_QUARTILES or lower == upper:
        return words
    return f"{words}, with half of the areas between {lower} and {upper}"


def _estimate_in_area(row: pd.Series) -> str:
    return f"{number(row['fitted_mean'], 3)} in {row['name']}"


def _clear_areas(fit: Fit, estimated: pd.DataFrame, shown: pd.DataFrame, threshold: float | None) -> str:
    high = int((estimated["exceedance"] > CLEAR).sum())
    low = int((1 - estimated["exceedance"] > CLEAR).sum())
    high_areas = count(high, "area") if high else "no area"
    low_areas = count(low, "area") if low else "none"
    names = _name_high_areas(list(shown["name"][shown["exceedance"] > CLEAR]), high)
    return (
        f"is clearly above {describe_threshold(fit, threshold)} (with a probability over {CLEAR:.0%}) in "
        f"{high_areas}{names}, and clearly below in {low_areas}"
    )


def _name_high_areas(names: list[str], high: int) -> str:
    """What follows a count of `high` areas, of which these may be named."""
    if not names:
        return ""
    if len(names) < high:
        return f", among them {joined(names[:_FIRST_FEW])}"
    if high > _MOST_NAMED:
        return f", led by {joined(names[:_FIRST_FEW])}"
    return f", namely {joined(names)}"


def _is_finding(fit: Fit, contrast: Contrast) -> bool:
    """The neighbours' outcome is there to absorb dependence, and one number does not tell a coefficient that varies."""
    variable = contrast.variable
    return not variable.is_outcome_lag and (variable.through or variable).name not in fit.varying_covariates


def _clarity(contrast: Contrast, *, is_ratio: bool) -> float:
    """The distance from no effect, in widths of the interval. It does not depend on the covariate's units."""
    with np.errstate(all="ignore"):
        estimate, lower, upper = np.log(contrast.result) if is_ratio else np.array(contrast.result)
        return float(np.nan_to_num(abs(estimate) / (upper - lower), posinf=0))
