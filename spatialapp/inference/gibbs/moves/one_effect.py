"""A move of one effect's state or scale, with its coordinates and all coefficients following, as if integrated out.

Target
    pi, as a function of the state gamma_j of the effect's coefficient, the t of its scale, and x = (beta, a_k).

Proposal
    Under the surrogate and `Target.normal_prior`, x given all else is normal, with a mean m and a precision H = L L'
    that depend on gamma and t, but not on x. Let z = L' (x - m).

    1. gamma_j* ~ J(gamma_j, .), the group's `state_proposals`.
    2. If the state stays and the effect is on, t* = t + h n for the parameters of its scale, with n standard normal and
       h log-uniform. That is symmetric.
    3. z* is a Crank-Nicolson step from z, which is reversible with respect to N(0, I).
    4. x* = m* + L*⁻ᵀ z*, with m* and L* at gamma* and t*.

Acceptance
    In the coordinates (gamma, t, z) the target is pi / det L, so

        log r = log pi* - log pi + log det L - log det L* + (z*'z* - z'z) / 2
                + log J(gamma*, gamma) - log J(gamma, gamma*)

    If that normal is the true conditional, z drops out, and this is the ratio with x integrated out.

Source
    Green (1995), Reversible jump Markov chain Monte Carlo, Biometrika 82, 711-732, for a move through a change of
    variables; Knorr-Held and Rue (2002) for moving effects along with their hyperparameters.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gibbs.mcar import common_coordinates, correlation_matrix
from spatialapp.inference.gibbs.model import NONE, Prior
from spatialapp.inference.gibbs.moves.noise import (
    accepts,
    categorical,
    crank_nicolson,
    draw_noise,
    log_uniform,
    normal,
    uniform,
)
from spatialapp.inference.gibbs.state import State
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

SCALE_STEPS = (0.3, 4.0)
Z_STEPS = (0.15, 8.0)


class _Noise(NamedTuple):
    uniforms: Array  # (4,): for the state, for h, for the step of z, and to accept
    n: Array  # (parameter of the scale,)
    fresh_z: Array  # (coefficient + coordinate,)


class _Point(NamedTuple):
    state: State
    log_density: Array  # log pi


class _Effect(NamedTuple):
    """The effect that moves, and the surrogate's curvature at a scale of 1."""

    number: int  # of its group
    k: Array  # its position there
    basis: Array  # B_k: (level, coordinate)
    diagonal: Array  # (coordinate,): in a_k, where it is diagonal
    cross: Array  # (coefficient, coordinate): between beta and a_k


class _Conditional(NamedTuple):
    """x given all else, under the surrogate."""

    z: Array  # of the state's own x: (coefficient + coordinate,)
    state_at: Callable[[Array], State]  # the state with the x of any z
    log_det: Array  # of L


def move_each_effect(target: Target, number: int, state: State, key: Array) -> State:
    """One move for each effect of a group, in turn."""
    group = target.model.groups[number]
    requests = _Noise(uniform(4), normal(group.scale_places.shape[1]), normal(len(state.coefficients) + group.size))
    noise = draw_noise(key, group.count, requests)
    step = partial(_step, target, number, target.basis(state, number))
    last, _ = jax.lax.scan(step, _Point(state, target.log_density(state)), (np.arange(group.count), noise))
    return last.state


