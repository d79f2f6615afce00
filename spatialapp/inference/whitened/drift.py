"""Lets the surrogate's slope follow theta.

With small counts the log likelihood is skewed, so its mean gradient changes with the spread of the effects. A surrogate
that ignores this ties z to theta, which costs moves of theta much of their acceptance.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.whitened.surrogate import Surrogate, surrogates_from
from spatialapp.models.arrays import Array

# The drift levels off beyond this many sds of theta.
REACH = 4.0


class Drift(NamedTuple):
    """`slopes` has a row for each of theta's standardised directions, and a column for each row of data."""

    centre: Array
    inverse_root: Array
    slopes: Array

    @classmethod
    def none(cls, dimension: int, rows: int) -> "Drift":
        return cls(np.zeros(dimension), np.zeros((dimension, dimension)), np.zeros((dimension, rows)))

    def at(self, theta: Array) -> Array:
        steps = REACH * jnp.tanh((self.inverse_root * (theta - self.centre)).sum(axis=1) / REACH)
        return sum(steps[k] * self.slopes[k] for k in range(len(theta)))


def fit_drift(
    latent: LatentModel,
    surrogate: Surrogate,
    centre: np.ndarray,
    covariance: np.ndarray,
    x_at: Callable[[np.ndarray], np.ndarray],
) -> Drift:
    """Central differences of the mean gradient that the surrogate misses. `x_at` colours the same z at any theta."""

    def missed(theta: np.ndarray) -> np.ndarray:
        x = x_at(theta)
        own = surrogates_from(latent, np.tile(theta, (len(x), 1)), x)[0]
        return own.b - surrogate.b - (own.w - surrogate.w) * own.centre

    root = np.linalg.cholesky(covariance)
    slopes = np.array([missed(centre + step) - missed(centre - step) for step in root.T]) / 2
    return Drift(centre, np.linalg.inv(root), slopes if np.isfinite(slopes).all() else np.zeros_like(slopes))
