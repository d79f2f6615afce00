"""A Hamiltonian move of all that sets one effect's spatial weights, with its labels summed out.

The ICARs have thousands of coordinates, which random steps take hundreds of sweeps to renew.

Target
    N(g; 0, I) N(f; 0, Sigma) exp(U), with U = log p(t) + log m and the m of `collapsed`. Here Sigma is the covariance
    of a unit ICAR, and t is that of M, sd and lambda. The effect is chosen by its scale and state, which this move
    leaves alone. New labels follow the move.

Proposal
    Draw velocities: N(0, I) for g and t, and N(0, Sigma) for f. Draw a step size h, with log h ~ N(mu, JITTER²), where
    mu depends on the present sd. Take LEAPFROG_STEPS steps, each of

        drift for h / 2     g and f rotate with their velocities, which is exact under their prior; t goes straight
        kick for h          velocity += its covariance @ push, where push = h * the gradient of a smooth stand-in for U
        drift for h / 2

    For g and t, h is multiplied by their pace. Drifts and kicks keep volume, and the sequence is its own reverse with
    the velocities negated, whatever the gradient is of. So the stand-in only has to be close.

Acceptance
    A drift keeps the sum of the normal priors' energy and the kinetic energy. A kick adds to the kinetic energy
    push'(velocity + covariance @ push / 2). With K the sum of that over all kicks,

        log r = U* - U - K + log N(log h; mu*, JITTER²) - log N(log h; mu, JITTER²)

Source
    Beskos, Pinski, Sanz-Serna and Stuart (2011), Hybrid Monte Carlo on Hilbert spaces, Stochastic Processes and their
    Applications 121, 2201-2230; with the drifts outside the kick, as in Shahbaba, Lan, Johnson and Neal (2014).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gibbs.moves.clusters.collapsed import area_likelihoods
from spatialapp.inference.gibbs.moves.noise import accepts, categorical, draw_noise, normal, uniform
from spatialapp.inference.gibbs.state import Effects, State, Sticks
from spatialapp.inference.gibbs.stick_breaking import CONCENTRATION, SD, SHAPE, icars_from, label_weights
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

MOST_MOVES = 3
LEAPFROG_STEPS = 14
# How fast g and t move, beside f.
PACE_OF_BREAKS = 0.4
PACE_OF_T = 0.45
# exp(mu) = STEP_SCALE / (largest sd of f * (sd + 2)), which falls as the weights sharpen.
STEP_SCALE = 4.2
JITTER = 0.4


class _Vector(NamedTuple):
    """A position, a velocity or a gradient."""

    breaks: Array  # g: (stick, 2)
    icars: Array  # f: (stick, area)
    t: Array  # (parameter,)


class _Noise(NamedTuple):
    uniforms: Array  # (2,): for the effect, and to accept
    for_labels: Array  # (area,)
    jitter: Array  # (log h - mu) / JITTER
    velocity: _Vector


class _Point(NamedTuple):
    """An end of a trajectory."""

    position: _Vector
    label_chances: Array  # w L: (atom, area)
    log_density: Array  # U
    mu: Array


class _Trajectory(NamedTuple):
    position: _Vector
    velocity: _Vector
    kinetic_gain: Array  # K so far


def move_weights(target: Target, number: int, state: State, key: Array) -> State:
    """A few moves, each of one effect of a group. Effects that are on and large are chosen most."""
    group = target.model.groups[number]
    sticks = state.sticks(number)
    effect_weights = jnp.sqrt(group.importances(state.inclusion, target.model.hyperpriors.values(state.t)))

    velocity = _Vector(
        breaks=normal(*sticks.breaks.shape[1:]),
        icars=normal(*sticks.icars.shape[1:]),
        t=normal(group.stick_places.shape[1]),
    )
    noise = draw_noise(key, min(MOST_MOVES, group.count), _Noise(uniform(2), uniform(group.levels), normal(), velocity))
    noise = noise._replace(velocity=noise.velocity._replace(icars=icars_from(group, noise.velocity.icars)))
    state, _ = jax.lax.scan(partial(_move, target, number, effect_weights), state, noise)
    return state


def _move(target: Target, number: int, effect_weights: Array, state: State, noise: _Noise) -> tuple[State, None]:
    u_effect, u_accept = noise.uniforms
    group = target.model.groups[number]
    weight_fields = group.weight_fields
    assert weight_fields is not None
    k = categorical(effect_weights, u_effect)
    places = group.stick_places[k]
    atoms = state.effects[number].coordinates[k]  # (atom,)
    likelihoods = area_likelihoods(target, number, state, k)(atoms)  # (atom, area)

    def parameters_and_log_prior(t: Array) -> tuple[Array, Array]:
        hypers, log_priors = target.model.hyperpriors.evaluate(state.t.at[places].set(t))
        return hypers[places], log_priors[places].sum()

    def stand_in(position: _Vector) -> Array:
        parameters, log_prior = parameters_and_log_prior(position.t)
        return _smooth_log_marginal(position, parameters, likelihoods) + log_prior

    def point_at(position: _Vector) -> _Point:
        parameters, log_prior = parameters_and_log_prior(position.t)
        chances = label_weights(group, position.breaks, position.icars, parameters) * likelihoods
        mu = jnp.log(STEP_SCALE / (weight_fields.largest_sd * (parameters[SD] + 2)))
        return _Point(position, chances, jnp.log(chances.sum(axis=0)).sum() + log_prior, mu)

    sticks = state.sticks_of_effect(number, k)
    current = point_at(_Vector(sticks.breaks, sticks.icars, state.t[places]))
    h = jnp.exp(current.mu + JITTER * noise.jitter)
    start = _Trajectory(current.position, noise.velocity, kinetic_gain=0.0)
    end = _integrate(start, h, jax.grad(stand_in), weight_fields.covariance)
    proposed = point_at(end.position)

    reverse_jitter = noise.jitter + (current.mu - proposed.mu) / JITTER
    log_hastings = 0.5 * (noise.jitter**2 - reverse_jitter**2)
    log_ratio = proposed.log_density - current.log_density - end.kinetic_gain + log_hastings
    current = choose(accepts(u_accept, log_ratio), proposed, current)

    labels = categorical(current.label_chances, noise.for_labels)
    effect = Effects.of_clusters(atoms, Sticks(labels, current.position.breaks, current.position.icars))
    return state._replace(t=state.t.at[places].set(current.position.t)).with_effect(number, k, effect), None


def _integrate(start: _Trajectory, h: Array, gradient: Callable[[_Vector], _Vector], covariance: Array) -> _Trajectory:
    def drift(at: _Trajectory) -> _Trajectory:
        position, velocity, kinetic_gain = at
        breaks, breaks_velocity = _rotate(position.breaks, velocity.breaks, PACE_OF_BREAKS * h / 2)
        icars, icars_velocity = _rotate(position.icars, velocity.icars, h / 2)
        t = position.t + PACE_OF_T * h / 2 * velocity.t
        return _Trajectory(
            _Vector(breaks, icars, t), _Vector(breaks_velocity, icars_velocity, velocity.t), kinetic_gain
        )

    def kick(at: _Trajectory) -> _Trajectory:
        slope = gradient(at.position)
        pushes = _Vector(PACE_OF_BREAKS * h * slope.breaks, h * slope.icars, PACE_OF_T * h * slope.t)
        changes = pushes._replace(icars=pushes.icars @ covariance)
        kinetic_gain = at.kinetic_gain
        for push, velocity, change in zip(pushes, at.velocity, changes, strict=True):
            kinetic_gain += (push * (velocity + change / 2)).sum()
        return _Trajectory(at.position, jax.tree.map(jnp.add, at.velocity, changes), kinetic_gain)

    return jax.lax.fori_loop(0, LEAPFROG_STEPS, lambda _, at: drift(kick(drift(at))), start)


def _rotate(position: Array, velocity: Array, angle: Array) -> tuple[Array, Array]:
    cos = jnp.cos(angle)
    sin = jnp.sin(angle)
    return cos * position + sin * velocity, cos * velocity - sin * position


def _smooth_log_marginal(position: _Vector, parameters: Array, likelihoods: Array) -> Array:
    """log m under a link that is cheaper than the true one, and never quite flat.

    The logit of the true link is phi (1 + (lambda phi)² / 12 + ...). This takes those terms, and caps the second.
    """
    phi = parameters[SD] * position.icars
    v = -jnp.expm1(-0.5 * (position.breaks**2).sum(axis=1, keepdims=True) / parameters[CONCENTRATION])
    stops = v * jax.nn.sigmoid(phi + phi * jnp.minimum((parameters[SHAPE] * phi) ** 2 / 12, 0.5))  # (stick, area)

    def from_stick_on(if_passed: Array, stick: tuple[Array, Array]) -> tuple[Array, None]:
        stop, if_stopped = stick
        return stop * if_stopped + (1 - stop) * if_passed, None

    marginals, _ = jax.lax.scan(from_stick_on, likelihoods[-1], (stops, likelihoods[:-1]), reverse=True)
    return jnp.log(marginals + 1e-30).sum()
