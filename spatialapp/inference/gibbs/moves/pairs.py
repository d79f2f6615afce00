"""Moves the labels of two parts at once, proposed under the surrogate and accepted area by area.

Where covariates are alike within an area, a higher value of one part can only replace that of another. Sharp spatial
weights would forbid most such trades, so some areas also draw candidates for their own phi and average over them.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.gibbs.model import Parts, State, Sticks, Target
from spatialapp.inference.gibbs.moves.clusters import weights_of
from spatialapp.inference.gibbs.moves.neighbours import Pairings
from spatialapp.inference.gibbs.noise import accepted, categorical, noise, one_of
from spatialapp.models.arrays import Array

PAIR_MOVES, CANDIDATES = 3, 6


class _Candidates:
    """Draws of phi for one area of each pair of a round, the present one among them. The partners keep their labels."""

    def __init__(self, own: Pairings, uniform: Array, normals: Array, fields: Array) -> None:
        areas, pulls, sds = (part[one_of(len(own.sds), uniform[0])] for part in own)
        side = one_of(2, uniform[1])
        self._movers, self.partners = (jnp.where(sds > 0, areas[k], fields.shape[2]) for k in (side, 1 - side))
        drawn = sds * (sds * (1 - 2 * side) * (fields @ pulls)[:, :, None] + normals)
        self._fields, self._shifts = fields, drawn * (np.arange(CANDIDATES) > 0)[:, None]

    def averaged(self, weigh: Callable[[Array], Array], weights: Array, labels: Array) -> Array:
        """The weights as (part, atom, area), with those of the moving areas averaged over their candidates."""
        ends = [
            jnp.take(self._fields, areas, axis=2, mode="clip")[:, :, None] + sign * self._shifts
            for areas, sign in ((self._movers, 1), (self.partners, -1))
        ]
        both = jnp.stack(ends, axis=2)
        own, other = weigh(both.reshape(*both.shape[:2], -1)).reshape(2, -1, *both.shape[2:]).transpose(2, 0, 1, 3, 4)
        self._chances = own * _at(other, jnp.take(labels, self.partners, axis=1, mode="clip"))[:, None]
        return weights.at[:, :, self._movers].set(self._chances.mean(axis=2), mode="drop")

    def chosen(self, labels: Array, uniform: Array) -> Array:
        """The fields, with a candidate for each moving area that suits its label."""
        chances = _at(self._chances, jnp.take(labels, self._movers, axis=1, mode="clip"))
        shift = jnp.take_along_axis(self._shifts, jax.vmap(categorical)(chances, uniform)[:, None, None], 2)[:, :, 0]
        return (
            self._fields.at[:, :, self._movers].add(shift, mode="drop").at[:, :, self.partners].add(-shift, mode="drop")
        )


def _at(weights: Array, labels: Array) -> Array:
    """From (part, atom, candidate, pair), each pair's own atom."""
    return jnp.take_along_axis(weights, labels[:, None, None], 1)[:, 0]


def move_label_pairs(target: Target, number: int, state: State, key: Array) -> State:
    group, tuning, values = target.model.groups[number], target.tuning, target.model.hypers.evaluate(state.t)[0]
    atoms, _, (labels, breaks, fields) = state.parts[number]
    (count, areas), scales = labels.shape, group.scales(state.states, values)
    curvature = jnp.asarray(tuning.groups[number].pairs)
    # Parts that are on and large are chosen most.
    sizes = group.sizes(state.states, values)

    def remainder(eta: Array) -> Array:
        return group.total(target.rows(eta, values) - target.surrogate(eta))

    def step(current: tuple[Array, Array, Array], drawn: list[Array]) -> tuple[tuple[Array, Array, Array], None]:
        (labels, fields, eta), (by_part, by_area, uniform, by_pair, normals) = current, drawn
        first = (order := sizes / -jnp.log(by_part)).argmax()
        pair = jnp.stack([first, order.at[first].set(-1.0).argmax()])
        own, columns, free = scales[pair, None] * atoms[pair], group.columns[pair], jnp.ones(areas, bool)

        def weigh(phi: Array) -> Array:
            return jax.vmap(partial(weights_of, group))(breaks[pair], phi, values[group.stick_places[pair]])

        def effect(chosen: Array) -> Array:
            return (columns * jnp.take_along_axis(own, chosen, 1)[:, group.index]).sum(axis=0)

        weights, rest = weigh(fields[pair]), eta - effect(labels[pair])
        if group.pairings:
            candidates = _Candidates(group.pairings, uniform, normals, fields[pair])
            weights, free = (
                candidates.averaged(weigh, weights, labels[pair]),
                free.at[candidates.partners].set(False, mode="drop"),
            )
        slopes = group.total(columns * (tuning.b - tuning.w * rest))[:, None]
        alone = jnp.log(weights) + own[..., None] * (slopes - 0.5 * own[..., None] * curvature[pair, pair, None])
        both = alone[0, :, None] + alone[1] - (own[0, :, None] * own[1])[..., None] * curvature[pair[0], pair[1]]
        table = jnp.exp(both - both.max(axis=(0, 1)))
        one = categorical(table.sum(axis=1), by_area[0])
        new = jnp.stack([one, categorical(jnp.take_along_axis(table, one[None, None], 0)[0], by_area[1])])
        new = jnp.where(free & accepted(by_area[2], remainder(rest + effect(new)) - remainder(eta)), new, labels[pair])
        if group.pairings:
            fields = fields.at[pair].set(candidates.chosen(new, by_pair))
        return (labels.at[pair].set(new), fields, rest + effect(new)), None

    pairs = group.pairings.sds.shape[1] if group.pairings else 0
    uniforms, normals = [(count,), (3, areas), (2,), (2, pairs)], [(2, group.size - 1, CANDIDATES, pairs)]
    drawn = noise(key, min(count - 1, PAIR_MOVES), uniforms, normals)
    (labels, fields, _), _ = jax.lax.scan(step, (labels, fields, target.eta(state, values)), drawn)
    return state.with_parts(number, Parts(atoms, jnp.take_along_axis(atoms, labels, 1), Sticks(labels, breaks, fields)))
