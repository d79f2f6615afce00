"""The joint move for fields too large to factor densely. It borrows the whitened sampler's sparse algebra."""

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.latent import Setting
from spatialapp.inference.gibbs.model import State, Target
from spatialapp.inference.gibbs.moves.blocks import coefficient_prior
from spatialapp.inference.gibbs.moves.joint import Place, move_with
from spatialapp.inference.gibbs.noise import choose
from spatialapp.models.arrays import Array

SPARSE_MOVES = 4


class _Sparse:
    """The coefficients and all plain fields, given all else. Fields move as values; `leave` updates coordinates."""

    shortest = 0.15

    def __init__(self, target: Target, state: State) -> None:
        assert target.model.sparse is not None
        self.target, self._first, self._own = target, state, target.model.sparse
        self.size = self._own.block.size
        self._fields = [state.parts[number].levels[k] for number, k in self._own.members]
        self._rest = self._with(state, jnp.zeros(len(state.states)), [0 * values for values in self._fields])

    def _with(self, state: State, coefficients: Array, fields: list[Array]) -> State:
        for (number, k), values in zip(self._own.members, fields, strict=True):
            parts = state.parts[number]
            state = state.with_parts(number, parts._replace(levels=parts.levels.at[k].set(values)))
        return state._replace(coefficients=coefficients)

    def _normal(self, states: Array, t: Array) -> tuple[Array, ...]:
        (model, tuning), on, block = self.target, states > 0, self._own.block
        values, (precision, pull) = model.hypers.evaluate(t)[0], coefficient_prior(self.target, on)
        root, fields = jnp.sqrt(precision + 1e-12), [effect.field for effect in block.effects]
        block = replace(block, design=on[:, None] * model.design, prior_rows=jnp.diag(root))
        scales = [model.groups[number].scales(states, values)[k] for number, k in self._own.members]
        setting = Setting(
            self.target.eta(self._rest._replace(states=states), values),
            pull / root,
            tuple(scale * field.loading for scale, field in zip(scales, fields, strict=True)),
            tuple((field.arrays[0], 0.0) for field in fields),
        )
        return block, setting, self._own.layout.condition(block, setting, tuning.w, tuning.b, self._own.slot)

    def _weighed(self, states: Array, t: Array, normal: tuple[Array, ...], z: Array) -> Place:
        layout, (block, setting, gaussian) = self._own.layout, normal
        (coefficients, *fields), removed = layout.parts(block, setting, gaussian, layout.colour(gaussian, z))
        state = self._with(self._first._replace(states=states, t=t), coefficients, fields)
        priors = (e.field.log_density(u, e.field.arrays[0], 0.0) for e, u in zip(block.effects, fields, strict=True))
        return Place(
            state, z, sum(priors, self.target.log_density(state) + gaussian.log_jacobian + removed + 0.5 * z @ z)
        )

    def enter(self, normals: Array, turn: Callable[[Array], Array]) -> tuple[Place, Place]:
        states, t = self._first.states, self._first.t
        normal = self._normal(states, t)
        block, setting, gaussian = normal
        z = self._own.layout.locate(block, setting, gaussian, (self._first.coefficients, *self._fields), normals)
        return self._weighed(states, t, normal, z), self._weighed(states, t, normal, turn(z))

    def at(self, states: Array, t: Array, z: Array) -> Place:
        return self._weighed(states, t, self._normal(states, t), z)

    def leave(self, state: State) -> State:
        for (number, k), effect, before in zip(self._own.members, self._own.block.effects, self._fields, strict=True):
            parts, field = state.parts[number], effect.field
            change, entries = (
                parts.levels[k] - before,
                field.arrays[0] * np.where(np.arange(len(field.rows)) < field.size, 0.5, 1),
            )
            pulled = jnp.zeros(field.size).at[field.rows].add(entries * change[field.cols])
            pulled = pulled.at[field.cols].add(entries * change[field.rows])
            basis = jnp.asarray(self.target.tuning.groups[number].basis)[k]
            state = state.with_parts(number, parts._replace(coordinates=parts.coordinates.at[k].add(pulled @ basis)))
        return state


def move_sparsely(target: Target, state: State, key: Array) -> State:
    joint = _Sparse(target, state)
    # A matrix that cannot be factored gives no state to go on from.
    moved = joint.leave(move_with(joint, SPARSE_MOVES, key))
    return choose(jnp.isfinite(moved.coefficients).all(), moved, state)
