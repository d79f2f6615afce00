"""The mean over each area's neighbours, which `lag()` puts in a predictor. In a panel, it is within each period."""

import numpy as np

from spatialapp.data.rows.axes import TIME, Axes
from spatialapp.data.study import Study


def neighbours_mean(study: Study, values: np.ndarray, weights: np.ndarray | None, alone: float | None) -> np.ndarray:
    """For each cell, the mean of its neighbours' `values`, which are (cell,) and NaN where nothing was observed.

    With no observed neighbour it is `alone`, or else the overall value under `weights`. A 0 there would lie so far
    from the other areas' lags that a few islands would decide the coefficient.
    """
    neighbours = study.by_cell().neighbours
    has_observed_neighbour = neighbours.directed @ np.isfinite(values).astype(float) > 0
    otherwise = _overall_values(study.axes, values, weights) if alone is None else alone
    return np.where(has_observed_neighbour, neighbours.lag(values), otherwise)


def _overall_values(axes: Axes, values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """(cell,) The weighted mean of each cell's period; of all periods, if nothing was observed in that one."""
    if weights is None:
        weights = np.ones(len(values))

    seen = np.isfinite(values)
    totals = axes.sum_by(TIME, np.where(seen, values * weights, 0.0))  # (period,)
    sizes = axes.sum_by(TIME, np.where(seen, weights, 0.0))
    with np.errstate(invalid="ignore"):
        means = np.where(sizes > 0, totals / sizes, totals.sum() / sizes.sum())
    return axes.spread(TIME, means)
