"""Fits each stage's surrogate (see `common.surrogate`) to the range of predictors that the posterior visits."""

from typing import NamedTuple

import numpy as np

from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.common.surrogate import Quadratic, fit_quadratic
from spatialapp.models.arrays import Array

# The least curvature of a row, and the least sd over which it is measured, in units of the predictor's spread.
LEAST_CURVATURE = 1e-9
LEAST_SD = 1e-4


class Surrogate(NamedTuple):
    """Where one predictor usually is, and the quadratic there.

    With several predictors the quadratic depends on the others, so it is left empty, and `target.Stage` works it out.
    """

    centre: Array  # (row,); for a dispersion or zero predictor, less the offset that theta sets
    sd: Array  # (row,)
    quadratic: Quadratic


class Predictors(NamedTuple):
    """The predictors of some draws. Both arrays are (predictor, draw, row)."""

    etas: np.ndarray
    offsets: np.ndarray  # what a surrogate's centre leaves out; 0 for the mean


def predictors_of(latent: LatentModel, theta: np.ndarray, x: np.ndarray) -> Predictors:
    """For draws of theta and of x, in rows."""
    values = [value[:, None] for value in latent.hyperparameters(theta).values]
    givens = [block.given(values, with_precisions=False) for block in latent.blocks]
    etas = latent.predictors(givens, latent.split(x)).values()

    shape = (len(x), len(latent.y))
    offsets = [np.zeros(shape), *(np.broadcast_to(given.offset, shape) for given in givens[1:])]
    return Predictors(np.array([np.broadcast_to(eta, shape) for eta in etas]), np.array(offsets))


def surrogate_at(latent: LatentModel, block: int, centre: np.ndarray, sd: np.ndarray) -> Surrogate:
    """For the predictor with this number, when it is normal with this centre and sd in each row."""
    unit = latent.blocks[block].unit
    sd = np.clip(sd, LEAST_SD * unit, unit)
    if len(latent.blocks) > 1:
        return Surrogate(centre, sd, Quadratic(np.zeros(0), np.zeros(0)))

    least_w = LEAST_CURVATURE * latent.used / unit**2
    quadratic = fit_quadratic(lambda eta: latent.log_likelihood({"mean": eta}), centre, sd, least_w)
    return Surrogate(centre, sd, latent.blocks[block].evened(quadratic, centre))


def surrogates_from(latent: LatentModel, theta: np.ndarray, x: np.ndarray) -> list[Surrogate]:
    """Each stage's surrogate, from draws of theta and of x, in rows."""
    etas, offsets = predictors_of(latent, theta, x)
    surrogates = []
    for block in latent.stages:
        draws = etas[block] - offsets[block]
        surrogates.append(surrogate_at(latent, block, draws.mean(axis=0), draws.std(axis=0)))
    return surrogates


def surrogates_at_theta(latent: LatentModel, theta: np.ndarray, x: np.ndarray) -> list[Surrogate]:
    """Each stage's surrogate, from draws of x at one theta."""
    return surrogates_from(latent, np.tile(theta, (len(x), 1)), x)
