"""The prior of fields that are correlated between covariates: a multivariate CAR with separable covariance.

Each of the K fields is v_k = root xi_k, with one root for all. The common coordinates xi are independent between
levels, and at each level N(0, Omega) across the fields. The state holds them turned: xi_k = rotation_k a_k.

Omega is the correlation matrix of K rows of K + 1 standard normals G. Their cross product is Wishart with K + 1
degrees of freedom, whose correlations have a density proportional to det(Omega)^0: uniform over all such matrices.
"""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from spatialapp.models.arrays import Array


def correlation_matrix(normals: Array) -> Array:
    """Omega, from G."""
    rows = normals / ((normals**2).sum(axis=-1, keepdims=True)) ** 0.5
    return rows @ rows.swapaxes(-1, -2)


def common_coordinates(rotation: Array, coordinates: Array) -> Array:
    """xi, from a. Both are (effect, coordinate)."""
    return (rotation * coordinates[:, None]).sum(axis=-1)


def rotated_coordinates(rotation: Array, common: Array) -> Array:
    """a, from xi."""
    return (rotation * common[..., None]).sum(axis=1)


def log_prior_of_fields(normals: Array, common: Array) -> Array:
    """log p(xi | G), up to a constant."""
    root = jnp.linalg.cholesky(correlation_matrix(normals))
    standardised = solve_triangular(root, common, lower=True)
    return -0.5 * (standardised**2).sum() - common.shape[1] * jnp.log(jnp.diagonal(root)).sum()
