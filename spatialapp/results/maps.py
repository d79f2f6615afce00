"""The fitted values' draws, convergence and quantiles: for the areas, and first for a panel's cells."""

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
    quantiles: Quantiles | None = None


def make_maps(posterior: Posterior, *, chain_length: int, seed: int) -> dict[str, Map]:
    """By group of the tree. In a panel, an area's values are the means of its cells', weighted by the denominators."""
    axes = posterior.model.study.axes
    by_cell = pooled_draws(posterior, seed)
    groups = {"areas": by_cell}
    if TIME in axes:
        weights = axes.sum_rows(row_weights(posterior.model))
        by_area = {name: axes.mean_by(AREA, draws, weights) for name, draws in by_cell.items()}
        groups = {"cells": by_cell, "areas": by_area}

    return {group: _make_map(draws, chain_length) for group, draws in groups.items()}


def with_quantiles(maps: dict[str, Map], marginals: Marginals) -> dict[str, Map]:
    """The same maps, with those of the quantiles that their draws bear out."""
    return {
        group: each._replace(quantiles=borne_out(quantiles, each.draws["fitted"], each.convergence.least_ess))
        for (group, each), quantiles in zip(maps.items(), marginals.quantiles, strict=True)
    }


def _make_map(draws: dict[str, np.ndarray], chain_length: int) -> Map:
    of_fitted = area_convergence(draws["fitted"], chain_length)
    convergence = of_fitted
    if "regression" in draws:
        # Own risks are drawn afresh in each draw, and that noise could hide a regression that mixes slowly.
        convergence = worse_of(of_fitted, area_convergence(draws["regression"], chain_length))
    return Map(draws, of_fitted.bulk, convergence)


def convergence_of_all(maps: dict[str, Map]) -> Convergence:
    """That of any cells, and then that of the areas."""
    return Convergence(*np.hstack([each.convergence for each in maps.values()]))
