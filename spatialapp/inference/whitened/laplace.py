"""A first picture of the posterior: surrogates, and a normal approximation of theta. Warm-up refines both."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from spatialapp.inference.common.chains import SamplerFailure
from spatialapp.inference.whitened.runner import Runner
from spatialapp.inference.whitened.surrogate import predictors_of, surrogate_at, surrogates_from

MOST_ROUNDS, WIDEST_SD, LONGEST_STEP = 25, 1.5, 1.5


class Approximation:
    """Fits the stages in turn, each with its own part of theta. `x` ends as a draw where the data allow one.

    Given `theta`, it fits only the surrogates there.
    """

    def __init__(self, runner: Runner, rng: np.random.Generator, theta: np.ndarray | None = None) -> None:
        self._runner, latent = runner, runner.latent
        self.theta, self.x = np.zeros(runner.dimension) if theta is None else theta, np.zeros(latent.size)
        self.covariance = np.zeros((runner.dimension, runner.dimension))
        self.surrogates = surrogates_from(latent, self.theta[None], self.x[None])
        if theta is not None:
            for stage in range(len(runner.blocks)):
                self._reweight(stage)
            return
        later = [list(block.field_theta) for block in runner.blocks[1:]]
        first = [place for place in range(runner.dimension) if not any(place in places for places in later)]
        for stage, places in enumerate([first, *later]):
            root = self._fit(stage, places, rng)
            self.covariance[np.ix_(places, places)] = root @ root.T

    def _fit(self, stage: int, places: list[int], rng: np.random.Generator) -> np.ndarray:
        """Alternate between fitting the surrogate and a Newton step of theta: at the mode of x, then around it."""
        root, size = 0.1 * np.eye(len(places)), self._runner.blocks[stage].size
        for _ in range(MOST_ROUNDS):
            self._reweight(stage)
            root, gain = self._climb(stage, places, root, np.zeros((1, size)))
            if gain < 1:
                break
        self._reweight(stage)
        spread = rng.standard_normal((6, size))
        spread = np.vstack([spread, -spread])
        for _ in range(4):
            log_density, x = self._probe(stage, self.theta[None], spread)
            if not np.isfinite(log_density).all():
                break
            self.surrogates[stage] = surrogates_from(self._runner.latent, np.tile(self.theta, (len(x), 1)), x)[stage]
            self.x = x[0]
            root, gain = self._climb(stage, places, root, spread[[0, 6]])
            if gain < 0.5:
                break
        return root

    def _probe(self, stage: int, theta: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._runner.probe(self.surrogates, stage, theta, z, self.x)

    def _climb(self, stage: int, places: list[int], root: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, float]:
        """A Newton step on the log posterior averaged over the rows of z."""

        def height(points: np.ndarray) -> np.ndarray:
            theta = np.tile(self.theta, (len(points) * len(z), 1))
            theta[:, places] = np.repeat(points, len(z), axis=0)
            return self._probe(stage, theta, np.tile(z, (len(points), 1)))[0].reshape(len(points), -1).mean(axis=1)

        self.theta[places], root, gain = _newton(height, self.theta[places], root)
        return root, gain

    def _reweight(self, stage: int) -> None:
        """Iteratively reweighted least squares. Each row's step is limited, and halved until its data are possible."""
        latent, block, theta = self._runner.latent, self._runner.blocks[stage], self.theta[None]
        number, names, damping, last = latent.stages[stage], [b.name for b in latent.blocks], 1.0, np.inf
        for _ in range(30):
            x, centre = self._probe(stage, theta, np.zeros((1, block.size)))[1], self.surrogates[stage].centre
            etas, left_out = (part[:, 0] for part in predictors_of(latent, theta, x))
            if not np.isfinite(etas).all():
                raise SamplerFailure("The precision of the effects is singular.")
            step = np.clip(etas[number] - left_out[number] - centre, -block.unit, block.unit)
            size = float(np.abs(step[latent.used]).max() / block.unit)
            damping, last = damping / 2 if size > 0.9 * last and size < 1 else damping, size
            for _ in range(20):
                etas[number] = left_out[number] + centre + damping * step
                with np.errstate(all="ignore"):
                    rows = latent.log_likelihood(dict(zip(names, etas, strict=True)))
                if np.isfinite(rows).all():
                    break
                step[~np.isfinite(rows)] /= 2
            self.surrogates[stage], self.x = surrogate_at(latent, number, centre + damping * step, 0 * step), x[0]
            if size < 0.1 or damping < 0.1:
                break


def _newton(
    height: Callable[[np.ndarray], np.ndarray], theta: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """A better theta, a root of its covariance, and the gain in height.

    Differences are taken along the columns of the last root, so they see the posterior at its own scale.
    """
    dimension = len(theta)
    if not dimension:
        return theta, root, 0.0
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
