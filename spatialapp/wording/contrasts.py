"""Sentences and labels for what the covariates do."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from spatialapp.models.resolving.surface import Variable
from spatialapp.results.covariates.contrasts import Contrast, Curve, Estimate, Held, as_text
from spatialapp.results.fit import Fit
from spatialapp.wording.names import parameter_title
from spatialapp.wording.quantities import number

Speaker = Callable[[str], str]
"""Turns the name of a variable into the words for it."""


def sentence(fit: Fit, contrast: Contrast, level: float = 0.95, spoken: Speaker = str) -> str:
    """A contrast in words, with the values at which it holds. `level` is that of its interval."""
    estimate, lower, upper = contrast.result
    subject = _subject(contrast.variable, spoken)
    if lower == upper and fit.varying_covariates:
        return f"The selection leaves {subject} out in over {level * 100:g}% of the draws."
    if contrast.start is None:
        change = f"rises by {as_text(contrast.end)}"
    elif contrast.variable.levels:
        change = f"is {contrast.end} rather than {contrast.start}"
    else:
        change = f"goes from {as_text(contrast.start)} to {as_text(contrast.end)}"
    conditions = _conditions(contrast.held, spoken)
    if (contrast.variable.through or contrast.variable).name in fit.varying_covariates:
        conditions.append("averaged over areas and periods" if fit.periods else "averaged over areas")
    clauses = [f"When {subject} {change}", *conditions, _effect(fit)]
    digits = _digits(contrast.result)
    interval = f"{level * 100:g}% interval {number(lower, digits)} to {number(upper, digits)}"
    said = f"{', '.join(clauses)} {number(estimate, digits)} ({interval})."
    no_effect = 1 if fit.likelihood.link.ratio else 0
    return f"{said} That is compatible with no effect." if lower < no_effect < upper else said


def leading(contrasts: list[Contrast], variables: int = 4, most: int = 8) -> list[Contrast]:
    """The contrasts of the first few variables, for where there is room for only so many sentences."""
    first = list(dict.fromkeys(contrast.variable for contrast in contrasts))[:variables]
    return [contrast for contrast in contrasts if contrast.variable in first][:most]


def forest_table(fit: Fit, contrasts: list[Contrast]) -> pd.DataFrame:
    """`estimate`, `lower` and `upper`, under labels for a forest plot."""
    labels = [_label(fit, contrast) for contrast in contrasts]
    return pd.DataFrame([contrast.result for contrast in contrasts], labels, list(Estimate._fields))


def ratio_table(fit: Fit, per: Mapping[str, float] | None, level: float) -> pd.DataFrame:
    """`Fit.ratios`, under labels for a forest plot."""
    table, labels = fit.ratios(per, level), []
    for name, row in table.iterrows():
        title = parameter_title(str(name), fit.study.table)
        title = title if row["per"] == 1 else f"{title} (per {as_text(row['per'])})"
        labels.append(", ".join(filter(None, [title, row.get("at")])))
    return table.set_axis(labels)


def quantity(fit: Fit) -> str:
    """What a contrast's estimate is."""
    link = fit.likelihood.link
    return link.ratio or ("Change in 1 / mean" if link.name == "inverse" else "Change in the mean")


def curve_axes(fit: Fit, curve: Curve) -> tuple[str, str]:
    """The titles of the horizontal and the vertical axis."""
    return parameter_title(curve.variable.name, fit.study.table), f"{quantity(fit)} against {as_text(curve.reference)}"


def curve_caption(fit: Fit, curve: Curve, level: float = 0.95, spoken: Speaker = str) -> str:
    subject = _subject(curve.variable, spoken)
    lines = " Each line is against its own level there, so they show shapes, not which is higher."
    said = (
        f"{quantity(fit)} at each value of {subject}, against {as_text(curve.reference)}, with the other covariates "
        f"held fixed. The band is the {level * 100:g}% interval, which has no width at that value itself."
    )
    return said + lines if len(curve.lines) > 1 else said


def _label(fit: Fit, contrast: Contrast) -> str:
    title = parameter_title(contrast.variable.name, fit.study.table)
    if contrast.variable.levels:
        title = f"{title}[{contrast.end}]"
    elif (contrast.start, contrast.end) != (None, 1):
        title = f"{title} ({contrast.change})"
    return ", ".join(filter(None, [title, str(contrast.held)]))


def _subject(variable: Variable, spoken: Speaker) -> str:
    return "the neighbours' outcome" if variable.name == "lag" and variable.lagged else spoken(variable.name)


def _conditions(held: Held, spoken: Speaker) -> list[str]:
    values = " and ".join(f"{_subject(variable, spoken)} is {as_text(value)}" for variable, value in held.at.items())
    averages = [f"averaged over {spoken(factor.name)}" for factor in held.averaged]
    return [f"where {values}", *averages] if values else averages


def _effect(fit: Fit) -> str:
    link = fit.likelihood.link
    if not link.ratio:
        return "1 / mean changes by" if link.name == "inverse" else "the mean changes by"
    scale = {"exposure": "rate", "expected": "risk"}.get(fit.spec.denominator.kind or "", "mean")
    noun, verb = ("odds", "are") if link.name == "logit" else (scale, "is")
    # Covariates of the extra zeros move the fitted value too, which a ratio of the count part leaves out.
    if any(predictor.name == "zero" and not predictor.constant for predictor in fit.model.predictors):
        noun += " apart from the extra zeros"
    return f"the {noun} {verb} multiplied by"


def _digits(result: Estimate) -> int:
    """Enough significant digits to tell the ends of the interval apart."""
    with np.errstate(all="ignore"):
        width = np.float64(result.upper - result.lower) / (abs(result.estimate) or 1.0)
        return int(np.clip(np.nan_to_num(2 - np.floor(np.log10(width))), 3, 8))
