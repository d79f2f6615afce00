"""Fits the quadratic surrogate of the log likelihood to the range of predictors that the posterior visits."""

from typing import NamedTuple

import numpy as np

from spatialapp.inference.common.latent import LatentModel
from spatialapp.models.arrays import Array
from spatialapp.models.numerics.quadrature import normal_nodes

FLOOR = 1e-9


class Surrogate(NamedTuple):
    """One predictor's centre and sd in each row, and the surrogate b eta - w eta² / 2 around them.

    With several predictors, `w` and `b` depend on the others, so the transition works them out and ignores these.
    The centre of a dispersion or zero predictor leaves out the part that theta sets.
    """

    centre: Array
    sd: Array
    w: Array
    b: Array


def predictors_of(latent: LatentModel, theta: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For draws of theta and x: the predictors as (predictor, draw, row), and the part that centres leave out."""
    values = [value[:, None] for value in latent.values(theta)[0]]
    settings = [block.at(values, with_precisions=False) for block in latent.blocks]
    etas = latent.predictors(settings, latent.split(x)).values()
    shape = (len(x), len(latent.y))
    left_out = [np.zeros(shape), *(np.broadcast_to(setting.offset, shape) for setting in settings[1:])]
    return np.array([np.broadcast_to(eta, shape) for eta in etas]), np.array(left_out)


def surrogate_at(latent: LatentModel, block: int, centre: np.ndarray, sd: np.ndarray) -> Surrogate:
    """The log likelihood's mean gradient and curvature, when the predictor is normal with this centre and sd.

    Matching means, not values at the mode, matters with small counts: there the mode is far from typical.
    """
    unit = latent.blocks[block].unit
    sd = np.clip(sd, 1e-4 * unit, unit)
    if len(latent.blocks) > 1:
        return Surrogate(centre, sd, np.zeros(0), np.zeros(0))
    # By Stein's identities, which need only values of the log likelihood.
    nodes, weights = normal_nodes(3)
    with np.errstate(all="ignore"):
        values = latent.log_likelihood({"mean": centre + nodes[:, None] * sd})
        slopes = (weights * nodes) @ values / sd, (weights * (1 - nodes**2)) @ values / sd**2
    gradient, curvature = np.nan_to_num(slopes, nan=0, posinf=0, neginf=0)
    w = np.maximum(curvature, FLOOR * latent.used / unit**2)
    return Surrogate(centre, sd, w, gradient + w * centre)


def surrogates_from(latent: LatentModel, theta: np.ndarray, x: np.ndarray) -> list[Surrogate]:
    """Each stage's surrogate, from draws."""
    etas, left_out = predictors_of(latent, theta, x)
    own = {k: etas[k] - left_out[k] for k in latent.stages}
    return [surrogate_at(latent, k, draws.mean(axis=0), draws.std(axis=0)) for k, draws in own.items()]
