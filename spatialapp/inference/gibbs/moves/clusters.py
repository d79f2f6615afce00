"""Moves of the stick-breaking priors and of the areas' labels.

Area i takes atom s with probability u_is V_s times what the earlier sticks left; the last stick takes all that is left.
V is beta(1, M). u is 1 in an ordinary Dirichlet process, and otherwise the inverse Aranda-Ordaz link of an ICAR, phi.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.gibbs.model import Group, Parts, State, Sticks, Target
from spatialapp.inference.gibbs.moves.neighbours import ROUNDS, move_locally
from spatialapp.inference.gibbs.noise import accepted, between, categorical, choose, noise, one_of, turned
from spatialapp.models.arrays import Array

# A relocated atom lands this many prior sds from another, or else anywhere under its prior.
NEAR = (0.05, 0.3)
ATOM_MOVES = 4


def inverse_link(phi: Array, shape: Array) -> Array:
    """Aranda-Ordaz (1981): the logistic function as `shape` nears 0. It is 0 or 1 beyond 2 / shape."""
    y = jnp.clip(phi * shape / 2, -1.0, 1.0)
    return 1 / (1 + jnp.exp(jnp.log((1 - y) / (1 + y)) / shape))


def _spatial(group: Group, fields: Array, own: Array) -> Array:
    """u as (..., stick, area). `own` ends in the concentration, the sd of phi and the link's shape."""
    if group.kind == "dp":
        return jnp.ones((*own.shape[:-1], group.size - 1, len(group.members)))
    return inverse_link(own[..., 1, None, None] * fields, jnp.maximum(own[..., 2, None, None], 1e-7))


def _chances(u: Array, breaks: Array, own: Array) -> tuple[Array, Array]:
    """Of stopping at each stick, and of passing it. Half a sum of two squares is exponential, as is -M log(1 - V)."""
    kept = jnp.exp(-0.5 * (breaks**2).sum(axis=-1, keepdims=True) / own[..., 0, None, None])
    return u * (1 - kept), 1 - u + u * kept


def weights_of(group: Group, breaks: Array, fields: Array, own: Array) -> Array:
    """One part's prior probabilities, as (atom, area)."""
    stop, go = _chances(_spatial(group, fields, own), breaks, own)
    one = jnp.ones((1, stop.shape[1]))
    return jnp.vstack([stop, one]) * jnp.vstack([one, jnp.cumprod(go, axis=0)])


def field_noise(group: Group, normals: Array) -> Array:
    return normals if group.root is None else normals @ group.root.T


def move_sticks(target: Target, number: int, state: State, key: Array) -> State:
    """Given the labels, and for all parts and sticks at once: V, phi, M, and swaps of neighbouring sticks."""
    group, (atoms, levels, (labels, breaks, fields)) = target.model.groups[number], state.parts[number]
    values, log_priors = target.model.hypers.evaluate(state.t)
    own, places, sticks = values[group.stick_places], group.stick_places[:, 0], np.arange(group.size - 1)
    per_stick, per_part = (3, 2, *breaks.shape[:2]), (3, len(places))
    drawn = noise(key, 1, [per_stick, per_part], [breaks.shape, fields.shape, places.shape])
    by_stick, by_part, new_breaks, new_fields, stride = (part[0] for part in drawn)
    here, later = labels[:, None] == sticks[:, None], labels[:, None] > sticks[:, None]

    def log_labels(u: Array, breaks: Array) -> Array:
        stop, go = _chances(u, breaks, own)
        return jnp.log(jnp.where(here, stop, jnp.where(later, go, 1.0))).sum(axis=-1)

    u = _spatial(group, fields, own)
    height, new = log_labels(u, breaks), turned(breaks, new_breaks, between(0.1, 3.0, by_stick[0, 0, ..., None]))
    reached = log_labels(u, new)
    accept = accepted(by_stick[0, 1], reached - height)
    breaks, height = jnp.where(accept[..., None], new, breaks), jnp.where(accept, reached, height)
    if group.kind == "spatial_dp":
        new = turned(fields, field_noise(group, new_fields), between(0.05, 2.0, by_stick[1, 0, ..., None]))
        new_u = _spatial(group, new, own)
        accept = accepted(by_stick[1, 1], log_labels(new_u, breaks) - height)
        fields, u = choose(accept[..., None], (new, new_u), (fields, u))

    # Two neighbouring sticks trade places: the areas of each pass, or no longer pass, the other.
    log_go = jnp.log(_chances(u, breaks, own)[1])
    gain = (jnp.where(here[:, :-1], log_go[:, 1:], 0.0) - jnp.where(here[:, 1:], log_go[:, :-1], 0.0)).sum(axis=-1)
    swap = (sticks[:-1] % 2 == one_of(2, by_part[0])[:, None]) & accepted(by_stick[2, 0, :, :-1], gain)
    order = np.arange(group.size) + jnp.pad(1 * swap, ((0, 0), (0, 2))) - jnp.pad(1 * swap, ((0, 0), (1, 1)))
    atoms, labels = jnp.take_along_axis(atoms, order, 1), jnp.take_along_axis(order, labels, 1).astype(np.int32)
    breaks, fields = (jnp.take_along_axis(part, order[:, :-1, None], 1) for part in (breaks, fields))

    # M moves with V held.
    t = state.t.at[places].add(stride * between(0.2, 2.0, by_part[1]))
    new_values, new_priors = target.model.hypers.evaluate(t)
    growth = new_values[places] / values[places]
    log_ratio = (new_priors - log_priors)[places] + len(sticks) * jnp.log(growth)
    accept = accepted(by_part[2], log_ratio - 0.5 * (growth - 1) * (breaks**2).sum(axis=(1, 2)))
    breaks = breaks * jnp.sqrt(jnp.where(accept, growth, 1.0))[:, None, None]
    state = state._replace(t=state.t.at[places].set(jnp.where(accept, t[places], state.t[places])))
    return state.with_parts(number, Parts(atoms, levels, Sticks(labels, breaks, fields)))


