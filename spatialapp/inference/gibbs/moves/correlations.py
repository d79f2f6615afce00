"""Moves of the correlations between mcar fields, in the notation of `gibbs.mcar`.

Each step picks one row of G uniformly, and proposes it twice by a Crank-Nicolson step, so that the standard normal
prior of G cancels. Let Omega = R R'.

1. Centred: with the fields xi held, which suits data that say much of them
    Target      p(G) p(xi | G)
    Proposal    xi* = xi
    Acceptance  r = p(xi | G*) / p(xi | G)

2. Non-centred: with R⁻¹ xi held, which suits data that say little
    Target      p(G) p(y | xi), since R⁻¹ xi is standard normal whatever G is.
    Proposal    xi* = R* R⁻¹ xi
    Acceptance  r = p(y | xi*) / p(y | xi)

Source
    Alternating the two follows Yu and Meng (2011), To center or not to center, Journal of Computational and Graphical
    Statistics 20, 531-570.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gibbs.mcar import (
    common_coordinates,
    correlation_matrix,
    log_prior_of_fields,
    rotated_coordinates,
)
from spatialapp.inference.gibbs.moves.noise import (
    accepts,
    crank_nicolson,
    draw_noise,
    log_uniform,
    normal,
    random_index,
    uniform,
)
from spatialapp.inference.gibbs.state import Effects, State
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

STEPS_PER_FIELD = 3
STEP_SIZES = (0.05, 1.0)


class _Noise(NamedTuple):
    uniforms: Array  # (5,): for the row; for the size of each proposal; to accept each
    fresh_rows: Array  # (2, effect + 1)


class _Point(NamedTuple):
    normals: Array  # G: (effect, effect + 1)
    common: Array  # xi: (effect, coordinate)
    log_likelihood: Array


def move_correlations(target: Target, number: int, state: State, key: Array) -> State:
    """A few steps for each field of an mcar group."""
    group = target.model.groups[number]
    rotation = target.tuning.curvatures[number].rotation
    effects = state.effects[number]
    hypers = target.model.hyperpriors.values(state.t)
    field_root = jnp.asarray(group.root)

    def values_of(common: Array) -> Array:
        return common @ field_root.T

    def point_at(normals: Array, common: Array) -> _Point:
        moved = state.with_group(number, effects._replace(values=values_of(common)))
        return _Point(normals, common, target.log_likelihood(target.eta(moved, hypers), hypers).sum())

    def step(current: _Point, noise: _Noise) -> tuple[_Point, None]:
        u_row, u_centred_size, u_non_centred_size, u_centred, u_non_centred = noise.uniforms
        row = random_index(group.count, u_row)

        normals = _propose_row(current.normals, row, noise.fresh_rows[0], u_centred_size)
        log_ratio = log_prior_of_fields(normals, current.common) - log_prior_of_fields(current.normals, current.common)
        current = choose(accepts(u_centred, log_ratio), current._replace(normals=normals), current)

        normals = _propose_row(current.normals, row, noise.fresh_rows[1], u_non_centred_size)
        root = jnp.linalg.cholesky(correlation_matrix(current.normals))
        new_root = jnp.linalg.cholesky(correlation_matrix(normals))
        proposed = point_at(normals, new_root @ solve_triangular(root, current.common, lower=True))
        log_ratio = proposed.log_likelihood - current.log_likelihood
        return choose(accepts(u_non_centred, log_ratio), proposed, current), None

    noise = draw_noise(key, STEPS_PER_FIELD * group.count, _Noise(uniform(5), normal(2, group.count + 1)))
    first = point_at(effects.correlation_normals, common_coordinates(rotation, effects.coordinates))
    last, _ = jax.lax.scan(step, first, noise)
    moved = Effects(
        rotated_coordinates(rotation, last.common), values_of(last.common), correlation_normals=last.normals
    )
    return state.with_group(number, moved)


def _propose_row(normals: Array, row: Array, fresh: Array, u_size: Array) -> Array:
    return normals.at[row].set(crank_nicolson(normals[row], fresh, log_uniform(*STEP_SIZES, u_size)))
