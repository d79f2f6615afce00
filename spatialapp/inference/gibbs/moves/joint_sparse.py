"""The moves of `joint`, for the coefficients and all independent Gaussian fields as wholes, with sparse algebra.

Target, proposals, acceptance and source are those of `joint`. Here x is beta and the values v_k of the fields, and the
map from z is that of `gaussian.layout`, whose z also holds an auxiliary excess e for the constraints. The excess is
first drawn from its full conditional, a standard normal, and is dropped afterwards. So

    log W = log pi + sum_k log p(v_k) + log_jacobian - e'e / 2 + z'z / 2

pi has the fields' prior as one on their coordinates a_k. Those are left as they were until the moves end, so that this
term is a constant, and the prior of the values, p(v_k), takes its place. At the end, a_k catches up with v_k.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.latent import Block, GaussianVector, GivenTheta, Precision
from spatialapp.inference.common.runtime import choose
from spatialapp.inference.gaussian.layout import Gaussian
from spatialapp.inference.gibbs.model import NONE
from spatialapp.inference.gibbs.moves.joint import Point, move_jointly
from spatialapp.inference.gibbs.state import State
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array
from spatialapp.models.fields import Field

STEPS = 4
# Keeps the root of a flat prior's precision from being 0, since the prior's mean is divided by it.
_LEAST_PRECISION = 1e-12


def move_jointly_sparse(target: Target, state: State, key: Array) -> State:
    """The moves of `joint`, each with one sparse factorisation."""
    whitening = _SparseWhitening(target, state)
    moved = whitening.update_coordinates(move_jointly(target.model, whitening, STEPS, key))
    # If the first matrix cannot be factored, there is no z to go on from, and the state stays.
    return choose(jnp.isfinite(moved.coefficients).all(), moved, state)


class _Conditional(NamedTuple):
    """x given all else, under the surrogate."""

    inclusion: Array  # (coefficient,)
    t: Array  # (hyperparameter,)
    block: Block
    given: GivenTheta
    gaussian: Gaussian


class _SparseWhitening:
    """A `joint.Whitening`."""

    shortest_scale_step = 0.15

    def __init__(self, target: Target, state: State) -> None:
        assert target.model.sparse is not None
        self._target = target
        self._first = state
        self._sparse = target.model.sparse
        self._fields = [effect.field for effect in self._sparse.block.effects]
        self.size = self._sparse.block.size

        values = tuple(state.effects[number].values[k] for number, k in self._sparse.members)
        self._first_x = GaussianVector(state.coefficients, values)
        self._without_x = self._with_x(state, jnp.zeros(len(state.coefficients)), [0 * v for v in values])

    def start(self, normals: Array) -> tuple[Point, Callable[[Array], Point]]:
        at = self._conditional(self._first.inclusion, self._first.t)
        z = self._sparse.layout.z_of(at.block, at.given, at.gaussian, self._first_x, normals)
        return self._point_of(at, z), partial(self._point_of, at)

    def point_at(self, inclusion: Array, t: Array, z: Array) -> Point:
        return self._point_of(self._conditional(inclusion, t), z)

    def update_coordinates(self, state: State) -> State:
        """a_k + B_k' R (v_k* - v_k), for the field's precision R. B_k' R undoes B_k wherever constraints allow."""
        for (number, k), field, before in zip(self._sparse.members, self._fields, self._first_x.fields, strict=True):
            effects = state.effects[number]
            basis = self._target.basis(state, number)[k]
            change = _times_precision(field, effects.values[k] - before) @ basis
            state = state.with_group(number, effects._replace(coordinates=effects.coordinates.at[k].add(change)))
        return state

    def _with_x(self, state: State, coefficients: Array, fields: Sequence[Array]) -> State:
        for (number, k), values in zip(self._sparse.members, fields, strict=True):
            state = state.with_values(number, k, values)
        return state._replace(coefficients=coefficients)

    def _conditional(self, inclusion: Array, t: Array) -> _Conditional:
        model = self._target.model
        included = inclusion > NONE
        hypers = model.hyperpriors.values(t)
        beta_precision, beta_linear = self._target.normal_prior(included)
        beta_root = jnp.sqrt(beta_precision + _LEAST_PRECISION)
        block = replace(self._sparse.block, design=included[:, None] * model.design, prior_rows=jnp.diag(beta_root))

        scales = [model.groups[number].scales(inclusion, hypers)[k] for number, k in self._sparse.members]
        given = GivenTheta(
            offset=self._target.eta(self._without_x._replace(inclusion=inclusion), hypers),
            prior_target=beta_linear / beta_root,
            loadings=tuple(scale * field.loading for scale, field in zip(scales, self._fields, strict=True)),
            precisions=tuple(Precision(field.arrays[0], log_det=0.0) for field in self._fields),
        )
        gaussian = self._sparse.layout.condition(block, given, self._target.tuning.surrogate)
        return _Conditional(inclusion, t, block, given, gaussian)

    def _point_of(self, at: _Conditional, z: Array) -> Point:
        layout = self._sparse.layout
        x = layout.x_at(at.block, at.given, at.gaussian, z)
        state = self._with_x(self._first._replace(inclusion=at.inclusion, t=at.t), x.coefficients, x.fields)

        log_excess = layout.log_excess(at.gaussian, z)
        log_weight = self._target.log_density(state) + at.gaussian.log_jacobian + log_excess + 0.5 * z @ z
        for field, precision, values in zip(self._fields, at.given.precisions, x.fields, strict=True):
            log_weight = log_weight + field.log_density(values, precision.entries, precision.log_det)
        return Point(state, z, log_weight)


def _times_precision(field: Field, vector: Array) -> Array:
    """R @ vector, from the upper triangle of R and its transpose, each with half of the diagonal."""
    on_diagonal = np.arange(len(field.rows)) < field.size
    entries = field.arrays[0] * np.where(on_diagonal, 0.5, 1)
    product = jnp.zeros(field.size).at[field.rows].add(entries * vector[field.cols])
    return product.at[field.cols].add(entries * vector[field.rows])
