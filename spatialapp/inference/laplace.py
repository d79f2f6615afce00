"""A first picture of the posterior: a surrogate, and a normal approximation of theta. Warm-up refines both."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from spatialapp.inference.chains import SamplerFailure
from spatialapp.inference.runner import Runner
from spatialapp.inference.surrogate import predictors_of, surrogate_at, surrogate_from
from spatialapp.inference.whitened import Surrogate

MOST_ROUNDS, WIDEST_SD, LONGEST_STEP = 25, 1.5, 1.5


class Approximation(NamedTuple):
    surrogate: Surrogate
    centre: np.ndarray
    covariance: np.ndarray


def approximate(runner: Runner, rng: np.random.Generator) -> Approximation:
    """Alternate between fitting the surrogate at theta and a Newton step of theta: at the mode of x, then around it."""
    latent, theta, root = runner.latent, np.zeros(runner.dimension), 0.1 * np.eye(runner.dimension)
    z = np.zeros((1, latent.size))
    etas, offsets = predictors_of(latent, theta[None], z)
    surrogate = surrogate_at(latent, etas[:, 0], np.zeros_like(etas[:, 0]), offsets[:, 0])
    for _ in range(MOST_ROUNDS):
        surrogate = _reweight(runner, surrogate, theta)
        theta, root, gain = _newton(runner, surrogate, theta, root, z)
        if gain < 0.3:
            break
    surrogate = _reweight(runner, surrogate, theta)
    spread = rng.standard_normal((6, latent.size))
    spread = np.vstack([spread, -spread])
    for _ in range(4):
        log_density, x = runner.probe(surrogate, theta[None], spread)
        if not np.isfinite(log_density).all():
            break
        surrogate = surrogate_from(latent, np.tile(theta, (len(x), 1)), x)
        theta, root, gain = _newton(runner, surrogate, theta, root, spread[[0, 6]])
        if gain < 0.5:
            break
    return Approximation(surrogate, theta, root @ root.T)


def _reweight(runner: Runner, surrogate: Surrogate, theta: np.ndarray) -> Surrogate:
    """Iteratively reweighted least squares. Each row's step is limited, and halved until its data are possible."""
    latent, last = runner.latent, np.inf
    units, damping = np.array([block.unit for block in latent.blocks])[:, None], 1.0
    names = [block.name for block in latent.blocks]
    for _ in range(30):
        x = runner.probe(surrogate, theta[None], np.zeros((1, latent.size)))[1]
        etas, offsets = (part[:, 0] for part in predictors_of(latent, theta[None], x))
        if not np.isfinite(etas).all():
            raise SamplerFailure("The precision of the effects is singular.")
        step = np.clip(etas - surrogate.centre, -units, units)
        size = float(np.abs(step / units)[:, latent.used].max())
        damping, last = damping / 2 if size > 0.9 * last and size < 1 else damping, size
        for _ in range(20):
            with np.errstate(all="ignore"):
                rows = latent.log_likelihood(dict(zip(names, surrogate.centre + damping * step, strict=True)))
            if np.isfinite(rows).all():
                break
            step[:, ~np.isfinite(rows)] /= 2
        surrogate = surrogate_at(latent, surrogate.centre + damping * step, 0 * step, offsets)
        if size < 0.1 or damping < 0.1:
            break
    return surrogate


def _newton(
    runner: Runner, surrogate: Surrogate, theta: np.ndarray, root: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """A better theta, a root of its covariance, and the gain in log posterior, averaged over the rows of z.

    Differences are taken along the columns of the last root, so they see the posterior at its own scale.
    """
    dimension = len(theta)
    if not dimension:
        return theta, root, 0.0

    def height(points: np.ndarray) -> np.ndarray:
        tiled = np.repeat(points, len(z), axis=0), np.tile(z, (len(points), 1)) if len(z) > 1 else z
        return runner.probe(surrogate, *tiled)[0].reshape(len(points), -1).mean(axis=1)

    axes, pairs = np.eye(dimension), list(combinations(range(dimension), 2))
    stencil = np.array([np.zeros(dimension), *axes, *-axes, *(axes[i] + axes[j] for i, j in pairs)])
    steps = root / np.maximum(2 * np.linalg.norm(root, axis=0), 1)
    for _ in range(6):
        heights = height(theta + stencil @ steps.T)
        if np.isfinite(heights).all():
            break
        steps = steps / 4
    else:
        return theta, root, 0.0
    up, down, both = np.split(heights[1:] - heights[0], [dimension, 2 * dimension])
    curvature = np.diag(-up - down)
    for (i, j), value in zip(pairs, both, strict=True):
        curvature[i, j] = curvature[j, i] = up[i] + up[j] - value
    inverse = np.linalg.inv(steps)
    values, vectors = np.linalg.eigh(inverse.T @ curvature @ inverse)
    root = vectors / np.sqrt(np.maximum(np.abs(values), WIDEST_SD**-2))
    step = root @ root.T @ inverse.T @ (up - down) / 2
    step /= max(np.linalg.norm(step) / LONGEST_STEP, 1)
    lengths = np.array([1, 0.5, 0.15])
    gains = height(theta + lengths[:, None] * step) - heights[0]
    return theta + (gains.max() > 0) * lengths[gains.argmax()] * step, root, float(gains.max())