def _step(
    target: Target, number: int, bases: Array, current: _Point, inputs: tuple[Array, _Noise]
) -> tuple[_Point, None]:
    k, noise = inputs
    u_state, u_scale_step, u_z_step, u_accept = noise.uniforms
    group = target.model.groups[number]
    curvature = target.tuning.curvatures[number]
    state = current.state

    # Steps 1 and 2.
    gamma = state.inclusion[group.coefficient[k]]
    new_gamma = categorical(group.state_proposals[k, gamma], u_state)
    t_step = noise.n * log_uniform(*SCALE_STEPS, u_scale_step) * (new_gamma == gamma) * group.on_in_state[k, gamma]
    switched = state._replace(
        inclusion=state.inclusion.at[group.coefficient[k]].set(new_gamma),
        t=state.t.at[group.scale_places[k]].add(t_step),
    )
    log_hastings = jnp.log(group.state_proposals[k, new_gamma, gamma] / group.state_proposals[k, gamma, new_gamma])

    # Steps 3 and 4.
    basis = bases[k]
    effect = _Effect(number, k, basis, diagonal=curvature.weights[k] @ basis**2, cross=curvature.cross[k] @ basis)
    old = _conditional(target, effect, state)
    new = _conditional(target, effect, switched)
    new_z = crank_nicolson(old.z, noise.fresh_z, log_uniform(*Z_STEPS, u_z_step))
    new_state = new.state_at(new_z)
    proposed = _Point(new_state, target.log_density(new_state))

    change = proposed.log_density - current.log_density
    log_ratio = change + old.log_det - new.log_det + 0.5 * (new_z**2 - old.z**2).sum() + log_hastings
    return choose(accepts(u_accept, log_ratio), proposed, current), None


def _conditional(target: Target, effect: _Effect, state: State) -> _Conditional:
    """H is [[P, C], [C', D]], with beta first. D is diagonal, so a_k is eliminated, and only a small matrix factored:

    beta ~ N(., (R R')⁻¹), with R R' = P - C D⁻¹ C'        a_k | beta ~ N(a_mean - D⁻¹ C' beta, D⁻¹)
    """
    model = target.model
    number = effect.number
    k = effect.k
    basis = effect.basis
    group = model.groups[number]
    effects = state.effects[number]
    width = len(model.design)
    hypers = model.hyperpriors.values(state.t)
    included = state.inclusion > NONE  # (coefficient,)

    # The surrogate's slope where x = 0: (row,).
    without_x = state.with_values(number, k, 0.0)._replace(coefficients=jnp.zeros(width))
    slope = target.tuning.surrogate.slope_at(target.eta(without_x, hypers))

    scale = group.scales(state.inclusion, hypers)[k]
    a_precision, a_linear = _prior_of_coordinates(target, effect, state)
    d = a_precision + scale**2 * effect.diagonal  # (coordinate,)
    c = scale * included[:, None] * effect.cross  # (coefficient, coordinate)
    a_mean = (a_linear + scale * group.sum_by_level(group.covariates[k] * slope) @ basis) / d

    beta_precision, beta_linear = target.normal_prior(included)
    p = included[:, None] * included * target.tuning.gram[:width, :width] + jnp.diag(beta_precision)
    root = jnp.linalg.cholesky(p - (c / d) @ c.T, symmetrize_input=False)
    # R' times the mean of beta.
    centre = solve_triangular(root, included * (model.design @ slope) + beta_linear - c @ a_mean, lower=True)

    def state_at(z: Array) -> State:
        beta = solve_triangular(root, centre + z[:width], lower=True, trans=1)
        a = a_mean - beta @ c / d + z[width:] / jnp.sqrt(d)
        moved = effects._replace(
            coordinates=effects.coordinates.at[k].set(a), values=effects.values.at[k].set(basis @ a)
        )
        return state._replace(coefficients=beta).with_group(number, moved)

    a_deviation = effects.coordinates[k] - a_mean + state.coefficients @ c / d
    z = jnp.concatenate([state.coefficients @ root - centre, jnp.sqrt(d) * a_deviation])
    return _Conditional(z, state_at, log_det=jnp.log(jnp.diagonal(root)).sum() + 0.5 * jnp.log(d).sum())


def _prior_of_coordinates(target: Target, effect: _Effect, state: State) -> tuple[Array, Array]:
    """The prior precision of a_k given the group's other effects, and that times its mean."""
    if target.model.groups[effect.number].prior is not Prior.MCAR:
        return 1.0, 0.0
    k = effect.k
    effects = state.effects[effect.number]
    rotation = target.tuning.curvatures[effect.number].rotation
    precision_row = jnp.linalg.inv(correlation_matrix(effects.correlation_normals))[k]  # (effect,)
    from_others = precision_row.at[k].set(0.0) @ common_coordinates(rotation, effects.coordinates)
    return precision_row[k], -from_others @ rotation[k]
