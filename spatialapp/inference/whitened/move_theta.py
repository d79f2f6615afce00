"""The Metropolis-Hastings move of theta, with z held. x follows theta, as if it were integrated out.

Target
    pi(theta, z) of `target`, as a function of theta.

Proposal
    u = warp(theta), or theta itself without a warp. u* is drawn by `Mixture.propose`, which is reversible with respect
    to the mixture q, and theta* = warp⁻¹(u*). As a density of theta, the mixture is q(u) |du / dtheta|.

Acceptance
    With probability min(1, r), where

        log r = log pi(theta*, z) - log pi(theta, z)
                + log q(u) + log |du / dtheta| - log q(u*) - log |du* / dtheta*|

    A ratio that is not finite is a rejection.

Source
    Hastings (1970). Moving the effects along with their hyperparameters follows Knorr-Held and Rue (2002), On block
    updating in Markov random field models for disease mapping, Scandinavian Journal of Statistics 29, 597-614. They
    draw x afresh; here its z is held.

The other actions pass through the same code, so that the factorisation is compiled once. They are always
accepted. ENTER leaves theta and x as they are, and draws the auxiliary excess from its exact conditional.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.whitened.proposal import Kind
from spatialapp.inference.whitened.schedule import CORRELATIONS, Action
from spatialapp.inference.whitened.state import Noise, Position, StepInfo, Transition
from spatialapp.inference.whitened.target import Stage
from spatialapp.models.arrays import Array


class _Warped(NamedTuple):
    """A value of theta, in both coordinates."""

    theta: Array  # (hyperparameter,)
    u: Array  # (hyperparameter,)
    log_slope: Array  # log |du / dtheta|


def move_theta(transition: Transition, stage: Stage, current: Position, noise: Noise) -> tuple[Position, StepInfo]:
    """One move, or one of the other actions."""
    old, new = _propose(transition, current.theta, noise)
    proposed = _position_at(transition, stage, current, new.theta, noise)

    log_q, new_log_q = transition.mixture.log_density(jnp.stack([old.u, new.u]))
    change = proposed.log_density - current.log_density
    log_ratio = change + log_q + old.log_slope - new_log_q - new.log_slope
    acceptance = jnp.where(noise.action == Action.MOVE, acceptance_probability(log_ratio), 1.0)

    info = StepInfo.of_theta(proposed, change, acceptance)
    return choose(noise.theta_uniform < acceptance, proposed, current), info


def acceptance_probability(log_ratio: Array) -> Array:
    """min(1, r), and 0 if log r is not finite."""
    return jnp.where(jnp.isfinite(log_ratio), jnp.exp(jnp.minimum(log_ratio, 0)), 0.0)


def _propose(transition: Transition, theta: Array, noise: Noise) -> tuple[_Warped, _Warped]:
    """The current theta and the proposed one."""
    warp = transition.warp
    kind = Kind(
        number=noise.kind,
        projections=transition.projections[noise.kind // len(CORRELATIONS)],
        correlation=jnp.asarray(np.tile(CORRELATIONS, len(transition.projections)))[noise.kind],
    )
    u, log_slope = warp.forward(theta) if warp else (theta, 0.0)
    new_u = transition.mixture.propose(u, kind, noise.gumbel, noise.student)
    new_theta, new_log_slope = warp.inverse(new_u) if warp else (new_u, 0.0)
    return _Warped(theta, u, log_slope), _Warped(new_theta, new_u, new_log_slope)


def _position_at(transition: Transition, stage: Stage, current: Position, theta: Array, noise: Noise) -> Position:
    """For MOVE, at the proposed theta and the current z. For another action, where it leads."""
    moving = noise.action == Action.MOVE
    entering = noise.action == Action.ENTER
    theta = jnp.where(moving, theta, jnp.where(entering, current.theta, noise.student))

    frame = jax.lax.cond(noise.action == Action.SET_Z, lambda: current.frame, lambda: stage.frame(theta, current.x))

    z = jnp.where(moving, current.z, noise.momentum)
    if transition.has_several_stages:
        z = jax.lax.cond(entering, lambda: stage.z_of(frame, current.x, normals=z), lambda: z)
    x, log_density = stage.evaluate(frame, z, current.x)
    if transition.has_several_stages:
        # Entering changes nothing. If the frame overflowed, the log density is not finite and no move is accepted.
        x = jnp.where(entering, current.x, x)
    return Position(theta, x, frame, z, log_density)
