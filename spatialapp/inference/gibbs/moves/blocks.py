"""Moves of states and scales with their Gaussian coordinates following, as if those were integrated out.

Under the surrogate, a block of coordinates is normal given the rest, and so is a function of a standard normal z. A
move changes states or scales, keeps or refreshes z, and is accepted by the exact density.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from spatialapp.inference.gibbs.model import Parts, State, Target, correlated, correlations, unrotated
from spatialapp.inference.gibbs.noise import accepted, between, categorical, choose, noise, one_of, turned
from spatialapp.models.arrays import Array


class _Normal(NamedTuple):
    """A block under the surrogate: the state at a z, the z of the current coordinates, and half the log determinant."""

    state_at: Callable[[Array], State]
    z: Array
    log_det: Array


def coefficient_prior(target: Target, on: Array) -> tuple[Array, Array]:
    """The precision and its product with the mean, of a normal near the prior."""
    centre, inverse, freedom, _ = target.model.priors
    precision = jnp.where(on, inverse**2 * jnp.where(freedom > 0, freedom / (freedom + 1), 1.0), 1.0)
    return precision, on * precision * centre


def bases_of(target: Target, state: State, number: int) -> Array:
    group = target.model.groups[number]
    if group.clustered:
        return 1.0 * (state.parts[number].extra.labels[..., None] == np.arange(group.size))
    return target.tuning.groups[number].basis


def _one_part(target: Target, number: int, k: Array, basis: Array, moments: Array, state: State) -> _Normal:
    """The coefficients and one part, whose own curvature is diagonal. `moments` is that, then its cross."""
    model, tuning = target
    group, curvature, parts = model.groups[number], tuning.groups[number], state.parts[number]
    values, on, width = model.hypers.evaluate(state.t)[0], state.states > 0, len(model.design)
    without = state.with_parts(number, parts._replace(levels=parts.levels.at[k].set(0.0)))
    residual = tuning.b - tuning.w * target.eta(without._replace(coefficients=jnp.zeros(width)), values)
    scale, precision, pull = group.scales(state.states, values)[k], 1.0, 0.0
    if group.kind == "mcar":
        row = jnp.linalg.inv(correlations(parts.extra))[k]
        others = row.at[k].set(0.0) @ unrotated(curvature, parts.coordinates)
        precision, pull = row[k], -others @ jnp.asarray(curvature.rotation)[k]
    diagonal, cross = precision + scale**2 * moments[0], scale * on[:, None] * moments[1:]
    mean = (pull + scale * group.total(group.columns[k] * residual) @ basis) / diagonal
    prior, prior_pull = coefficient_prior(target, on)
    square = on[:, None] * on * tuning.gram[:width, :width] + jnp.diag(prior) - (cross / diagonal) @ cross.T
    root = jnp.linalg.cholesky(square, symmetrize_input=False)
    centre = solve_triangular(root, on * (model.design @ residual) + prior_pull - cross @ mean, lower=True)

    def state_at(z: Array) -> State:
        coefficients = solve_triangular(root, centre + z[:width], lower=True, trans=1)
        own = mean - coefficients @ cross / diagonal + z[width:] / jnp.sqrt(diagonal)
        moved = Parts(parts.coordinates.at[k].set(own), parts.levels.at[k].set(basis @ own), parts.extra)
        return state._replace(coefficients=coefficients).with_parts(number, moved)

    away = parts.coordinates[k] - mean + state.coefficients @ cross / diagonal
    z = jnp.concatenate([state.coefficients @ root - centre, jnp.sqrt(diagonal) * away])
    return _Normal(state_at, z, jnp.log(jnp.diagonal(root)).sum() + 0.5 * jnp.log(diagonal).sum())


def move_parts(target: Target, number: int, state: State, key: Array) -> State:
    """For each part of a group in turn: another state of its coefficient, or else another scale."""
    group, curvature = target.model.groups[number], target.tuning.groups[number]
    bases, count = bases_of(target, state, number), len(group.owner)

    def step(current: tuple[State, Array], drawn: list[Array]) -> tuple[tuple[State, Array], None]:
        (state, height), (k, uniform, stride, fresh) = current, drawn
        before = state.states[group.owner[k]]
        after = categorical(group.jumps[k, before], uniform[0])
        stride = stride * between(0.3, 4.0, uniform[1]) * (after == before) * group.active[k, before]
        proposed = state._replace(
            states=state.states.at[group.owner[k]].set(after), t=state.t.at[group.places[k]].add(stride)
        )
        basis = bases[k]
        moments = jnp.vstack([curvature.weights[k] @ basis**2, curvature.cross[k] @ basis])
        old, new = (_one_part(target, number, k, basis, moments, each) for each in (state, proposed))
        odds = jnp.log(group.jumps[k, after, before] / group.jumps[k, before, after])
        z = turned(old.z, fresh, between(0.15, 8.0, uniform[2]))
        proposed = new.state_at(z)
        reached = target.log_density(proposed)
        log_ratio = reached - height + old.log_det - new.log_det + 0.5 * (z**2 - old.z**2).sum() + odds
        return choose(accepted(uniform[3], log_ratio), (proposed, reached), current), None

    drawn = noise(key, count, [(4,)], [group.places.shape[1:], (len(state.coefficients) + group.size,)])
    return jax.lax.scan(step, (state, target.log_density(state)), [np.arange(count), *drawn])[0][0]


def move_correlations(target: Target, number: int, state: State, key: Array) -> State:
    """Each row of normals behind the correlations moves with the fields held, and again with them following."""
    group, curvature, parts = target.model.groups[number], target.tuning.groups[number], state.parts[number]
    count, values = len(group.owner), target.model.hypers.evaluate(state.t)[0]

    def log_likelihood(shared: Array) -> Array:
        moved = state.with_parts(number, parts._replace(levels=shared @ jnp.asarray(group.root).T))
        return target.rows(target.eta(moved, values), values).sum()

    def step(current: tuple[Array, Array, Array], drawn: list[Array]) -> tuple[tuple[Array, Array, Array], None]:
        (normals, shared, height), (uniform, fresh) = current, drawn
        k, share = one_of(count, uniform[0]), between(0.05, 1.0, uniform[1:3])
        new = normals.at[k].set(turned(normals[k], fresh[0], share[0]))
        normals = choose(accepted(uniform[3], correlated(new, shared) - correlated(normals, shared)), new, normals)
        new = normals.at[k].set(turned(normals[k], fresh[1], share[1]))
        before, after = (jnp.linalg.cholesky(correlations(each)) for each in (normals, new))
        carried = after @ solve_triangular(before, shared, lower=True)
        reached = log_likelihood(carried)
        return choose(accepted(uniform[4], reached - height), (new, carried, reached), (normals, shared, height)), None

    shared, drawn = unrotated(curvature, parts.coordinates), noise(key, 3 * count, [(5,)], [(2, count + 1)])
    (normals, shared, _), _ = jax.lax.scan(step, (parts.extra, shared, log_likelihood(shared)), drawn)
    coordinates = (curvature.rotation * shared[..., None]).sum(axis=1)
    return state.with_parts(number, Parts(coordinates, shared @ jnp.asarray(group.root).T, normals))
