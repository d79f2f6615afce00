"""A first picture of the posterior: surrogates, and a normal approximation of theta. Warm-up refines both."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from spatialapp.inference.common.chains import SamplerFailure
from spatialapp.inference.whitened.runner import Evaluated, Runner
from spatialapp.inference.whitened.surrogate import predictors_of, surrogate_at, surrogates_at_theta, surrogates_from

# Newton steps of theta: with x at its mode, and then with x spread around it, each until the gain is this small.
_MOST_STEPS_AT_MODE = 25
_LEAST_GAIN_AT_MODE = 1
_MOST_STEPS_AROUND_MODE = 4
_LEAST_GAIN_AROUND_MODE = 0.5
_ANTITHETIC_PAIRS = 6
# In units of theta.
_FIRST_SD = 0.1
_WIDEST_SD = 1.5
_LONGEST_STEP = 1.5
# The first of these shares of a step is taken that gains this share of what the gradient promises (Armijo's rule).
_STEP_LENGTHS = (1, 0.5, 0.15)
_LEAST_SHARE_OF_GAIN = 0.1
_MOST_REWEIGHTINGS = 30
_MOST_HALVINGS = 20

LogDensity = Callable[[np.ndarray], np.ndarray]
"""From points in rows to the value at each."""


class _NewtonStep(NamedTuple):
    theta: np.ndarray
    root: np.ndarray  # of the covariance of the normal approximation
    gain: float  # in the log density


class Approximation:
    """Fits the stages in turn, each with its share of theta. Given `theta`, it fits only the surrogates there.

    Attributes
    ----------
    theta, covariance
        The normal approximation.
    surrogates
        One for each stage.
    x
        A draw of the Gaussian vector where the data allow one, and otherwise its mode.
    """

    def __init__(self, runner: Runner, rng: np.random.Generator, theta: np.ndarray | None = None) -> None:
        self._runner = runner
        self.theta = np.zeros(runner.dimension) if theta is None else theta
        self.covariance = np.zeros((runner.dimension, runner.dimension))
        self.x = np.zeros(runner.latent.size)
        self.surrogates = surrogates_from(runner.latent, self.theta[None], self.x[None])

        if theta is not None:
            for stage in range(len(runner.blocks)):
                self._find_mode_of_x(stage)
            return

        # A later stage fits the parameters of its fields, and the first stage all the rest.
        later = [list(block.field_theta) for block in runner.blocks[1:]]
        first = sorted(set(range(runner.dimension)).difference(*later))
        for stage, places in enumerate([first, *later]):
            root = self._fit_stage(stage, places, rng)
            self.covariance[np.ix_(places, places)] = root @ root.T

    def _fit_stage(self, stage: int, places: list[int], rng: np.random.Generator) -> np.ndarray:
        """Alternate between fitting the surrogate and a Newton step of theta. Gives a root of its covariance."""
        size = self._runner.blocks[stage].size
        root = _FIRST_SD * np.eye(len(places))
        for _ in range(_MOST_STEPS_AT_MODE):
            self._find_mode_of_x(stage)
            root, gain = self._improve_theta(stage, places, root, np.zeros((1, size)))
            if gain < _LEAST_GAIN_AT_MODE:
                break
        self._find_mode_of_x(stage)

        z = rng.standard_normal((_ANTITHETIC_PAIRS, size))
        z = np.vstack([z, -z])
        for _ in range(_MOST_STEPS_AROUND_MODE):
            log_density, x = self._evaluate(stage, self.theta[None], z)
            if not np.isfinite(log_density).all():
                break
            self.surrogates[stage] = surrogates_at_theta(self._runner.latent, self.theta, x)[stage]
            self.x = x[0]
            root, gain = self._improve_theta(stage, places, root, z[[0, _ANTITHETIC_PAIRS]])
            if gain < _LEAST_GAIN_AROUND_MODE:
                break
        return root

    def _evaluate(self, stage: int, theta: np.ndarray, z: np.ndarray) -> Evaluated:
        return self._runner.evaluate(self._runner.untuned(self.surrogates), stage, theta, z, self.x)

    def _improve_theta(
        self, stage: int, places: list[int], root: np.ndarray, z: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """A Newton step on the log posterior, averaged over the rows of z. Gives the new root, and the gain."""

        def mean_log_density(points: np.ndarray) -> np.ndarray:
            theta = np.tile(self.theta, (len(points) * len(z), 1))
            theta[:, places] = np.repeat(points, len(z), axis=0)
            log_density = self._evaluate(stage, theta, np.tile(z, (len(points), 1))).log_density
            return log_density.reshape(len(points), -1).mean(axis=1)

        step = _newton_step(mean_log_density, self.theta[places], root)
        self.theta[places] = step.theta
        return step.root, step.gain

    def _find_mode_of_x(self, stage: int) -> None:
        """Iteratively reweighted least squares. Each row's step is limited, and damped if steps fail to shrink."""
        latent = self._runner.latent
        block = self._runner.blocks[stage]
        number = latent.stages[stage]
        damping = 1.0
        last_size = np.inf
        for _ in range(_MOST_REWEIGHTINGS):
            x = self._evaluate(stage, self.theta[None], np.zeros((1, block.size))).x
            predictors = predictors_of(latent, self.theta[None], x)
            etas = predictors.etas[:, 0]  # (predictor, row)
            offset = predictors.offsets[number, 0]
            if not np.isfinite(etas).all():
                raise SamplerFailure("The precision of the effects is singular.")

            centre = self.surrogates[stage].centre
            step = np.clip(etas[number] - offset - centre, -block.unit, block.unit)
            size = float(np.abs(step[latent.used]).max() / block.unit)
            if 0.9 * last_size < size < 1:
                damping /= 2
            last_size = size

            for _ in range(_MOST_HALVINGS):
                etas[number] = offset + centre + damping * step
                impossible = self._impossible_rows(etas)
                if not impossible.any():
                    break
                step[impossible] /= 2

            self.surrogates[stage] = surrogate_at(latent, number, centre + damping * step, sd=np.zeros_like(step))
            self.x = x[0]
            if size < 0.1 or damping < 0.1:
                break

    def _impossible_rows(self, etas: np.ndarray) -> np.ndarray:
        latent = self._runner.latent
        by_name = {block.name: eta for block, eta in zip(latent.blocks, etas, strict=True)}
        with np.errstate(all="ignore"):
            return ~np.isfinite(latent.log_likelihood(by_name))


