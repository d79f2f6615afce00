"""Moments with much of their Monte Carlo error removed, by control variates from Stein's identity.

Let z be a standardised quantity. Along some direction, let z rise at the rate c, and the log posterior fall at the
rate r. Integration by parts gives, for any power j,

    E[r z^j - c j z^(j - 1)] = 0.

So any multiples of these *controls* can be taken from an average over the draws, and it keeps its expectation (Oates,
Girolami and Chopin 2017). The best multiples are the coefficients of a regression on the controls. Those of the draws
themselves would be swayed by the tails, so they come from a working model: z is normal, c is constant, and r is a
quadratic in z plus independent noise. That model decides how much error is removed, and never what is estimated.
"""

from typing import NamedTuple

import numpy as np

from spatialapp.models.numerics.quadrature import normal_nodes

_CONTROLS = 5
_NODES = normal_nodes(8)
_POWERS_AT_NODES = _NODES.points ** np.arange(_CONTROLS)[:, None]  # (power, node)
_SLOPES_AT_NODES = np.arange(_CONTROLS)[:, None] * np.roll(_POWERS_AT_NODES, 1, axis=0)
# Keeps the regression defined for a quantity that its direction does not move.
_LEAST_NOISE = 1e-6


class Moments(NamedTuple):
    """Of each of many quantities."""

    mean: np.ndarray
    sd: np.ndarray
    skewness: np.ndarray
    excess_kurtosis: np.ndarray


def power_sums(z: np.ndarray, r: np.ndarray, c: np.ndarray) -> np.ndarray:
    """From (quantity, draw) to (quantity, 15): the sums of 1 to z⁴, of r to r z⁴, of c to c z³, and of r²."""
    z2 = z * z
    z3 = z2 * z
    rz = r * z
    of_z = [np.full(len(z), z.shape[1]), row_sums(z), row_sums(z2), row_sums(z3), _dot(z2, z2)]
    of_r = [row_sums(r), row_sums(rz), _dot(rz, z), _dot(rz, z2), _dot(rz, z3)]
    of_c = [row_sums(c), _dot(c, z), _dot(c, z2), _dot(c, z3)]
    return np.array([*of_z, *of_r, *of_c, _dot(r, r)], float).T


def controlled_moments(means: np.ndarray) -> Moments:
    """The moments of z, from `power_sums` over the number of draws. Its mean is left as the draws have it."""
    of_z, of_r, of_c, of_r_squared = np.split(means, [5, 10, 14], axis=1)
    controls = of_r - np.arange(_CONTROLS) * np.c_[np.zeros(len(of_c)), of_c]

    # The working model, by least squares.
    quadratic = _solve(of_z[:, np.add.outer(range(3), range(3))], of_r[:, :3, None])[:, :, 0]
    noise = np.maximum(of_r_squared[:, 0] - (quadratic * of_r[:, :3]).sum(axis=1), 0)
    noise += _LEAST_NOISE * (of_r_squared[:, 0] + _LEAST_NOISE)

    # Its covariances, by quadrature. The controls are (quantity, control, node).
    r = quadratic @ _POWERS_AT_NODES[:3]
    at_nodes = r[:, None] * _POWERS_AT_NODES - of_c[:, :1, None] * _SLOPES_AT_NODES
    at_nodes -= (at_nodes @ _NODES.weights)[:, :, None]
    weighted = at_nodes * _NODES.weights
    of_noise = (_POWERS_AT_NODES * _NODES.weights) @ _POWERS_AT_NODES.T
    covariance = weighted @ at_nodes.mT + noise[:, None, None] * of_noise

    errors = (_solve(covariance, controls[:, :, None]).mT @ weighted)[:, 0] @ _POWERS_AT_NODES.T
    _, m1, m2, m3, m4 = (of_z - errors).T
    second = m2 - m1**2
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return Moments(of_z[:, 1], np.sqrt(second), third / second**1.5, fourth / second**2 - 3)


def row_sums(values: np.ndarray) -> np.ndarray:
    """Of short rows, which a product with ones adds up several times as fast as `sum` does."""
    return values @ np.ones(values.shape[1], values.dtype)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", first, second)


def _solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For many small positive semidefinite matrices. A tiny ridge keeps a singular one from failing them all."""
    ridge = 1e-12 * np.trace(matrices, axis1=1, axis2=2)[:, None, None] * np.eye(matrices.shape[1])
    return np.linalg.solve(matrices + ridge, right)
