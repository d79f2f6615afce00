"""All that is worked out of the fitted values before the verdict: for the areas, and first for a panel's cells."""

from typing import NamedTuple

import numpy as np

from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.inference.common.convergence import Convergence
from spatialapp.results.diagnostics.area_convergence import area_convergence, worse_of
from spatialapp.results.draws.areas import pooled_draws, row_weights
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.draws.quantiles import Quantiles
from spatialapp.results.marginals.estimation import Marginals, borne_out


class Map(NamedTuple):
    """Of the cells or of the areas. `draws` are like those that `pooled_draws` gives.

    `ess` is the bulk effective size of the fitted values. `convergence`, which the verdict goes by, covers the
    regression's mean too.
    """

    draws: dict[str, np.ndarray]
    ess: np.ndarray
    convergence: Convergence
    quantiles: Quantiles | None


def make_maps(posterior: Posterior, marginals: Marginals | None, *, chain_length: int, seed: int) -> dict[str, Map]:
    """By group of the tree. In a panel, an area's values are the means of its cells', weighted by the denominators."""
    axes = posterior.model.study.axes
    by_cell = pooled_draws(posterior, seed)
    groups = {"areas": by_cell}
    if TIME in axes:
        weights = axes.sum_rows(row_weights(posterior.model))
        by_area = {name: axes.mean_by(AREA, draws, weights) for name, draws in by_cell.items()}
        groups = {"cells": by_cell, "areas": by_area}

    quantiles = dict(zip(groups, marginals.quantiles, strict=True)) if marginals else {}
    return {group: _make_map(draws, quantiles.get(group), chain_length) for group, draws in groups.items()}


def _make_map(draws: dict[str, np.ndarray], quantiles: Quantiles | None, chain_length: int) -> Map:
    of_fitted = area_convergence(draws["fitted"], chain_length)
    convergence = of_fitted
    if "regression" in draws:
        # Own risks are drawn afresh in each draw, and that noise could hide a regression that mixes slowly.
        convergence = worse_of(of_fitted, area_convergence(draws["regression"], chain_length))
    if quantiles:
        quantiles = borne_out(quantiles, draws["fitted"], of_fitted.least_ess)
    return Map(draws, of_fitted.bulk, convergence, quantiles)


def convergence_of_all(maps: dict[str, Map]) -> Convergence:
    """That of any cells, and then that of the areas."""
    return Convergence(*np.hstack([each.convergence for each in maps.values()]))
