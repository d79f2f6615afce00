"""Moves of the sticks given the labels, for all effects of a group and all sticks at once.

Target
    p(t) p(a) p(g) p(f) p(l | g, f, t). The data have no part, as no area changes its value. The last factor is a
    product over effects and sticks, which can therefore be accepted independently:

        p(l | ...) = prod_s P_s        P_s = prod_(i: l_i = s) u_is V_s * prod_(i: l_i > s) (1 - u_is V_s)

1. The breaks g_s, and 2. the ICARs f_s
    Proposal    A Crank-Nicolson step, for which the normal prior cancels.
    Acceptance  r = P_s* / P_s

3. Neighbouring sticks s and s + 1 trade places, with their atoms, breaks, ICARs and areas
    Proposal    For every even s, or every odd s, with equal chances. The last atom has no stick, and stays. A trade is
                its own reverse, and the prior is the same for every stick.
    Acceptance  The areas of s come to pass the other stick, and those of s + 1 cease to:
                r = prod_(i: l_i = s) (1 - u_i,s+1 V_s+1) / prod_(i: l_i = s + 1) (1 - u_is V_s)

4. The concentration M, with every V held
    Proposal    A random walk of its t, and g* = g sqrt(M* / M). That has the Jacobian M* / M for each of S - 1 sticks.
    Acceptance  log r = log p(t*) - log p(t) + (S - 1) log(M* / M) - (M* / M - 1) |g|² / 2

Source
    Move 3 is from Papaspiliopoulos and Roberts (2008), Retrospective Markov chain Monte Carlo methods for Dirichlet
    process hierarchical models, Biometrika 95, 169-186. The beta draw of V in the appendix of Cai et al. (2013) is not
    its conditional once u < 1, hence move 1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gibbs.model import Group, Hyperpriors
from spatialapp.inference.gibbs.moves.noise import (
    accepts,
    crank_nicolson,
    draw_noise,
    log_uniform,
    normal,
    random_index,
    uniform,
)
from spatialapp.inference.gibbs.state import State, Sticks
from spatialapp.inference.gibbs.stick_breaking import CONCENTRATION, icars_from, spatial_factors, stop_and_pass
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

BREAK_STEPS = (0.1, 3.0)
ICAR_STEPS = (0.05, 2.0)
CONCENTRATION_STEPS = (0.2, 2.0)


class _Noise(NamedTuple):
    """The uniforms of moves 1, 2 and 4 are for the size of the step, and then to accept."""

    for_breaks: Array  # (2, effect, stick)
    for_icars: Array  # (2, effect, stick)
    for_trades: Array  # (2, effect, stick): the first are to accept, and the second are not used
    parity: Array  # (effect,)
    for_concentration: Array  # (2, effect)
    fresh_breaks: Array  # (effect, stick, 2)
    fresh_icars: Array  # (effect, stick, area), still standard normal
    concentration_step: Array  # (effect,)


def move_sticks(target: Target, number: int, state: State, key: Array) -> State:
    """Moves 1 to 4, once each."""
    group = target.model.groups[number]
    hyperpriors = target.model.hyperpriors
    effects = state.effects[number]
    sticks = state.sticks(number)
    parameters = hyperpriors.values(state.t)[group.stick_places]  # (effect, parameter)
    noise = _draw(key, sticks)

    sticks, u = _move_breaks_and_icars(group, sticks, parameters, noise)
    atoms, sticks = _trade_places(effects.coordinates, sticks, u, parameters, noise)
    t, breaks = _move_concentration(hyperpriors, group.stick_places[:, CONCENTRATION], state.t, sticks.breaks, noise)

    moved = effects._replace(coordinates=atoms, sticks=sticks._replace(breaks=breaks))
    return state._replace(t=t).with_group(number, moved)


def _draw(key: Array, sticks: Sticks) -> _Noise:
    effects, count, _ = sticks.breaks.shape
    requests = _Noise(
        for_breaks=uniform(2, effects, count),
        for_icars=uniform(2, effects, count),
        for_trades=uniform(2, effects, count),
        parity=uniform(effects),
        for_concentration=uniform(2, effects),
        fresh_breaks=normal(*sticks.breaks.shape),
        fresh_icars=normal(*sticks.icars.shape),
        concentration_step=normal(effects),
    )
    return jax.tree.map(lambda steps: steps[0], draw_noise(key, 1, requests))


def _move_breaks_and_icars(group: Group, sticks: Sticks, parameters: Array, noise: _Noise) -> tuple[Sticks, Array]:
    """Moves 1 and 2. Also gives u afterwards, as (effect, stick, area)."""
    labels, breaks, icars = sticks
    stick = np.arange(group.size - 1)[:, None]
    stops_here = labels[:, None] == stick  # (effect, stick, area)
    passes_here = labels[:, None] > stick

    def log_p_of(u: Array, breaks: Array) -> Array:
        """log P_s, as (effect, stick)."""
        stops, passes = stop_and_pass(u, breaks, parameters)
        return jnp.log(jnp.where(stops_here, stops, jnp.where(passes_here, passes, 1.0))).sum(axis=-1)

    u = spatial_factors(group, icars, parameters)
    log_p = log_p_of(u, breaks)

    u_size, u_accept = noise.for_breaks
    new_breaks = crank_nicolson(breaks, noise.fresh_breaks, log_uniform(*BREAK_STEPS, u_size[..., None]))
    new_log_p = log_p_of(u, new_breaks)
    accept = accepts(u_accept, new_log_p - log_p)
    breaks = choose(accept[..., None], new_breaks, breaks)
    log_p = choose(accept, new_log_p, log_p)

    if group.weight_fields:
        u_size, u_accept = noise.for_icars
        fresh = icars_from(group, noise.fresh_icars)
        new_icars = crank_nicolson(icars, fresh, log_uniform(*ICAR_STEPS, u_size[..., None]))
        new_u = spatial_factors(group, new_icars, parameters)
        accept = accepts(u_accept, log_p_of(new_u, breaks) - log_p)
        icars, u = choose(accept[..., None], (new_icars, new_u), (icars, u))
    return Sticks(labels, breaks, icars), u


def _trade_places(atoms: Array, sticks: Sticks, u: Array, parameters: Array, noise: _Noise) -> tuple[Array, Sticks]:
    """Move 3. Gives the atoms, as (effect, atom), and the sticks."""
    stick = np.arange(sticks.breaks.shape[1])
    stops_here = sticks.labels[:, None] == stick[:, None]  # (effect, stick, area)
    _, passes = stop_and_pass(u, sticks.breaks, parameters)
    log_passes = jnp.log(passes)

    # For each stick s but the last: (effect, stick - 1).
    come_to_pass = jnp.where(stops_here[:, :-1], log_passes[:, 1:], 0.0)
    cease_to_pass = jnp.where(stops_here[:, 1:], log_passes[:, :-1], 0.0)
    log_ratio = (come_to_pass - cease_to_pass).sum(axis=-1)
    is_proposed = stick[:-1] % 2 == random_index(2, noise.parity)[:, None]
    trades = (is_proposed & accepts(noise.for_trades[0, :, :-1], log_ratio)).astype(int)

    # The permutation of the atoms, which is its own inverse: s + 1 at s, and s at s + 1.
    order = np.arange(atoms.shape[1]) + jnp.pad(trades, ((0, 0), (0, 2))) - jnp.pad(trades, ((0, 0), (1, 1)))
    traded = Sticks(
        labels=jnp.take_along_axis(order, sticks.labels, axis=1).astype(np.int32),
        breaks=jnp.take_along_axis(sticks.breaks, order[:, :-1, None], axis=1),
        icars=jnp.take_along_axis(sticks.icars, order[:, :-1, None], axis=1),
    )
    return jnp.take_along_axis(atoms, order, axis=1), traded


def _move_concentration(
    hyperpriors: Hyperpriors, places: Array, t: Array, breaks: Array, noise: _Noise
) -> tuple[Array, Array]:
    """Move 4. `places` has that of each effect's M in t. Gives t and the breaks."""
    u_size, u_accept = noise.for_concentration
    new_t = t.at[places].add(noise.concentration_step * log_uniform(*CONCENTRATION_STEPS, u_size))
    hypers, log_priors = hyperpriors.evaluate(t)
    new_hypers, new_log_priors = hyperpriors.evaluate(new_t)
    growth = new_hypers[places] / hypers[places]  # M* / M: (effect,)

    log_jacobian = breaks.shape[1] * jnp.log(growth)
    log_ratio = (new_log_priors - log_priors)[places] + log_jacobian - 0.5 * (growth - 1) * (breaks**2).sum(axis=(1, 2))
    accept = accepts(u_accept, log_ratio)

    t = t.at[places].set(jnp.where(accept, new_t[places], t[places]))
    return t, breaks * jnp.sqrt(jnp.where(accept, growth, 1.0))[:, None, None]
