"""The mean over each area's neighbours, which `lag()` puts in a predictor."""

import numpy as np

from spatialapp.data.periods import cells
from spatialapp.data.study import Study


def neighbours_mean(study: Study, values: np.ndarray, weights: np.ndarray | None, alone: float | None) -> np.ndarray:
    """The mean of the neighbours' `values`, which are per area, or per area and period, and NaN where not observed.

    With no observed neighbour it is `alone`, or else the overall value under `weights`. A 0 there would lie so far
    from the other areas' lags that a few islands would decide the coefficient.
    """
    graph = cells(study).neighbours
    has_neighbour = graph.directed @ np.isfinite(values).astype(float) > 0
    if alone is None:
        overall = _overall(values, np.ones(len(values)) if weights is None else weights, len(study.ids))
        return np.where(has_neighbour, graph.lag(values), overall)
    return np.where(has_neighbour, graph.lag(values), alone)


def _overall(values: np.ndarray, weights: np.ndarray, areas: int) -> np.ndarray:
    """Per area and period, the weighted mean of that period; of all periods, if nothing was observed in it."""
    seen = np.isfinite(values)
    totals = np.where(seen, values * weights, 0.0).reshape(areas, -1).sum(axis=0)
    sizes = np.where(seen, weights, 0.0).reshape(areas, -1).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return np.tile(np.where(sizes > 0, totals / sizes, totals.sum() / sizes.sum()), areas)
