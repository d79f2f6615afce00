"""For each effect in turn: moves with its labels summed out (see `collapsed`), and then new labels for all areas.

1. The ICARs, in pairs of areas: see `area_pairs`.

2. All that sets the weights: the t of M, sd and lambda, the breaks g and the ICARs f
    Target      p(t) p(g) p(f) m
    Proposal    t* = t + h c, with c standard Cauchy, which is symmetric. Vague priors spread t over hundreds of units,
                so some steps must be very long. g and f take a Crank-Nicolson step, for which their priors cancel.
    Acceptance  r = p(t*) m* / (p(t) m)

3. The atoms: see `atoms`.

4. The labels: an exact Gibbs draw, with P(l_i = s) proportional to w_is L_i(a_s).

Source
    Step 4 is that of the blocked Gibbs sampler of Ishwaran and James (2001).
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gibbs.model import Group, Hyperpriors
from spatialapp.inference.gibbs.moves.clusters.area_pairs import PairNoise, move_area_pairs
from spatialapp.inference.gibbs.moves.clusters.atoms import AtomNoise, Atoms, move_atoms
from spatialapp.inference.gibbs.moves.clusters.collapsed import area_likelihoods, log_marginal
from spatialapp.inference.gibbs.moves.noise import (
    accepts,
    categorical,
    crank_nicolson,
    draw_noise,
    log_uniform,
    normal,
    uniform,
)
from spatialapp.inference.gibbs.state import Effects, State, Sticks
from spatialapp.inference.gibbs.stick_breaking import icars_from, label_weights
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

STICK_STEPS = (0.01, 2.0)
T_STEPS = (0.1, 1.0)


class _Noise(NamedTuple):
    uniforms: Array  # (3,), of move 2: for the step of g and f, for h, and to accept
    atom_uniforms: Array  # of `AtomNoise`
    for_labels: Array  # (area,)
    pairs: PairNoise
    atom_normals: Array  # of `AtomNoise`
    cauchy: Array  # (2, parameter): the numerator and denominator of c
    fresh_breaks: Array  # (stick, 2)
    fresh_icars: Array  # (stick, area)


class _Weights(NamedTuple):
    """All that sets one effect's weights, with what follows from it."""

    t: Array  # (hyperparameter,)
    breaks: Array  # g: (stick, 2)
    icars: Array  # f: (stick, area)
    weights: Array  # w: (atom, area)
    log_marginal: Array  # log m


def move_labels(target: Target, number: int, state: State, key: Array) -> State:
    """Steps 1 to 4, for each effect of a group."""
    group = target.model.groups[number]
    sticks = state.sticks(number)
    for_atoms = AtomNoise.request()
    requests = _Noise(
        uniforms=uniform(3),
        atom_uniforms=for_atoms.uniforms,
        for_labels=uniform(group.levels),
        pairs=PairNoise.request(group.size - 1, group.pairs),
        atom_normals=for_atoms.normal,
        cauchy=normal(2, group.stick_places.shape[1]),
        fresh_breaks=normal(*sticks.breaks.shape[1:]),
        fresh_icars=normal(*sticks.icars.shape[1:]),
    )
    noise = draw_noise(key, group.count, requests)
    noise = noise._replace(fresh_icars=icars_from(group, noise.fresh_icars))
    state, _ = jax.lax.scan(partial(_move_effect, target, number), state, (np.arange(group.count), noise))
    return state


def _move_effect(target: Target, number: int, state: State, inputs: tuple[Array, _Noise]) -> tuple[State, None]:
    k, noise = inputs
    group = target.model.groups[number]
    hyperpriors = target.model.hyperpriors
    places = group.stick_places[k]
    parameters = hyperpriors.values(state.t)[places]
    atom_values = state.effects[number].coordinates[k]  # (atom,)
    sticks = state.sticks_of_effect(number, k)
    likelihoods_of = area_likelihoods(target, number, state, k)
    likelihoods = likelihoods_of(atom_values)  # (atom, area)

    # Step 1.
    weights_of = partial(label_weights, group, sticks.breaks, parameters=parameters)
    icars = sticks.icars  # (stick, area)
    if group.weight_fields:
        icars = move_area_pairs(group.weight_fields.pairings, icars, likelihoods, weights_of, noise.pairs)

    # Step 2.
    weights = weights_of(icars)
    current = _Weights(state.t, sticks.breaks, icars, weights, log_marginal(weights, likelihoods))
    current = _move_weights(group, hyperpriors, current, noise, places=places, likelihoods=likelihoods)

    # Step 3.
    atoms = Atoms(atom_values, likelihoods, current.log_marginal)
    atoms = move_atoms(atoms, current.weights, likelihoods_of, AtomNoise(noise.atom_uniforms, noise.atom_normals))

    # Step 4.
    labels = categorical(current.weights * atoms.likelihoods, noise.for_labels)  # (area,)
    effect = Effects.of_clusters(atoms.values, Sticks(labels, current.breaks, current.icars))
    return state._replace(t=current.t).with_effect(number, k, effect), None


def _move_weights(
    group: Group, hyperpriors: Hyperpriors, current: _Weights, noise: _Noise, *, places: Array, likelihoods: Array
) -> _Weights:
    u_stick_step, u_t_step, u_accept = noise.uniforms
    numerator, denominator = noise.cauchy
    t = current.t.at[places].add(numerator / jnp.abs(denominator) * log_uniform(*T_STEPS, u_t_step))
    step = log_uniform(*STICK_STEPS, u_stick_step)
    breaks = crank_nicolson(current.breaks, noise.fresh_breaks, step)
    icars = crank_nicolson(current.icars, noise.fresh_icars, step)

    _, log_priors = hyperpriors.evaluate(current.t)
    new_hypers, new_log_priors = hyperpriors.evaluate(t)
    weights = label_weights(group, breaks, icars, new_hypers[places])
    proposed = _Weights(t, breaks, icars, weights, log_marginal(weights, likelihoods))

    log_ratio = proposed.log_marginal - current.log_marginal + (new_log_priors - log_priors)[places].sum()
    return choose(accepts(u_accept, log_ratio), proposed, current)
