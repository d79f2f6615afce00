"""Moves of all parts at once, in the manner of `gibbs_blocks`, with one dense factorisation each.

Covariates that are not centred are nearly collinear, so one part can often change only if another gives way.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag, solve_triangular

from spatialapp.inference.gibbs.model import Parts, State, Target, correlations, unrotated
from spatialapp.inference.gibbs.moves.blocks import bases_of, coefficient_prior
from spatialapp.inference.gibbs.noise import accepted, between, categorical, choose, noise, turned
from spatialapp.models.arrays import Array

JOINT_MOVES = 3


class Place(NamedTuple):
    """A state with its z. `weight` is its log density less that of its coordinates under the surrogate."""

    state: State
    z: Array
    weight: Array


class Joint(Protocol):
    """Coordinates that move together. `shortest` is the least stride worth trying for a scale."""

    target: Target
    size: int
    shortest: float

    def enter(self, normals: Array, turn: Callable[[Array], Array]) -> tuple[Place, Place]:
        """The present place, and that with its z turned."""

    def at(self, states: Array, t: Array, z: Array) -> Place: ...


class _Dense:
    """The coefficients and the leading coordinates of every part, given all else in `state`."""

    shortest = 0.4

    def __init__(self, target: Target, state: State) -> None:
        groups = target.model.groups
        self.target, self._first = target, state
        self._bases = [bases_of(target, state, number)[..., : group.leading] for number, group in enumerate(groups)]
        heads = [parts.coordinates[:, : group.leading] for group, parts in zip(groups, state.parts, strict=True)]
        self._flat = jnp.concatenate([state.coefficients, *(head.ravel() for head in heads)])
        self.size = len(self._flat)
        self._ends = np.cumsum([len(state.coefficients), *(head.size for head in heads)])[:-1]
        self._rest, self._gram = self._added(state, -self._flat), self._whole_gram()

    def _added(self, state: State, flat: Array) -> State:
        (coefficients, *pieces), moved = jnp.split(flat, self._ends), []
        for parts, basis, piece in zip(state.parts, self._bases, pieces, strict=True):
            head = piece.reshape(len(basis), -1)
            coordinates = parts.coordinates.at[:, : head.shape[1]].add(head)
            moved.append(Parts(coordinates, parts.levels + (basis * head[:, None]).sum(axis=-1), parts.extra))
        return state._replace(coefficients=state.coefficients + coefficients, parts=tuple(moved))

    def _whole_gram(self) -> Array:
        """The surrogate's curvature. Groups of clusters come last."""
        (model, tuning), bases = self.target, self._bases
        numbers = [number for number, group in enumerate(model.groups) if group.clustered]
        if not numbers:
            return tuning.gram
        areas, fixed = bases[numbers[0]].shape[1], len(tuning.gram)
        members = jnp.hstack([jnp.ones((areas, fixed)), *(bases[n].swapaxes(0, 1).reshape(areas, -1) for n in numbers)])
        rows = [jnp.einsum("kas,kan->ksn", bases[n], members * jnp.asarray(tuning.groups[n].against)) for n in numbers]
        lower = jnp.vstack([part.reshape(-1, part.shape[2]) for part in rows])
        return jnp.vstack([jnp.hstack([tuning.gram, lower[:, :fixed].T]), lower])

    def _normal(self, states: Array, t: Array) -> tuple[Array, Array]:
        """L and c, for which L' flat - c is standard normal under the surrogate."""
        (model, tuning), on = self.target, states > 0
        values = model.hypers.evaluate(t)[0]
        residual = tuning.b - tuning.w * self.target.eta(self._rest._replace(states=states), values)
        prior, pull = coefficient_prior(self.target, on)
        loads, priors, rights = [1.0 * on], [jnp.diag(prior)], [on * (model.design @ residual) + pull]
        for group, own, parts, basis in zip(model.groups, tuning.groups, self._rest.parts, self._bases, strict=True):
            scales, size = group.scales(states, values), len(group.owner) * group.leading
            right = scales[:, None] * (group.total(group.columns * residual)[..., None] * basis).sum(axis=1)
            priors.append(jnp.eye(size))
            if group.kind == "mcar":
                inverse, turn = (
                    jnp.linalg.inv(correlations(parts.extra)),
                    jnp.asarray(own.rotation)[..., : group.leading],
                )
                priors[-1] = (inverse[:, None, :, None] * jnp.einsum("kna,lnb->kalb", turn, turn)).reshape(size, size)
                right -= ((inverse @ unrotated(own, parts.coordinates))[..., None] * turn).sum(axis=1)
            loads.append(jnp.repeat(scales, group.leading))
            rights.append(right.ravel())
        load = jnp.concatenate(loads)
        root = jnp.linalg.cholesky(load[:, None] * load * self._gram + block_diag(*priors), symmetrize_input=False)
        return root, solve_triangular(root, jnp.concatenate(rights), lower=True)

    def _weighed(self, state: State, root: Array, z: Array) -> Place:
        return Place(state, z, self.target.log_density(state) - jnp.log(jnp.diagonal(root)).sum() + 0.5 * z @ z)

    def _moved(self, states: Array, t: Array, root: Array, centre: Array, z: Array) -> Place:
        flat = solve_triangular(root, centre + z, lower=True, trans=1)
        return self._weighed(self._added(self._rest._replace(states=states, t=t), flat), root, z)

    def enter(self, normals: Array, turn: Callable[[Array], Array]) -> tuple[Place, Place]:
        states, t = self._first.states, self._first.t
        root, centre = self._normal(states, t)
        z = self._flat @ root - centre
        return self._weighed(self._first, root, z), self._moved(states, t, root, centre, turn(z))

    def at(self, states: Array, t: Array, z: Array) -> Place:
        return self._moved(states, t, *self._normal(states, t), z)


def move_with(joint: Joint, times: int, key: Array) -> State:
    """New values of all parts, and then a few moves of one state or of some scales, with all parts following."""
    model, size = joint.target.model, len(joint.target.model.hypers.owner)
    allowed, scales = model.state_priors > -np.inf, jnp.zeros(size, bool)
    free = allowed.sum(axis=1) > 1
    for group in model.groups:
        scales = scales.at[group.places.ravel()].set(True)

    def step(old: Place, drawn: list[Array]) -> tuple[Place, None]:
        (uniform, picks, strides), states = drawn, old.state.states
        switching, k = free.any() & (uniform[2] < 0.4), categorical(1.0 * free, uniform[3])
        after = categorical(1.0 * allowed[k].at[states[k]].set(False), uniform[4])
        odds = jnp.where(scales & ~model.hypers.idle(states), picks, -1.0)
        moving = (odds >= 0) & ((odds == odds.max(initial=0)) | (odds > 0.92)) & ~switching
        t = old.state.t + strides * moving * between(joint.shortest, 3.0, uniform[5])
        new = joint.at(jnp.where(switching, states.at[k].set(after), states), t, old.z)
        return choose(accepted(uniform[6], new.weight - old.weight), new, old), None

    *drawn, fresh = noise(key, times, [(7,), (size,)], [(size,), (joint.size,)])
    uniform = drawn[0][0]
    old, new = joint.enter(fresh[1], lambda z: turned(z, fresh[0], between(0.15, 4.0, uniform[0])))
    return jax.lax.scan(step, choose(accepted(uniform[1], new.weight - old.weight), new, old), drawn)[0].state


def move_jointly(target: Target, state: State, key: Array) -> State:
    return move_with(_Dense(target, state), JOINT_MOVES, key)
