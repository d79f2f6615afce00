"""The draws of each term's effect, as a fit reports them. They are on the scale of the link."""

from collections import defaultdict

import numpy as np

from spatialapp.data.rows.axes import TIME
from spatialapp.models.parameters.names import LAG, Name
from spatialapp.models.resolving.resolved import Predictor
from spatialapp.models.terms.kind import Levels
from spatialapp.models.terms.parts import levels_by_area
from spatialapp.results.draws.posterior import Posterior


def effect_draws(posterior: Posterior) -> dict[Levels, dict[Name, np.ndarray]]:
    """The effects as (draw, level), by what their levels are.

    A term with two fields gives their sum and its smooth field. To spare memory, the sum overwrites the second field
    in `posterior`. The effects of `lag()` and `parts()` are given by area too, and centred, so that like the others
    they show departures from the typical area.
    """
    study = posterior.model.study
    effects: dict[Levels, dict[Name, np.ndarray]] = defaultdict(dict)
    for predictor in posterior.model.predictors:
        for term, field_draws in posterior.terms(predictor):
            if term.smooth_effect:
                smooth, independent = field_draws
                effects[term.over][term.effect] = np.add(smooth, independent, out=independent)
                effects[term.over][term.smooth_effect] = smooth
            else:
                effects[term.over][term.effect] = field_draws[0]

            if term.over == "parts":
                by_area = levels_by_area(field_draws[0], study.neighbours)
                effects["areas"][term.effect] = by_area - by_area.mean(axis=1, keepdims=True)

        if predictor.lag_effect:
            over: Levels = "cells" if TIME in study.axes else "areas"
            effects[over][predictor.lag_effect] = _lag_effect(posterior, predictor)
    return effects


def _lag_effect(posterior: Posterior, predictor: Predictor) -> np.ndarray:
    """The coefficient of `lag()` times each cell's lag less the mean lag, as (draw, cell)."""
    coefficient = posterior.scalars[str(Name.of_coefficient(LAG, predictor.name))]
    lag = posterior.model.study.by_cell().pool(predictor.matrix[LAG].to_numpy())
    centred_lag = lag - np.nanmean(lag)
    return np.outer(coefficient.astype(np.float32), centred_lag.astype(np.float32))


def average_part_levels(posterior: Posterior) -> dict[str, np.ndarray]:
    """By predictor, draws of the mean of `parts()` over the areas, which the intercept lacks of the map's level.

    The intercept is the centre of the parts' levels, in which a pair of islands counts as much as the mainland.
    """
    neighbours = posterior.model.study.neighbours
    averages: dict[str, np.ndarray] = {}
    for predictor in posterior.model.predictors:
        for term, field_draws in posterior.terms(predictor):
            if term.over == "parts":
                averages[predictor.name] = levels_by_area(field_draws[0], neighbours).mean(axis=1)
    return averages