def _newton_step(log_density: LogDensity, theta: np.ndarray, root: np.ndarray) -> _NewtonStep:
    """By finite differences along the columns of the last root, so that they see the posterior at its own scale."""
    dimension = len(theta)
    if not dimension:
        return _NewtonStep(theta, root, 0.0)

    # The centre, a step up and down each axis, and a step up each pair of axes. It shrinks until all are possible.
    axes = np.eye(dimension)
    pairs = list(combinations(range(dimension), 2))
    stencil = np.array([np.zeros(dimension), *axes, *-axes, *(axes[i] + axes[j] for i, j in pairs)])
    steps = root / np.maximum(2 * np.linalg.norm(root, axis=0), 1)
    for _ in range(6):
        values = log_density(theta + stencil @ steps.T)
        if np.isfinite(values).all():
            break
        steps = steps / 4
    else:
        return _NewtonStep(theta, root, 0.0)

    up, down, up_both = np.split(values[1:] - values[0], [dimension, 2 * dimension])
    curvature = np.diag(-up - down)
    for (i, j), value in zip(pairs, up_both, strict=True):
        curvature[i, j] = curvature[j, i] = up[i] + up[j] - value

    # Back in the units of theta. Absolute eigenvalues keep the step uphill where the density is not concave.
    inverse = np.linalg.inv(steps)
    eigenvalues, eigenvectors = np.linalg.eigh(inverse.T @ curvature @ inverse)
    root = eigenvectors / np.sqrt(np.maximum(np.abs(eigenvalues), _WIDEST_SD**-2))
    gradient = inverse.T @ (up - down) / 2
    step = root @ root.T @ gradient
    step /= max(np.linalg.norm(step) / _LONGEST_STEP, 1)

    for length in _STEP_LENGTHS:
        gain = float(log_density(theta + length * step[None])[0] - values[0])
        if gain > _LEAST_SHARE_OF_GAIN * length * (gradient @ step):
            return _NewtonStep(theta + length * step, root, gain)
    return _NewtonStep(theta, root, 0.0)
