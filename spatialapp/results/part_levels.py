"""Whether the separate parts of a map differ in level more than a model without `parts()` allows."""

import numpy as np
import pandas as pd

from spatialapp.models.model import Model, formulas_of
from spatialapp.models.parts import ISLAND, has_separate_parts, part_of_area

LEVEL = 0.01


def chance_of_one_level(model: Model, rows: pd.DataFrame) -> float:
    """The p-value of an analysis of variance between the parts, of the areas' leave-one-out residuals; NaN if none.

    Ordinary residuals would not do: an area's own effect takes up most of its part's difference.
    """
    from scipy.stats import f_oneway

    study = model.study
    totals = rows[["observed", "predicted", "predicted_variance"]].groupby(study.area_of_row[rows.index]).sum()
    residuals = (totals["observed"] - totals["predicted"]) / np.sqrt(totals["predicted_variance"])
    part = part_of_area(study.neighbours)[residuals.index]
    kept = (part != ISLAND) & np.isfinite(residuals)
    groups = [values for _, values in residuals[kept].groupby(part[kept])]
    if not 1 < len(groups) < kept.sum():
        return np.nan
    return float(f_oneway(*groups).pvalue)


def unequal_parts(model: Model, rows: pd.DataFrame) -> list[str]:
    has_levels = any(term.over == "parts" for term in model.predictors[0].terms)
    if has_levels or not chance_of_one_level(model, rows) < LEVEL:
        return []
    return [
        "The separate parts of the map differ in level more than this model allows, so their estimates are pulled "
        "together. Add parts() to the formula, which gives each part its own level."
    ]


def idle_parts(model: Model) -> list[str]:
    formulas = formulas_of(model.spec, model.likelihood).values()
    asked = any(call.kind == "parts" for formula in formulas for call in formula.terms)
    if not asked or has_separate_parts(model.study.neighbours):
        return []
    return ["parts() is left out: islands aside, the map is not in separate parts, so the intercept is its one level."]
