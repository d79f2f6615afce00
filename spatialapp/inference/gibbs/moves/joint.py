"""Moves of states and scales with the coefficients and many effects following, as if integrated out.

Covariates that are not centred are nearly collinear, so one effect can often change only if another gives way.

Target
    pi, as a function of gamma, t and a block x of Gaussian coordinates. A `Whitening` gives a one-to-one map from z to
    x for each (gamma, t), under which z is standard normal if the surrogate is exact. In the coordinates (gamma, t, z)
    the target is W N(z; 0, I), with the weight

        log W = log pi + log |dx / dz| + z'z / 2

Proposals
    1. Once: a Crank-Nicolson step of z, which is reversible with respect to N(0, I).
    Then several times, with z held, one of:
    2. A new state for one coefficient. The coefficient is uniform among those under selection, and its state uniform
       among its other possible ones.
    3. t* = t + h n for a random subset of the scales that are on, with n standard normal and h log-uniform. The subset
       depends on gamma, which stays.
    Both are symmetric.

Acceptance
    r = W* / W, for all three.

Source
    As for `one_effect`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gibbs.model import GibbsModel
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
from spatialapp.models.arrays import Array

Z_STEPS = (0.15, 4.0)
LONGEST_SCALE_STEP = 3.0
CHANCE_OF_STATE_MOVE = 0.4
# One scale always moves, and each other does if its uniform exceeds this.
JOINING_THRESHOLD = 0.92


class Point(NamedTuple):
    """A state, with its z and its log W."""

    state: State
    z: Array  # (element of z,)
    log_weight: Array


class Whitening(Protocol):
    """The map from z to a block of coordinates, with all else as in the state that it was made for."""

    size: int
    """The length of z."""

    shortest_scale_step: float
    """The least h that is worth trying."""

    def start(self, normals: Array) -> tuple[Point, Callable[[Array], Point]]:
        """The present point, and a function that gives the point of any z at the same gamma and t.

        `normals` are for any auxiliary variable that is a part of z.
        """

    def point_at(self, inclusion: Array, t: Array, z: Array) -> Point:
        """At any gamma and t, which costs a factorisation."""


class _Noise(NamedTuple):
    uniforms: Array  # (7,): two for proposal 1, which takes those of the first step; and five for `_step`
    subset: Array  # (hyperparameter,)
    n: Array  # (hyperparameter,)
    normals: Array  # (element of z,): the first step's are for proposal 1, and the second's for `Whitening.start`


def move_jointly(model: GibbsModel, whitening: Whitening, steps: int, key: Array) -> State:
    """Proposal 1, and then so many of proposals 2 and 3."""
    scalars = len(model.hyperpriors.coefficient)
    noise = draw_noise(key, steps, _Noise(uniform(7), uniform(scalars), normal(scalars), normal(whitening.size)))

    u_size, u_accept = noise.uniforms[0, :2]
    current, point_of = whitening.start(noise.normals[1])
    proposed = point_of(crank_nicolson(current.z, noise.normals[0], log_uniform(*Z_STEPS, u_size)))
    current = choose(accepts(u_accept, proposed.log_weight - current.log_weight), proposed, current)

    is_scale = jnp.zeros(scalars, bool)
    for group in model.groups:
        is_scale = is_scale.at[group.scale_places.ravel()].set(values=True)
    last, _ = jax.lax.scan(partial(_step, model, whitening, is_scale), current, noise)
    return last.state


def _step(
    model: GibbsModel, whitening: Whitening, is_scale: Array, current: Point, noise: _Noise
) -> tuple[Point, None]:
    u_kind, u_coefficient, u_state, u_size, u_accept = noise.uniforms[2:]
    inclusion = current.state.inclusion

    # Proposal 2.
    possible = model.state_log_priors > -np.inf  # (coefficient, state)
    under_selection = possible.sum(axis=1) > 1
    moves_state = under_selection.any() & (u_kind < CHANCE_OF_STATE_MOVE)
    j = categorical(under_selection.astype(float), u_coefficient)
    other_states = possible[j].at[inclusion[j]].set(values=False)
    new_gamma = categorical(other_states.astype(float), u_state)
    new_inclusion = jnp.where(moves_state, inclusion.at[j].set(new_gamma), inclusion)

    # Proposal 3. The scales that are on each have a uniform, and all else has -1.
    lots = jnp.where(is_scale & ~model.hyperpriors.is_idle(inclusion), noise.subset, -1.0)
    in_subset = (lots >= 0) & ((lots == lots.max(initial=0)) | (lots > JOINING_THRESHOLD)) & ~moves_state
    h = log_uniform(whitening.shortest_scale_step, LONGEST_SCALE_STEP, u_size)
    new_t = current.state.t + noise.n * in_subset * h

    proposed = whitening.point_at(new_inclusion, new_t, current.z)
    return choose(accepts(u_accept, proposed.log_weight - current.log_weight), proposed, current), None
