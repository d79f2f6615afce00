"""The first four moments of each fitted value, on the scale of the link, from one pass over the draws.

Each fitted value has a direction (`directions`), along which Stein's identity gives control variates for its spread and
shape (`stein`). Its mean takes the error of all the areas into account at once (`newton`).
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.results.draws.areas import row_weights
from spatialapp.results.marginals.directions import Directions, find_directions
from spatialapp.results.marginals.newton import newton_step
from spatialapp.results.marginals.predictor import LinearPredictor
from spatialapp.results.marginals.stein import Moments, controlled_moments, power_sums, row_sums


class _Pooled(NamedTuple):
    """Fitted values that are weighted means of rows: those of the cells, or of a panel's areas."""

    value: np.ndarray  # (fitted value, draw), on the scale of the link
    rate: np.ndarray | None  # (cell, draw): how fast it rises with each of its cells' eta; None if that is always 1


class _Pool:
    """Takes rows to the fitted values of the cells, or to those of the areas."""

    def __init__(self, predictor: LinearPredictor, of_cell: np.ndarray) -> None:
        """`of_cell` is the fitted value that each cell is part of."""
        model = predictor.model
        self._predictor = predictor
        self.of_cell = of_cell
        self.size = of_cell[-1] + 1
        cell_of_row = model.study.axes.cell_of_row[predictor.rows]
        self._of_row = of_cell[cell_of_row]

        weights = row_weights(model)[predictor.rows]
        shares = weights / np.bincount(self._of_row, weights, self.size)[self._of_row]
        self._mean_of_rows = _summing(self._of_row, self.size, shares)
        self._rows_to_cells = _summing(cell_of_row, len(of_cell), shares)
        self._is_one_row_each = self.size == len(of_cell) and np.array_equal(self._of_row, np.arange(self.size))

    def pool(self, eta: np.ndarray) -> _Pooled:
        """From the rows' predictors without their offset, as (row, draw)."""
        if self._is_one_row_each:
            return _Pooled(eta, None)
        # Under a canonical link, a mean rises with eta at the rate of the variance.
        distribution = self._predictor.distribution
        value = self._predictor.model.likelihood.link.apply(self._mean_of_rows @ distribution.mean(eta, 1.0))
        of_rows = self._rows_to_cells @ distribution.variance(eta, None, 1.0)
        return _Pooled(value, of_rows / distribution.variance(value, None, 1.0)[self.of_cell])


class _Estimator:
    """Of the moments of one `_Pool`, in one group of draws."""

    def __init__(self, pool: _Pool, pilot: np.ndarray, directions: Directions) -> None:
        """`pilot` has a few draws of eta, as (row, draw)."""
        self._pool = pool
        self._typical_eta = pilot.mean(axis=1, keepdims=True)
        value, rate = pool.pool(pilot)
        self._centre = value.mean(axis=1, keepdims=True)
        self._spread = value.std(axis=1, keepdims=True)

        # A fitted value's direction is the sum of its cells', each weighted by how much it matters.
        cells = len(pool.of_cell)
        weights = np.ones(cells) if rate is None else np.nan_to_num(rate.mean(axis=1))
        self._mix = _summing(pool.of_cell, pool.size, weights).astype(np.float32)
        self._sum_of_cells = _summing(pool.of_cell, pool.size, np.ones(cells, np.float32))
        fields, areas, periods, _ = directions.reach.shape
        is_same_value = np.eye(periods) if pool.size == cells else np.ones((periods, periods))
        reach = np.einsum("at,fatu,tu->auf", weights.reshape(areas, periods), directions.reach, is_same_value)
        # Directions are divided by the spread. That makes r about z, and c, which is divided once more, about 1.
        self._reach = (reach.reshape(cells, fields) / self._spread[pool.of_cell] ** 2).astype(np.float32)

    def sums(self, eta: np.ndarray, fall_of_cells: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """The `power_sums` of a block's draws."""
        value, rate = self._pool.pool(eta)
        z = ((value - self._centre) / self._spread).astype(np.float32)
        r = fall_of_cells
        c = self._reach @ gains
        if rate is not None:
            r = self._mix @ r
            c = self._sum_of_cells @ (c * rate.astype(np.float32))
        return power_sums(z, r / self._spread.astype(np.float32), c)

    def moments(self, means: np.ndarray, step: np.ndarray) -> Moments:
        """From `sums` over the number of draws, and the rows' `newton_step`."""
        of_z = controlled_moments(means)
        spread = self._spread[:, 0]
        before, after = self._pool.pool(self._typical_eta + step[:, None] * [-0.5, 0.5]).value.T
        return of_z._replace(mean=self._centre[:, 0] + spread * of_z.mean + after - before, sd=spread * of_z.sd)


def estimate_moments(predictor: LinearPredictor, draws: np.ndarray) -> list[Moments]:
    """Of the cells' fitted values, and in a panel then of the areas', given that a draw is one of these.

    Which draws they are must depend on the terms' parameters alone, since no direction moves those.
    """
    axes = predictor.model.study.axes
    pools = [_Pool(predictor, np.arange(axes.size))]
    if TIME in axes:
        pools.append(_Pool(predictor, axes.of_cell(AREA)))

    group = predictor.group(draws)
    directions = find_directions(predictor, group)
    estimators = [_Estimator(pool, group.etas, directions) for pool in pools]

    def sums_of_block(positions: slice) -> list[np.ndarray]:
        block = predictor.block(group, positions)
        fall = directions.steer @ block.pull
        of_pools = [each.sums(block.eta, fall, group.gains[:, positions]) for each in estimators]
        return [row_sums(block.slope), row_sums(block.pull).astype(float), *of_pools]

    sums = reduce(_add, map(sums_of_block, predictor.split(len(draws))))
    slope, pull, *of_pools = (total / len(draws) for total in sums)
    step = newton_step(predictor, group, slope, pull)
    return [estimator.moments(means, step) for estimator, means in zip(estimators, of_pools, strict=True)]


def _summing(target: np.ndarray, targets: int, weights: np.ndarray) -> sp.csr_array:
    """The matrix that adds each row, times its weight, to its `target`."""
    return sp.csr_array((weights, (target, np.arange(len(target)))), shape=(targets, len(target)))


def _add(first: list[np.ndarray], second: list[np.ndarray]) -> list[np.ndarray]:
    return [one + other for one, other in zip(first, second, strict=True)]
