"""Sentences and labels for what the covariates do."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from spatialapp.models.resolving.surface import Variable
from spatialapp.results.covariates.contrasts import Contrast, Curve, Estimate, as_text
from spatialapp.results.covariates.slopes import level_label
from spatialapp.results.fit import Fit
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import number

Speaker = Callable[[str], str]
"""Turns the name of a variable into the words for it."""

# What a ratio is of under a log link, by the kind of denominator. Without one, it is of the mean.
_RATIO_OF = {"exposure": "rate", "expected": "risk"}
# The least and the most significant digits of an estimate in a sentence.
_DIGIT_LIMITS = (3, 8)


def sentence(fit: Fit, contrast: Contrast, level: float = 0.95, spoken: Speaker = str) -> str:
    """A contrast in words, with the values at which it holds. `level` is that of its interval."""
    estimate, lower, upper = contrast.result
    subject = _subject(contrast.variable, spoken)
    if lower == upper and fit.varying_covariates:
        return f"The selection leaves {subject} out in over {_percent(level)} of the draws."

    clauses = [f"When {subject} {_change(contrast)}", *_conditions(fit, contrast, spoken), _consequence(fit)]
    digits = _digits_to_tell_apart(contrast.result)
    interval = f"{_percent(level)} interval {number(lower, digits)} to {number(upper, digits)}"
    finding = f"{', '.join(clauses)} {number(estimate, digits)} ({interval})."

    no_effect = 1 if fit.likelihood.link.ratio else 0
    if lower < no_effect < upper:
        return f"{finding} That is compatible with no effect."
    return finding


def leading(contrasts: list[Contrast], variables: int = 4, most: int = 8) -> list[Contrast]:
    """The contrasts of the first few variables, for where there is room for only so many sentences."""
    first_variables = list(dict.fromkeys(contrast.variable for contrast in contrasts))[:variables]
    return [contrast for contrast in contrasts if contrast.variable in first_variables][:most]


def forest_table(fit: Fit, contrasts: list[Contrast]) -> pd.DataFrame:
    """`estimate`, `lower` and `upper`, under labels for a forest plot."""
    titles = Titles.of(fit)
    labels = [_label(contrast, titles) for contrast in contrasts]
    return pd.DataFrame([contrast.result for contrast in contrasts], index=labels, columns=list(Estimate._fields))


def ratio_table(fit: Fit, per: Mapping[str, float] | None, level: float) -> pd.DataFrame:
    """`Fit.ratios`, under labels for a forest plot."""
    titles = Titles.of(fit)
    table = fit.ratios(per, level)
    labels = []
    for name, row in table.iterrows():
        label = titles.parameter(str(name))
        if row["per"] != 1:
            label += f" (per {as_text(row['per'])})"
        if row.get("at"):
            label += f", {row['at']}"
        labels.append(label)
    return table.set_axis(labels)


def quantity(fit: Fit) -> str:
    """What a contrast's estimate is, such as "Odds ratio"."""
    return fit.likelihood.link.ratio or f"Change in {_additive_scale(fit)}"


def curve_axes(fit: Fit, curve: Curve) -> tuple[str, str]:
    """The titles of the horizontal and the vertical axis."""
    horizontal = Titles.of(fit).parameter(curve.variable.name)
    return horizontal, f"{quantity(fit)} against {as_text(curve.reference)}"


def curve_caption(fit: Fit, curve: Curve, level: float = 0.95, spoken: Speaker = str) -> str:
    """How to read the chart of a curve. `level` is that of its band."""
    caption = (
        f"{quantity(fit)} at each value of {_subject(curve.variable, spoken)}, against {as_text(curve.reference)}, "
        f"with the other covariates held fixed. The band is the {_percent(level)} interval, which has no width at that "
        "value itself."
    )
    if len(curve.lines) > 1:
        caption += " Each line is against its own level there, so they show shapes, not which is higher."
    return caption


def _percent(level: float) -> str:
    return f"{level * 100:g}%"


def _label(contrast: Contrast, titles: Titles) -> str:
    label = titles.parameter(contrast.variable.name)
    is_per_unit = contrast.start is None and contrast.end == 1
    if contrast.variable.levels:
        label = level_label(label, contrast.end)
    elif not is_per_unit:
        label += f" ({contrast.change})"

    conditions = str(contrast.held)
    return f"{label}, {conditions}" if conditions else label


def _subject(variable: Variable, spoken: Speaker) -> str:
    return "the neighbours' outcome" if variable.is_outcome_lag else spoken(variable.name)


def _change(contrast: Contrast) -> str:
    if contrast.start is None:
        return f"rises by {as_text(contrast.end)}"
    if contrast.variable.levels:
        return f"is {contrast.end} rather than {contrast.start}"
    return f"goes from {as_text(contrast.start)} to {as_text(contrast.end)}"


def _conditions(fit: Fit, contrast: Contrast, spoken: Speaker) -> list[str]:
    """Clauses on where the other variables are, and on what the contrast is averaged over."""
    held = contrast.held
    conditions = []
    if held.at:
        values = [f"{_subject(variable, spoken)} is {as_text(value)}" for variable, value in held.at.items()]
        conditions.append(f"where {' and '.join(values)}")
    conditions += [f"averaged over {spoken(factor.name)}" for factor in held.averaged]

    column = (contrast.variable.through or contrast.variable).name
    if column in fit.varying_covariates:
        conditions.append("averaged over areas and periods" if fit.periods else "averaged over areas")
    return conditions


def _consequence(fit: Fit) -> str:
    """The words before the estimate, such as "the rate is multiplied by"."""
    link = fit.likelihood.link
    if not link.ratio:
        return f"{_additive_scale(fit)} changes by"

    if link.name == "logit":
        noun = "odds"
        verb = "are"
    else:
        noun = _RATIO_OF.get(fit.spec.denominator.kind or "", "mean")
        verb = "is"
    # Covariates of the extra zeros move the fitted value too, which a ratio of the count part leaves out.
    if any(predictor.name == "zero" and not predictor.constant for predictor in fit.model.predictors):
        noun += " apart from the extra zeros"
    return f"the {noun} {verb} multiplied by"


def _additive_scale(fit: Fit) -> str:
    """What a difference is of, under a link that gives no ratios."""
    return "1 / mean" if fit.likelihood.link.name == "inverse" else "the mean"


def _digits_to_tell_apart(result: Estimate) -> int:
    """Enough significant digits to tell the ends of the interval apart."""
    with np.errstate(all="ignore"):
        relative_width = np.float64(result.upper - result.lower) / (abs(result.estimate) or 1.0)
        digits = np.nan_to_num(2 - np.floor(np.log10(relative_width)))
        return int(np.clip(digits, *_DIGIT_LIMITS))
