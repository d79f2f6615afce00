"""The surrogate: a quadratic that stands in for each row's log likelihood l(eta) when a proposal is built.

Under it, coefficients and effects are exactly normal given the hyperparameters. Proposals are accepted by the true
likelihood, so a poor surrogate costs speed and never accuracy.

It is fitted where the posterior puts eta, at eta ~ N(centre, sd²), and not at the mode: with small counts the mode is
far from typical. Stein's identities give the mean slopes from values of l alone. With n = (eta - centre) / sd,

    E[l'] = E[n l] / sd        E[-l''] = E[(1 - n²) l] / sd²

and the quadratic with those slopes has w = E[-l''] and b = E[l'] + w centre.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spatialapp.models.arrays import Array
from spatialapp.models.numerics.quadrature import normal_nodes

_NODES = 3


class Quadratic(NamedTuple):
    """b eta - w eta² / 2 in each row: the working weights and responses of iteratively reweighted least squares."""

    w: Array  # (row,): the curvature
    b: Array  # (row,): the slope at eta = 0

    def at(self, eta: Array) -> Array:
        """Its value in each row."""
        return (self.b - 0.5 * self.w * eta) * eta

    def slope_at(self, eta: Array) -> Array:
        """Its derivative in each row."""
        return self.b - self.w * eta


def fit_quadratic(
    log_likelihood: Callable[[np.ndarray], np.ndarray], centre: np.ndarray, sd: np.ndarray, least_w: np.ndarray
) -> Quadratic:
    """By Gauss-Hermite quadrature. A row whose slopes are not finite gets a flat quadratic."""
    nodes, weights = normal_nodes(_NODES)
    with np.errstate(all="ignore"):
        values = log_likelihood(centre + nodes[:, None] * sd)  # (node, row)
        gradient = (weights * nodes) @ values / sd
        curvature = (weights * (1 - nodes**2)) @ values / sd**2
    gradient, curvature = np.nan_to_num([gradient, curvature], nan=0, posinf=0, neginf=0)
    w = np.maximum(curvature, least_w)
    return Quadratic(w, gradient + w * centre)
