"""A move of the labels of two effects at once, proposed under the surrogate and accepted area by area.

Where covariates are alike within an area, a higher value of one effect can only replace that of another. The two
effects are chosen by their scales and states, which this move leaves alone.

Target
    For each area i on its own, as a function of its labels s and z in the two effects:

        W_is W'_iz L_i(s, z)

    L_i is the area's likelihood. W and W' are the two effects' weights w, except as under "Candidates" below.

Proposal
    (s*, z*) from all S² pairs, in proportion to W_is W'_iz Q_i(s, z), where Q_i is the area's surrogate likelihood.
    This does not depend on the present labels.

Acceptance
    r = (L_i(s*, z*) / Q_i(s*, z*)) / (L_i(s, z) / Q_i(s, z))

Candidates
    Sharp spatial weights would forbid most such trades, so the ICARs of some areas move too. Pick a pairing of
    `gibbs.pairings`, and a side of it. In each pair, the area i on that side is the mover; its partner j keeps its
    labels. For each effect, draw C - 1 shifts delta_c of the ICARs (f_i + delta, f_j - delta) from their prior, and let
    delta_0 = 0 stand for the present ones. Which of the C is the true one can then be summed out, which gives

        W_is = mean_c w_is(f_i + delta_c) w_j,l_j(f_j - delta_c)

    After the move of the labels, the true one is drawn again, exactly: in proportion to the terms of that mean at the
    mover's new label.

Source
    An independence sampler (Tierney 1994), on a space that is extended by candidates as in Tjelmeland (2004), Using all
    Metropolis-Hastings proposals to estimate mean values.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.gibbs.moves.noise import accepts, categorical, draw_noise, normal, random_index, uniform
from spatialapp.inference.gibbs.pairings import PAIRINGS, Pairings
from spatialapp.inference.gibbs.state import Effects, State, Sticks
from spatialapp.inference.gibbs.stick_breaking import label_weights
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

MOST_STEPS = 3
CANDIDATES = 6


class _Noise(NamedTuple):
    for_effects: Array  # (effect,)
    for_labels: Array  # (3, area): for s, for z, and to accept
    for_pairing: Array  # (2,): for the pairing, and for the side
    for_candidates: Array  # (2, pair)
    shift_normals: Array  # (2, stick, candidate, pair)


class _Current(NamedTuple):
    """What the steps change."""

    labels: Array  # (effect, area)
    icars: Array  # (effect, stick, area)
    eta: Array  # (row,)


class _Candidates(NamedTuple):
    """Of the two effects. Pairs that are padding have an area beyond the last, so that writing to it does nothing."""

    movers: Array  # i: (pair,)
    partners: Array  # j: (pair,)
    shifts: Array  # delta: (2, stick, candidate, pair)
    terms: Array  # of the mean in W: (2, atom, candidate, pair)


def move_label_pairs(target: Target, number: int, state: State, key: Array) -> State:
    """A few moves, each of two effects of a group."""
    group = target.model.groups[number]
    atoms = state.effects[number].coordinates
    sticks = state.sticks(number)
    requests = _Noise(
        for_effects=uniform(group.count),
        for_labels=uniform(3, group.levels),
        for_pairing=uniform(2),
        for_candidates=uniform(2, group.pairs),
        shift_normals=normal(2, group.size - 1, CANDIDATES, group.pairs),
    )
    noise = draw_noise(key, min(group.count - 1, MOST_STEPS), requests)

    move = _Move(target, number, state)
    last, _ = jax.lax.scan(move.step, _Current(sticks.labels, sticks.icars, target.eta(state, move.hypers)), noise)
    values = jnp.take_along_axis(atoms, last.labels, axis=1)
    return state.with_group(number, Effects(atoms, values, Sticks(last.labels, sticks.breaks, last.icars)))


class _Move:
    """What the steps hold fixed. An axis of length 2 runs over the two effects of a step, whose positions are `two`."""

    def __init__(self, target: Target, number: int, state: State) -> None:
        self.target = target
        self.group = target.model.groups[number]
        self.hypers = target.model.hyperpriors.values(state.t)
        self.atoms = state.effects[number].coordinates  # (effect, atom)
        self.breaks = state.sticks(number).breaks
        self.scales = self.group.scales(state.inclusion, self.hypers)
        self.importances = self.group.importances(state.inclusion, self.hypers)
        self.curvature = jnp.asarray(target.tuning.curvatures[number].between_effects)  # (effect, effect, area)

    def step(self, current: _Current, noise: _Noise) -> tuple[_Current, None]:
        group = self.group
        u_first, u_second, u_accept = noise.for_labels
        two = _two_by_weight(self.importances, noise.for_effects)
        labels = current.labels[two]  # (2, area)
        icars = current.icars[two]  # (2, stick, area)
        scaled_atoms = self.scales[two, None] * self.atoms[two]  # (2, atom)

        def added_by(labels: Array) -> Array:
            """What the two effects add to eta, as (row,)."""
            values = jnp.take_along_axis(scaled_atoms, labels, axis=1)
            return (group.covariates[two] * values[:, group.level_of_row]).sum(axis=0)

        # W and W', as (2, atom, area).
        weights_of = partial(self._weights, two)
        weights = weights_of(icars)
        may_move = jnp.ones(group.levels, bool)
        if group.weight_fields:
            candidates = _draw_candidates(group.weight_fields.pairings, icars, labels, weights_of, noise)
            weights = weights.at[:, :, candidates.movers].set(candidates.terms.mean(axis=2), mode="drop")
            may_move = may_move.at[candidates.partners].set(values=False, mode="drop")

        # Propose s from its margin, and z given s.
        eta_without = current.eta - added_by(labels)
        table = self._proposal_table(two, weights, scaled_atoms, eta_without)
        first = categorical(table.sum(axis=1), u_first)
        second = categorical(jnp.take_along_axis(table, first[None, None], axis=0)[0], u_second)
        proposed = jnp.stack([first, second])

        log_ratio = self._log_l_over_q(eta_without + added_by(proposed)) - self._log_l_over_q(current.eta)  # (area,)
        labels = jnp.where(may_move & accepts(u_accept, log_ratio), proposed, labels)

        all_icars = current.icars
        if group.weight_fields:
            all_icars = all_icars.at[two].set(_pick_candidates(candidates, icars, labels, noise.for_candidates))
        return _Current(current.labels.at[two].set(labels), all_icars, eta_without + added_by(labels)), None

    def _weights(self, two: Array, icars: Array) -> Array:
        """w of both effects, as (2, atom, column), for any columns of their ICARs."""
        parameters = self.hypers[self.group.stick_places[two]]
        return jax.vmap(partial(label_weights, self.group))(self.breaks[two], icars, parameters)

    def _proposal_table(self, two: Array, weights: Array, scaled_atoms: Array, eta_without: Array) -> Array:
        """W_is W'_iz Q_i(s, z) as (s, z, area), scaled so that each area's largest is 1.

        With x and y the scaled atoms, log Q is quadratic: x (slope - x curvature / 2), the same in y, and -x y cross.
        """
        slopes = self.group.covariates[two] * self.target.tuning.surrogate.slope_at(eta_without)
        slopes = self.group.sum_by_level(slopes)[:, None]  # (2, 1, area)
        curvatures = self.curvature[two, two, None]  # (2, 1, area)
        cross = self.curvature[two[0], two[1]]  # (area,)

        values = scaled_atoms[..., None]  # (2, atom, 1)
        alone = jnp.log(weights) + values * (slopes - 0.5 * values * curvatures)  # (2, atom, area)
        products = scaled_atoms[0, :, None] * scaled_atoms[1]  # (s, z)
        log_table = alone[0, :, None] + alone[1] - products[..., None] * cross
        return jnp.exp(log_table - log_table.max(axis=(0, 1)))

    def _log_l_over_q(self, eta: Array) -> Array:
        """log(L_i / Q_i), as (area,)."""
        target = self.target
        return self.group.sum_by_level(target.log_likelihood(eta, self.hypers) - target.tuning.surrogate.at(eta))


def _two_by_weight(weights: Array, uniforms: Array) -> Array:
    """Two positions without replacement: the first two to arrive, if each waits an exponential time at its weight."""
    speeds = weights / -jnp.log(uniforms)
    first = speeds.argmax()
    return jnp.stack([first, speeds.at[first].set(-1.0).argmax()])


def _draw_candidates(
    pairings: Pairings, icars: Array, labels: Array, weights_of: Callable[[Array], Array], noise: _Noise
) -> _Candidates:
    u_pairing, u_side = noise.for_pairing
    areas, gradients, sds = pairings.select(random_index(PAIRINGS, u_pairing))
    side = random_index(2, u_side)
    beyond_the_last = icars.shape[2]
    movers = jnp.where(sds > 0, areas[side], beyond_the_last)
    partners = jnp.where(sds > 0, areas[1 - side], beyond_the_last)

    # The pairing's gradients are for a shift that is added on side 0.
    sign = 1 - 2 * side
    shifts = sds * (sds * sign * (icars @ gradients)[:, :, None] + noise.shift_normals)
    shifts = shifts * (np.arange(CANDIDATES) > 0)[:, None]

    # All weights come from one call, on (2, stick, mover or partner, candidate, pair).
    of_movers = jnp.take(icars, movers, axis=2, mode="clip")[:, :, None] + shifts
    of_partners = jnp.take(icars, partners, axis=2, mode="clip")[:, :, None] - shifts
    shifted = jnp.stack([of_movers, of_partners], axis=2)
    weights = weights_of(shifted.reshape(*shifted.shape[:2], -1)).reshape(2, -1, *shifted.shape[2:])
    mover_weights, partner_weights = jnp.moveaxis(weights, 2, 0)  # both (2, atom, candidate, pair)

    terms = mover_weights * _at_labels(partner_weights, labels, partners)[:, None]
    return _Candidates(movers, partners, shifts, terms)


def _pick_candidates(candidates: _Candidates, icars: Array, labels: Array, uniforms: Array) -> Array:
    """The ICARs, with each pair shifted by a candidate that is drawn given the mover's label."""
    chances = _at_labels(candidates.terms, labels, candidates.movers)  # (2, candidate, pair)
    picked = jax.vmap(categorical)(chances, uniforms)  # (2, pair)
    shifts = jnp.take_along_axis(candidates.shifts, picked[:, None, None], axis=2)[:, :, 0]  # (2, stick, pair)
    icars = icars.at[:, :, candidates.movers].add(shifts, mode="drop")
    return icars.at[:, :, candidates.partners].add(-shifts, mode="drop")


def _at_labels(by_atom: Array, labels: Array, areas: Array) -> Array:
    """From (2, atom, candidate, pair) to (2, candidate, pair): for each pair, the atom that one of its areas has."""
    atoms = jnp.take(labels, areas, axis=1, mode="clip")
    return jnp.take_along_axis(by_atom, atoms[:, None, None], axis=1)[:, 0]
