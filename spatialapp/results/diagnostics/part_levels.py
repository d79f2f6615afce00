"""The levels of a map's separate parts: their average, and whether a model without `parts()` needs them."""

import numpy as np
import pandas as pd

from spatialapp.models.resolving.model import Model, formulas_of
from spatialapp.models.terms.parts import ISLAND, has_separate_parts, levels_by_area, part_of_area
from spatialapp.results.draws.predictors import Posterior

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


def average_levels(posterior: Posterior) -> dict[str, np.ndarray]:
    """By predictor, draws of the mean of `parts()` over the areas, which the intercept lacks of the map's level.

    The intercept is the centre of the parts' levels, in which a pair of islands counts as much as the mainland.
    """
    return {
        predictor.name: levels_by_area(fields[0], posterior.model.study.neighbours).mean(axis=1)
        for predictor in posterior.model.predictors
        for term, fields in posterior.terms(predictor)
        if term.over == "parts"
    }
