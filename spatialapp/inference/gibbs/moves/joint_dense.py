"""The moves of `joint`, for the coefficients and the leading coordinates of every effect, with dense algebra.

Target, proposals, acceptance and source are those of `joint`. Here x is beta followed by the leading a_k of each
effect; the leading coordinates of clusters are all their atoms. Under the surrogate, x given all else is normal with
the precision

    H = diag(s) K diag(s) + Q = L L'

where K is the surrogate's curvature at scales of 1, s holds the scales (1 or 0 for a coefficient), and Q is the prior
precision. With g the gradient of the surrogate log posterior at x = 0,

    x = L⁻ᵀ (L⁻¹ g + z)        log |dx / dz| = -log det L
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag, solve_triangular

from spatialapp.inference.gibbs.mcar import common_coordinates, correlation_matrix
from spatialapp.inference.gibbs.model import NONE, Prior
from spatialapp.inference.gibbs.moves.joint import Point, move_jointly
from spatialapp.inference.gibbs.state import State
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

STEPS = 3


def move_jointly_dense(target: Target, state: State, key: Array) -> State:
    """The moves of `joint`, each with one dense factorisation."""
    return move_jointly(target.model, _DenseWhitening(target, state), STEPS, key)


class _Conditional(NamedTuple):
    """x given all else, under the surrogate."""

    inclusion: Array  # (coefficient,)
    t: Array  # (hyperparameter,)
    root: Array  # L: (element of x, element of x)
    centre: Array  # L⁻¹ g: (element of x,)


class _DenseWhitening:
    """A `joint.Whitening`."""

    shortest_scale_step = 0.4

    def __init__(self, target: Target, state: State) -> None:
        groups = target.model.groups
        self._target = target
        self._first = state
        # For each group: (effect, level, leading coordinate).
        self._bases = [target.basis(state, number)[..., : group.leading] for number, group in enumerate(groups)]

        pieces = [state.coefficients]
        for group, effects in zip(groups, state.effects, strict=True):
            pieces.append(effects.coordinates[:, : group.leading].ravel())
        self._first_x = jnp.concatenate(pieces)
        self._cuts = np.cumsum([len(piece) for piece in pieces])[:-1]
        self.size = len(self._first_x)

        self._without_x = self._add(state, -self._first_x)
        self._gram = self._gram_with_atoms()

    def start(self, normals: Array) -> tuple[Point, Callable[[Array], Point]]:
        conditional = self._conditional(self._first.inclusion, self._first.t)
        z = self._first_x @ conditional.root - conditional.centre
        return self._weigh(self._first, conditional, z), partial(self._point_of, conditional)

    def point_at(self, inclusion: Array, t: Array, z: Array) -> Point:
        return self._point_of(self._conditional(inclusion, t), z)

    def _point_of(self, conditional: _Conditional, z: Array) -> Point:
        x = solve_triangular(conditional.root, conditional.centre + z, lower=True, trans=1)
        state = self._add(self._without_x._replace(inclusion=conditional.inclusion, t=conditional.t), x)
        return self._weigh(state, conditional, z)

    def _weigh(self, state: State, conditional: _Conditional, z: Array) -> Point:
        log_det = jnp.log(jnp.diagonal(conditional.root)).sum()
        return Point(state, z, log_weight=self._target.log_density(state) - log_det + 0.5 * z @ z)

    def _add(self, state: State, x: Array) -> State:
        """The state with x added to its own."""
        coefficients, *by_group = jnp.split(x, self._cuts)
        moved = []
        for effects, basis, flat in zip(state.effects, self._bases, by_group, strict=True):
            leading = flat.reshape(len(basis), -1)  # (effect, leading coordinate)
            coordinates = effects.coordinates.at[:, : leading.shape[1]].add(leading)
            values = effects.values + (basis * leading[:, None]).sum(axis=-1)
            moved.append(effects._replace(coordinates=coordinates, values=values))
        return state._replace(coefficients=state.coefficients + coefficients, effects=tuple(moved))

    def _gram_with_atoms(self) -> Array:
        """K. Tuning has it for the coefficients and fields. The atoms come last, and their rows follow the labels."""
        model = self._target.model
        tuning = self._target.tuning
        of_clusters = [number for number, group in enumerate(model.groups) if group.clustered]
        if not of_clusters:
            return tuning.gram
        areas = model.groups[of_clusters[0]].levels
        known = len(tuning.gram)

        # Whether each element of x bears on each area: (area, element).
        has_atom = [self._bases[number].swapaxes(0, 1).reshape(areas, -1) for number in of_clusters]
        bears = jnp.hstack([jnp.ones((areas, known)), *has_atom])
        rows = []
        for number in of_clusters:
            by_atom = jnp.einsum("kas,kan->ksn", self._bases[number], bears * tuning.curvatures[number].with_leading)
            rows.append(by_atom.reshape(-1, self.size))
        of_atoms = jnp.vstack(rows)  # (atom of any effect, element)
        return jnp.vstack([jnp.hstack([tuning.gram, of_atoms[:, :known].T]), of_atoms])

    def _conditional(self, inclusion: Array, t: Array) -> _Conditional:
        model = self._target.model
        included = inclusion > NONE
        hypers = model.hyperpriors.values(t)
        eta = self._target.eta(self._without_x._replace(inclusion=inclusion), hypers)
        slope = self._target.tuning.surrogate.slope_at(eta)  # (row,)

        # s, Q and g in pieces: that of the coefficients, and then that of each group.
        beta_precision, beta_linear = self._target.normal_prior(included)
        scales = [included.astype(float)]
        precisions = [jnp.diag(beta_precision)]
        gradients = [included * (model.design @ slope) + beta_linear]
        for number, (group, basis) in enumerate(zip(model.groups, self._bases, strict=True)):
            group_scales = group.scales(inclusion, hypers)  # (effect,)
            by_level = group.sum_by_level(group.covariates * slope)  # (effect, level)
            gradient = group_scales[:, None] * (by_level[..., None] * basis).sum(axis=1)
            precision = jnp.eye(group.count * group.leading)
            if group.prior is Prior.MCAR:
                precision, from_the_rest = self._mcar_prior(number)
                gradient -= from_the_rest
            scales.append(jnp.repeat(group_scales, group.leading))
            precisions.append(precision)
            gradients.append(gradient.ravel())

        s = jnp.concatenate(scales)
        root = jnp.linalg.cholesky(s[:, None] * s * self._gram + block_diag(*precisions), symmetrize_input=False)
        return _Conditional(inclusion, t, root, solve_triangular(root, jnp.concatenate(gradients), lower=True))

    def _mcar_prior(self, number: int) -> tuple[Array, Array]:
        """The prior precision of a group's leading coordinates, and that between them and the rest times the rest."""
        group = self._target.model.groups[number]
        rotation = jnp.asarray(self._target.tuning.curvatures[number].rotation)
        rest = self._without_x.effects[number]
        inverse = jnp.linalg.inv(correlation_matrix(rest.correlation_normals))  # (effect, effect)
        leading = rotation[..., : group.leading]  # (effect, coordinate, leading coordinate)

        precision = inverse[:, None, :, None] * jnp.einsum("kna,lnb->kalb", leading, leading)
        from_the_rest = ((inverse @ common_coordinates(rotation, rest.coordinates))[..., None] * leading).sum(axis=1)
        size = group.count * group.leading
        return precision.reshape(size, size), from_the_rest
