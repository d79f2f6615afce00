"""Draws of each area's fitted value, and in a panel of each cell's: an area in one period.

A row's fitted value is its mean on the scale of the map, per * mean / denominator. A cell's is the mean of its rows',
weighted by their denominators.
"""

import numpy as np
from scipy.special import expit

from spatialapp.data.rows.axes import Axes
from spatialapp.inference.common.chains import on_all_cores
from spatialapp.models.resolving.resolved import Model
from spatialapp.results.draws.posterior import Posterior, as_slice

# The weight of a row whose denominator is blank, so small that it counts only in a cell that has no other.
_NEGLIGIBLE_WEIGHT = 1e-30


def status_of_cells(model: Model, axes: Axes) -> np.ndarray:
    """Per cell of `axes`: "suppressed", "observed", "predicted" (no outcome), or why it has no fitted value."""
    populated = model.outcome.size != 0

    def has_any(rows: np.ndarray) -> np.ndarray:
        return axes.sum_rows(rows) > 0

    # The first that holds is taken.
    conditions = {
        "suppressed": has_any(model.used & model.outcome.suppressed),
        "observed": has_any(model.used),
        "predicted": has_any(model.complete & populated),
        "no covariates": has_any(populated),
        "no data": ~has_any(np.ones_like(populated)),
    }
    return np.select(list(conditions.values()), list(conditions), "unpopulated")


def row_weights(model: Model) -> np.ndarray:
    """Each row's weight in its cell: its denominator, or 0 if it has no fitted value."""
    size = model.outcome.size
    return np.where(size > 0, size, _NEGLIGIBLE_WEIGHT) * has_fitted_value(model)


def pooled_draws(posterior: Posterior, seed: int) -> dict[str, np.ndarray]:
    """(draw, cell) arrays of the "fitted" value, and of the "dispersion" and "zero_probability" where these vary.

    Where rows have risks of their own, "fitted" holds those, and "regression" what the predictors alone give.
    Cells without a fitted value hold NaN. The result does not depend on the number of cores.
    """
    model = posterior.model
    cell_of_row = model.study.axes.cell_of_row
    weights = row_weights(model)
    shape = (len(posterior), model.study.axes.size)
    pooled = {name: np.empty(shape, np.float32) for name in _quantities(model)}
    is_blank = model.study.axes.sum_rows(has_fitted_value(model)) == 0
    for draws in pooled.values():
        draws[:, is_blank] = np.nan

    def fill(rows: np.ndarray) -> None:
        rows = rows[np.argsort(cell_of_row[rows], kind="stable")]
        rng = np.random.default_rng([seed, rows[0]])
        cells, first_rows, rows_per_cell = np.unique(cell_of_row[rows], return_index=True, return_counts=True)
        cell_weights = np.add.reduceat(weights[rows], first_rows)
        shares = weights[rows] / np.repeat(cell_weights, rows_per_cell)

        with np.errstate(over="ignore"):
            for name, by_row in _draws_by_row(posterior, rng, rows).items():
                if len(cells) == len(rows):
                    pooled[name][:, as_slice(cells)] = by_row
                else:
                    pooled[name][:, as_slice(cells)] = np.add.reduceat(by_row * shares, first_rows, axis=1)

    on_all_cores(fill, posterior.chunks(has_fitted_value(model)))
    return pooled


def has_fitted_value(model: Model) -> np.ndarray:
    """A mask of the rows that have every covariate, and a denominator that is not 0."""
    return model.complete & (model.outcome.size != 0)


def _quantities(model: Model) -> list[str]:
    """The names of what `pooled_draws` gives for this model."""
    varying_predictors = {predictor.name for predictor in model.predictors if not predictor.constant}
    names = ["fitted"]
    if "dispersion" in varying_predictors:
        names.append("dispersion")
    if "zero" in varying_predictors:
        names.append("zero_probability")
    if model.likelihood.family.own_risk:
        names.append("regression")
    return names


def _draws_by_row(posterior: Posterior, rng: np.random.Generator, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Each of `_quantities`, as (draw, row)."""
    model = posterior.model
    likelihood = model.likelihood
    wanted = _quantities(model)
    etas = posterior.etas(rows)
    denominators = posterior.denominators[rows]
    to_scale_of_map = model.outcome.denominator.per / denominators

    draws = {"fitted": posterior.draw_row_means(rng, rows, etas) * to_scale_of_map}
    if "regression" in wanted:
        draws["regression"] = likelihood.mean(etas, denominators) * to_scale_of_map
    if "dispersion" in wanted and likelihood.form:
        draws["dispersion"] = likelihood.form.floor + np.exp(etas["dispersion"])
    if "zero_probability" in wanted:
        draws["zero_probability"] = expit(etas["zero"])
    return draws
