"""Fits the quadratic surrogate of the log likelihood to the range of predictors that the posterior visits."""

import numpy as np

from spatialapp.inference.latent import LatentModel
from spatialapp.inference.whitened import FLOOR, Surrogate
from spatialapp.models.quadrature import normal_nodes


def predictors_of(latent: LatentModel, theta: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For draws of theta and x: the predictors as (predictor, draw, row), and the part of them that theta sets."""
    values = [value[:, None] for value in latent.values(theta)[0]]
    settings = [block.at(values, with_precisions=False) for block in latent.blocks]
    etas = latent.predictors(settings, latent.split(x)).values()
    shape = (len(x), len(latent.y))
    offsets = np.array([np.broadcast_to(setting.offset, shape) for setting in settings])
    return np.array([np.broadcast_to(eta, shape) for eta in etas]), offsets


def surrogate_at(latent: LatentModel, centre: np.ndarray, sd: np.ndarray, offset: np.ndarray) -> Surrogate:
    """The log likelihood's mean gradient and curvature in each predictor, when all are normal with this centre and sd.

    Matching means, not values at the mode, matters with small counts: there the mode is far from typical.
    """
    units = np.array([block.unit for block in latent.blocks])[:, None]
    sd = np.clip(sd, 1e-4 * units, units)
    with np.errstate(all="ignore"):
        wide, narrow = _slopes(latent, centre, sd), None
        if not np.isfinite(wide).all():
            narrow = np.nan_to_num(_slopes(latent, centre, 1e-4 * units + 0 * sd), nan=0, posinf=0, neginf=0)
    gradient, curvature = wide if narrow is None else np.where(np.isfinite(wide).all(axis=0), wide, narrow)
    w = np.maximum(curvature, FLOOR * latent.used / units**2)
    return Surrogate(w, gradient + w * centre, centre, sd, centre - offset)


def surrogate_from(latent: LatentModel, theta: np.ndarray, x: np.ndarray) -> Surrogate:
    etas, offsets = predictors_of(latent, theta, x)
    return surrogate_at(latent, etas.mean(axis=1), etas.std(axis=1), offsets.mean(axis=1))


def _slopes(latent: LatentModel, centre: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """By Stein's identities, which need only values of the log likelihood."""
    nodes, weights = normal_nodes(3)
    names, sides = [block.name for block in latent.blocks], (-1, 1) if len(latent.blocks) > 1 else (0,)
    slopes = np.zeros((2, *centre.shape))
    for k, name in enumerate(names):
        if not sum(latent.blocks[k].sizes):
            continue
        for side in sides:
            etas = dict(zip(names, centre + side * sd, strict=True)) | {name: centre[k] + nodes[:, None] * sd[k]}
            values = latent.log_likelihood(etas)
            slopes[0, k] += (weights * nodes) @ values / sd[k] / len(sides)
            slopes[1, k] += (weights * (1 - nodes**2)) @ values / sd[k] ** 2 / len(sides)
    return slopes
