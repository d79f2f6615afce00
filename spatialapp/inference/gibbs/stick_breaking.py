"""The prior of clusters: a Dirichlet process that is truncated at S atoms, and whose weights may differ between areas.

Area i passes the sticks in turn, and stops at stick s with probability u_is V_s. The last atom takes all that is left:

    w_is = u_is V_s prod_(r < s) (1 - u_ir V_r)        P(label l_i = s) = w_is        atoms a_s ~ N(0, 1)

V_s ~ beta(1, M), for the concentration M. It is written V_s = 1 - exp(-|g_s|² / (2 M)) with two standard normals g_s,
since half their sum of squares is standard exponential, as is -M log(1 - V_s).

In an ordinary Dirichlet process u = 1. In a spatial one u_is = h(sd f_is), where each f_s is a unit ICAR and h is the
inverse Aranda-Ordaz link with the shape lambda.

Source
    Ishwaran and James (2001), Gibbs sampling methods for stick-breaking priors, Journal of the American Statistical
    Association 96, 161-173; Aranda-Ordaz (1981), Biometrika 68, 357-363; Cai et al. (2013), section 2.2.
"""

import jax.numpy as jnp

from spatialapp.inference.gibbs.model import Group, Prior
from spatialapp.models.arrays import Array

# The order of M, sd and lambda in `Group.stick_places`, and so along the last axis of `parameters` below.
CONCENTRATION, SD, SHAPE = range(3)
_LEAST_SHAPE = 1e-7


def inverse_link(phi: Array, shape: Array) -> Array:
    """h. It is the logistic function as `shape` nears 0, and is 0 or 1 beyond 2 / shape."""
    y = jnp.clip(phi * shape / 2, -1.0, 1.0)
    return 1 / (1 + jnp.exp(jnp.log((1 - y) / (1 + y)) / shape))


def spatial_factors(group: Group, icars: Array, parameters: Array) -> Array:
    """u, as (..., stick, area)."""
    if group.prior is Prior.DP:
        return jnp.ones((*parameters.shape[:-1], group.size - 1, group.levels))
    phi = parameters[..., SD, None, None] * icars
    return inverse_link(phi, jnp.maximum(parameters[..., SHAPE, None, None], _LEAST_SHAPE))


def stop_and_pass(u: Array, breaks: Array, parameters: Array) -> tuple[Array, Array]:
    """u V and 1 - u V, both as (..., stick, area)."""
    one_minus_v = jnp.exp(-0.5 * (breaks**2).sum(axis=-1, keepdims=True) / parameters[..., CONCENTRATION, None, None])
    return u * (1 - one_minus_v), 1 - u + u * one_minus_v


def label_weights(group: Group, breaks: Array, icars: Array, parameters: Array) -> Array:
    """w of one effect, as (atom, area)."""
    stops, passes = stop_and_pass(spatial_factors(group, icars, parameters), breaks, parameters)
    one = jnp.ones((1, stops.shape[1]))
    return jnp.vstack([stops, one]) * jnp.vstack([one, jnp.cumprod(passes, axis=0)])


def icars_from(group: Group, normals: Array) -> Array:
    """Draws of f from its prior, given standard normals as (..., area)."""
    return normals if group.root is None else normals @ group.root.T
