"""Lets the surrogate's slope b follow theta.

With small counts the log likelihood is skewed, so its mean gradient changes with the spread of the effects. A surrogate
that ignores this ties z to theta, which costs moves of theta much of their acceptance. So b becomes

    b(theta) = b + sum_k slopes_k * REACH * tanh(s_k / REACH),    s = R⁻¹ (theta - centre)

where R R' is the covariance of theta. Any b(theta) leaves the target exact.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.chains import on_all_cores
from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.inference.whitened.surrogate import surrogates_at_theta
from spatialapp.models.arrays import Array

# The drift levels off beyond this many sds of theta.
REACH = 4.0


class Drift(NamedTuple):
    """b(theta) - b."""

    centre: Array  # (hyperparameter,)
    inverse_root: Array  # R⁻¹
    slopes: Array  # (element of s, row)

    @classmethod
    def zero(cls, dimension: int, rows: int) -> "Drift":
        """No drift, in the shape of one, so that compiled code serves before and after it is fitted."""
        return cls(np.zeros(dimension), np.zeros((dimension, dimension)), np.zeros((dimension, rows)))

    def at(self, theta: Array) -> Array:
        """(row,)."""
        standardised = (self.inverse_root * (theta - self.centre)).sum(axis=1)
        levelled = REACH * jnp.tanh(standardised / REACH)
        return sum(levelled[k] * self.slopes[k] for k in range(len(theta)))


def fit_drift(
    latent: LatentModel,
    quadratic: Quadratic,
    centre: np.ndarray,
    covariance: np.ndarray,
    x_at: Callable[[np.ndarray], np.ndarray],
) -> Drift:
    """By central differences of the mean gradient that the quadratic misses.

    `x_at` gives draws of x at any theta, from the same z each time.
    """

    def missed_gradient(theta: np.ndarray) -> np.ndarray:
        (local,) = surrogates_at_theta(latent, theta, x_at(theta))
        return local.quadratic.b - quadratic.b - (local.quadratic.w - quadratic.w) * local.centre

    root = np.linalg.cholesky(covariance)
    up, down = np.split(np.array(on_all_cores(missed_gradient, centre + np.vstack([root.T, -root.T]))), 2)
    slopes = (up - down) / 2
    if not np.isfinite(slopes).all():
        slopes = np.zeros_like(slopes)
    return Drift(centre, np.linalg.inv(root), slopes)
