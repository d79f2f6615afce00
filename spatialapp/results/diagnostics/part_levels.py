"""Whether the separate parts of a map need levels of their own, which the term `parts()` gives them."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from spatialapp.models.resolving.resolved import Model
from spatialapp.models.resolving.spec_formulas import formulas_of
from spatialapp.models.terms import TERMS
from spatialapp.models.terms.needs import has_separate_parts
from spatialapp.models.terms.parts import ISLAND, part_of_area

# The parts differ in level if the test between them has a p-value below this.
LEVEL = 0.01
UNEQUAL_PARTS_WARNING = (
    "The separate parts of the map differ in level more than this model allows, so their estimates are pulled "
    "together. Add parts() to the formula, which gives each part its own level."
)


def unequal_parts_warnings(model: Model, rows: pd.DataFrame) -> list[str]:
    """A warning if a model without `parts()` needs it. `rows` is the table of scored rows."""
    has_levels = any(term.over == "parts" for term in model.mean.terms)
    needs_levels = not has_levels and p_value_of_one_level(model, rows) < LEVEL
    return [UNEQUAL_PARTS_WARNING] if needs_levels else []


def needless_parts_warnings(model: Model) -> list[str]:
    """A warning if a formula has `parts()`, but the map is in one piece."""
    formulas = formulas_of(model.spec, model.likelihood).values()
    asks_for_levels = any(TERMS[call.kind].over == "parts" for formula in formulas for call in formula.terms)
    if not asks_for_levels or has_separate_parts(model.study.neighbours):
        return []
    return ["parts() is left out: islands aside, the map is not in separate parts, so the intercept is its one level."]


def p_value_of_one_level(model: Model, rows: pd.DataFrame) -> float:
    """From a one-way analysis of variance between the parts; NaN if there are too few parts or areas.

    It is of the areas' leave-one-out residuals, (observed - predicted) / sqrt(predicted variance), each summed over
    the area's rows. Ordinary residuals would not do: an area's own effect takes up most of its part's difference.
    """
    study = model.study
    totals = rows[["observed", "predicted", "predicted_variance"]].groupby(study.area_of_row[rows.index]).sum()
    residuals = (totals["observed"] - totals["predicted"]) / np.sqrt(totals["predicted_variance"])

    part = part_of_area(study.neighbours)[residuals.index]
    tested = (part != ISLAND) & np.isfinite(residuals)
    return analysis_of_variance(residuals[tested], part[tested])


def analysis_of_variance(values: pd.Series, groups: np.ndarray) -> float:
    """The p-value of F = (variance between the groups' means) / (variance within the groups)."""
    by_group = values.groupby(groups)
    df_between = by_group.ngroups - 1
    df_within = len(values) - by_group.ngroups
    if min(df_between, df_within) < 1:
        return np.nan

    means = by_group.transform("mean")
    between = ((means - values.mean()) ** 2).sum() / df_between
    within = ((values - means) ** 2).sum() / df_within
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(fdtrc(df_between, df_within, between / within))