def _landing(value: Array, atoms: Array, others: Array) -> Array:
    """The log density of the proposal for a relocated atom, over that of its prior."""
    near = sum(jnp.exp(-0.5 * ((value - atoms) / sd) ** 2 + 0.5 * value**2) / sd for sd in NEAR)
    return jnp.log(1 + (near * others).sum() / (len(atoms) - 1))


def likelihoods_of(target: Target, number: int, state: State, k: Array) -> Callable[[Array], Array]:
    """Gives each area's likelihood with some atoms as its value in one part, over that with its present value."""
    group, values = target.model.groups[number], target.model.hypers.evaluate(state.t)[0]
    eta, load = target.eta(state, values), group.scales(state.states, values)[k] * group.columns[k]
    rest, present = eta - load * state.parts[number].levels[k][group.index], target.rows(eta, values)

    def likelihoods(atoms: Array) -> Array:
        change = group.total(target.rows(rest + load * atoms[..., None], values) - present)
        return jnp.exp(jnp.minimum(jnp.nan_to_num(change, nan=-np.inf), 600.0))

    return likelihoods


def move_labels(target: Target, number: int, state: State, key: Array) -> State:
    """For each part in turn: moves with its labels summed out, and then new labels for all areas at once.

    An atom that lands beside another splits that cluster, and one that leaves merges its own into the rest.
    """
    group, hypers = target.model.groups[number], target.model.hypers
    (count, size), areas = state.parts[number].coordinates.shape, len(group.members)

    def step(state: State, drawn: list[Array]) -> tuple[State, None]:
        k, uniform, by_atom, by_area, *local, atom_noise, strides, new_breaks, new_fields = drawn
        parts, (values, log_priors) = state.parts[number], hypers.evaluate(state.t)
        likelihoods = likelihoods_of(target, number, state, k)

        def log_marginal(weights: Array, table: Array) -> Array:
            return jnp.log((weights * table).sum(axis=0)).sum()

        places, table = group.stick_places[k], likelihoods(parts.coordinates[k])
        breaks, fields = parts.extra.breaks[k], parts.extra.fields[k]
        if group.pairings:
            weigh = partial(weights_of, group, breaks, own=values[places])
            fields = move_locally(group.pairings, fields, table, weigh, local)
        weights = weights_of(group, breaks, fields, values[places])
        height, share = log_marginal(weights, table), between(0.01, 2.0, uniform[0])
        # Vague priors spread t over hundreds of units, so some strides are very long.
        t = state.t.at[places].add(strides[0] / jnp.abs(strides[1]) * between(0.1, 1.0, uniform[1]))
        new_values, new_priors = hypers.evaluate(t)
        new = turned(breaks, new_breaks, share), turned(fields, new_fields, share)
        new_weights = weights_of(group, *new, new_values[places])
        reached = log_marginal(new_weights, table)
        accept = accepted(uniform[2], reached - height + (new_priors - log_priors)[places].sum())
        t, breaks, fields, weights, height = choose(
            accept, (t, *new, new_weights, reached), (state.t, breaks, fields, weights, height)
        )

        def move_atom(current: tuple[Array, ...], drawn: tuple[Array, Array]) -> tuple[tuple[Array, ...], None]:
            (atoms, table, height), (uniform, normal) = current, drawn
            first = one_of(size, uniform[0])
            second = (first + 1 + one_of(size - 1, uniform[1])) % size
            kind, own = one_of(2 + len(NEAR), uniform[2]), np.arange(size) == first
            beside = atoms[second] + jnp.array([0.0, 0.0, *NEAR])[kind] * normal
            value, swap = jnp.where(kind == 1, normal, beside), (kind == 0) & (np.arange(size) == second)
            new_atoms = jnp.where(own, value, jnp.where(swap, atoms[first], atoms))
            new_table = jnp.where(own[:, None], likelihoods(value), jnp.where(swap[:, None], table[first], table))
            odds = jnp.where(kind == 0, 0.0, _landing(atoms[first], atoms, ~own) - _landing(value, atoms, ~own))
            reached = log_marginal(weights, new_table)
            return choose(accepted(uniform[3], reached - height + odds), (new_atoms, new_table, reached), current), None

        (atoms, table, _), _ = jax.lax.scan(move_atom, (parts.coordinates[k], table, height), (by_atom, atom_noise))
        labels = categorical(weights * table, by_area)
        own = Parts(atoms, atoms[labels], Sticks(labels, breaks, fields))
        return state._replace(t=t).with_parts(number, parts.with_one(k, own)), None

    sticks = state.parts[number].extra
    normals = [(ATOM_MOVES,), (2, group.stick_places.shape[1]), sticks.breaks.shape[1:], sticks.fields.shape[1:]]
    pairs = group.pairings.sds.shape[1] if group.pairings else 0
    uniforms = [(3,), (ATOM_MOVES, 4), (areas,), (ROUNDS,), (ROUNDS, size - 1, pairs), (ROUNDS, 2, pairs)]
    *drawn, fields = noise(key, count, uniforms, [(ROUNDS, size - 1, pairs), *normals])
    return jax.lax.scan(step, state, [np.arange(count), *drawn, field_noise(group, fields)])[0]
