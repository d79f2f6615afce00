"""For each cell, a direction in which to move the effects of its own area, so that the draws say most of its eta.

Any direction gives estimates without bias. The best is that in which the area's effects go together, given those of all
other areas. With T periods, and for each field of areas or of cells,

    G = inverse(the area's block of R) P        P is the area's block of the projection on the constraints
    K = the sum over the fields of gain * S P G S'       S takes the area's levels to its T cells
    M = inverse(I + K W)                        W is diagonal, with each cell's typical weight

K is about the prior covariance of the area's cells given all the rest, and M K their posterior covariance. A cell's
direction moves each field by its gain (see `Group`), which is about its variance, times the cell's row of M S G, and
is then projected on the constraints.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from spatialapp.data.rows.axes import AREA
from spatialapp.results.marginals.predictor import Group, LinearPredictor, PlacedField

# Makes a block of R invertible where a constraint, and not the prior, fixes the level of a random walk.
_RIDGE = 1e-8


class Directions(NamedTuple):
    """Of all the cells."""

    steer: sp.csr_array  # (cell, level): M S G, so that `steer @ pull` is minus the slope along each direction
    reach: np.ndarray  # (field, area, period, period): how far each direction moves each cell, per unit of gain


def find_directions(predictor: LinearPredictor, group: Group) -> Directions:
    """Those that suit a group of draws."""
    axes = predictor.model.study.axes
    areas = axes.length(AREA)
    periods = axes.size // areas
    own = {k: field for k, field in enumerate(predictor.fields) if field.term.over in ("areas", "cells")}
    blocks = {k: _blocks_of(field, group.precisions[k], areas, periods) for k, field in own.items()}

    covariance = np.zeros((areas, periods, periods))
    for k, (covariance_with_levels, projection_to_cells) in blocks.items():
        covariance += group.gains[k].mean() * covariance_with_levels @ projection_to_cells
    cell_weight = np.bincount(axes.cell_of_row[predictor.rows], group.weight, axes.size)
    shrinkage = np.linalg.inv(np.eye(periods) + covariance * cell_weight.reshape(areas, 1, periods))

    steer = [sp.csr_array((axes.size, field.term.site.size)) for field in predictor.fields]
    reach = np.zeros((len(steer), areas, periods, periods), np.float32)
    for k, (covariance_with_levels, projection_to_cells) in blocks.items():
        of_field = shrinkage @ covariance_with_levels
        steer[k] = sp.bsr_array((of_field, np.arange(areas), np.arange(areas + 1))).tocsr()
        reach[k] = of_field @ projection_to_cells
    return Directions(sp.hstack(steer, "csr", np.float32), reach)


def _blocks_of(field: PlacedField, precision: sp.csr_array, areas: int, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """S G as (area, period, level of the area), and P S' as (area, level of the area, period)."""
    width = field.term.site.size // areas
    identity = np.eye(width)
    to_cells = identity if field.term.over == "cells" else np.ones((periods, 1))
    to_cells = to_cells * field.prior.field.loading.reshape(areas, 1, width)

    own_precision = _diagonal_blocks(precision, width)
    projection = identity - _diagonal_blocks(_products_within_areas(field.prior.constraints, width), width)
    return to_cells @ np.linalg.solve(own_precision + _RIDGE * identity, projection), projection @ to_cells.mT


def _diagonal_blocks(matrix: sp.csr_array, width: int) -> np.ndarray:
    """(block, row, column)."""
    entries = matrix.tocoo()
    inside = entries.row // width == entries.col // width
    blocks = np.zeros((matrix.shape[0], width))
    blocks[entries.row[inside], entries.col[inside] % width] = entries.data[inside]
    return blocks.reshape(-1, width, width)


def _products_within_areas(constraints: sp.csr_array, width: int) -> sp.csr_array:
    """The diagonal blocks of C'C, without the rest, which is dense. Each constraint is cut into one for each area."""
    entries = constraints.tocoo()
    levels = constraints.shape[1]
    pieces, piece = np.unique(entries.row.astype(np.int64) * levels + entries.col // width, return_inverse=True)
    cut = sp.csr_array((entries.data, (piece, entries.col)), shape=(len(pieces), levels))
    return sp.csr_array(cut.T @ cut)
