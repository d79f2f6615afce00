"""The density of one effect's clusters, with its labels summed out.

Given all other effects, the likelihood is a product over areas. Let L_i(a) be that of area i when the effect has the
value a there. Summing over the labels leaves, of the factors of pi that involve them,

    m = prod_i sum_s w_is L_i(a_s)

A move may change the weights w or the atoms a under this density, provided that the labels are then drawn from their
full conditional, before anything else looks at them. That draw is exact, and independent between areas:

    P(l_i = s | all else) is proportional to w_is L_i(a_s)

Source
    Liu (1994), The collapsed Gibbs sampler in Bayesian computations, Journal of the American Statistical Association
    89, 958-966.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.gibbs.state import State
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

# Keeps exp from overflowing. It binds only where an area's present value is this many log units worse than another.
_LARGEST_LOG_RATIO = 600.0

AreaLikelihoods = Callable[[Array], Array]
"""From values a, as (...), to L_i(a), as (..., area)."""


def area_likelihoods(target: Target, number: int, state: State, k: Array) -> AreaLikelihoods:
    """L for effect k of a group. Each area's is divided by that at its present value, which cancels in every ratio."""
    group = target.model.groups[number]
    hypers = target.model.hyperpriors.values(state.t)
    eta = target.eta(state, hypers)  # (row,)
    multiplier = group.scales(state.inclusion, hypers)[k] * group.covariates[k]
    eta_without = eta - multiplier * state.effects[number].values[k][group.level_of_row]
    present = target.log_likelihood(eta, hypers)

    def likelihoods(atoms: Array) -> Array:
        by_row = target.log_likelihood(eta_without + multiplier * atoms[..., None], hypers) - present
        log_ratios = jnp.nan_to_num(group.sum_by_level(by_row), nan=-np.inf)
        return jnp.exp(jnp.minimum(log_ratios, _LARGEST_LOG_RATIO))

    return likelihoods


def log_marginal(weights: Array, likelihoods: Array) -> Array:
    """log m, from w and L as (atom, area)."""
    return jnp.log((weights * likelihoods).sum(axis=0)).sum()
