"""The sums over rows from which the precision H and the vector H m are built."""

from typing import NamedTuple

from spatialapp.inference.common.latent import Block, GivenTheta, sum_by
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.models.arrays import Array


class Sums(NamedTuple):
    """With the surrogate's w and b, and the design X."""

    coefficient_precision: Array  # (coefficient, coefficient): the coefficients' block of H
    coefficient_right: Array  # (coefficient,): their elements of H m
    weight: Array  # (bin,): of w
    cross: Array  # (coefficient, bin): of w X
    slope: Array  # (bin,): of b - w offset


def sum_rows(block: Block, given: GivenTheta, surrogate: Quadratic) -> Sums:
    slope = surrogate.slope_at(given.offset)  # (row,)
    weighted = block.design * surrogate.w  # (coefficient, row)
    prior = block.prior_rows[:, : block.width]
    return Sums(
        coefficient_precision=weighted @ block.design.T + prior.T @ prior,
        coefficient_right=block.design @ slope + given.prior_target @ prior,
        weight=sum_by(surrogate.w, block.bin_of_row, block.bins),
        cross=sum_by(weighted, block.bin_of_row, block.bins),
        slope=sum_by(slope, block.bin_of_row, block.bins),
    )
