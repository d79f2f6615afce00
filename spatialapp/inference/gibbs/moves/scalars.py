"""Moves of the hyperparameters that no effect follows.

1. Idle scales: an exact Gibbs draw
    The scale of an effect that is off appears in pi only through its pseudo-prior, so that is its full conditional.

2. The dispersion and the share of extra zeros, t_c: random-walk Metropolis
    Target      p(t_c) p(y | eta, t_c), with the mean predictor eta held.
    Proposal    t_c* = t_c + h n, with n standard normal and h log-uniform. It is symmetric.
    Acceptance  r = p(t_c*) p(y | eta, t_c*) / (p(t_c) p(y | eta, t_c))

Source
    Carlin and Chib (1995) for 1; Metropolis, Rosenbluth, Rosenbluth, Teller and Teller (1953) for 2.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gibbs.moves.noise import accepts, draw_noise, log_uniform, normal, uniform
from spatialapp.inference.gibbs.state import State
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

STEPS = 4
STEP_SIZES = (0.03, 3.0)


class _Noise(NamedTuple):
    uniforms: Array  # (2,): for h, and to accept
    for_idle: Array  # (hyperparameter,); only the first step's are used
    n: Array  # (constant predictor,)


class _Point(NamedTuple):
    t: Array  # (hyperparameter,)
    log_density: Array  # log p(t_c) p(y | eta, t_c)


def move_scalars(target: Target, state: State, key: Array) -> State:
    """Move 1, and a few steps of move 2."""
    places = np.array([place for _, place in target.model.constant_predictors], dtype=int)
    noise = draw_noise(key, STEPS, _Noise(uniform(2), normal(len(state.t)), normal(len(places))))

    from_pseudo_prior = target.tuning.pseudo_mean + target.tuning.pseudo_sd * noise.for_idle[0]
    is_idle = target.model.hyperpriors.is_idle(state.inclusion)
    state = state._replace(t=jnp.where(is_idle, from_pseudo_prior, state.t))
    return _move_constant_predictors(target, state, places, noise) if len(places) else state


def _move_constant_predictors(target: Target, state: State, places: np.ndarray, noise: _Noise) -> State:
    model = target.model
    eta = target.eta(state, model.hyperpriors.values(state.t))  # (row,)

    def point_at(t: Array) -> _Point:
        # The surrogate knows nothing of these parameters, so even early warm-up takes the true likelihood.
        hypers, log_priors = model.hyperpriors.evaluate(t)
        return _Point(t, log_priors[places].sum() + model.log_likelihood(eta, hypers).sum())

    def step(current: _Point, noise: _Noise) -> tuple[_Point, None]:
        u_size, u_accept = noise.uniforms
        proposed = point_at(current.t.at[places].add(noise.n * log_uniform(*STEP_SIZES, u_size)))
        log_ratio = proposed.log_density - current.log_density
        return choose(accepts(u_accept, log_ratio), proposed, current), None

    last, _ = jax.lax.scan(step, point_at(state.t), noise)
    return state._replace(t=last.t)
