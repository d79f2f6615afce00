"""The map from z to x.

Write eta = offset + B x, let Q be the prior precision of x, and q that precision times the prior mean. Under the
surrogate b eta - w eta² / 2, x is normal with

    precision  H = Q + B' diag(w) B = L L'        mean  m = H⁻¹ (q + B' (b - w offset))

One field may be taken out by a Schur complement (`elimination`). What is left, the core, is the other fields and then
the coefficients. `algebra.constrained` maps the first part of z to the core, with its constraints, and the rest of z
gives the eliminated field. A density p(x) becomes

    log p(z) = log p(x) - e'e / 2 + log_jacobian

where e is the excess. This holds for any w and b. If the surrogate is exact, z is standard normal.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from spatialapp.errors import InputError
from spatialapp.inference.algebra import constrained
from spatialapp.inference.algebra.cholesky import Cholesky, cholesky_for
from spatialapp.inference.algebra.constrained import Root
from spatialapp.inference.common.latent import Block, GaussianVector, GivenTheta, gather
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.inference.gaussian.elimination import JITTER, Core, Elimination, Integrated
from spatialapp.inference.gaussian.independent import IndependentField
from spatialapp.inference.gaussian.sums import Sums, sum_rows
from spatialapp.inference.gaussian.walks import WalkingField
from spatialapp.models.arrays import Array, static
from spatialapp.models.fields import MOST_CONSTRAINT_ENTRIES, Field

# Added to the diagonal of H in proportion, against rounding. Like `JITTER`, it changes the map alone.
RELATIVE_JITTER = 1e-12


class Shortcut:
    """A way round the two dearest calculations at a theta. This one takes none."""

    is_rough = False  # whether its mean may differ from the true one

    def factor(self, exact: Callable[[], Array]) -> Array:
        return exact()

    def scaled_mean(self, exact: Callable[[], Array]) -> Array:
        """The core's mean, times `Layout.sds`."""
        return exact()


_NO_SHORTCUT = Shortcut()


class Gaussian(NamedTuple):
    """x given theta, under the surrogate."""

    surrogate: Quadratic
    root: Root | None  # of the core; None if that is empty
    mean: Array  # (core,): under the constraints
    eliminated: object  # the conditional of the eliminated field, if there is one
    log_jacobian: Array


@traced
class Layout:
    """The shape of one predictor's core, which does not depend on theta."""

    rows: Array  # of the entries of H
    cols: Array
    cholesky: Cholesky
    constraints: Array  # C: (constraint, core)
    shared: Array  # the elements of the core that the elimination ties to one another
    elimination: Elimination | None
    kept: tuple[int, ...] = static()  # the positions, among the block's effects, of those in the core

    @classmethod
    def of(cls, block: Block) -> "Layout":
        """The places of the pattern are in the order in which `_core_entries` gives the entries."""
        elimination = _elimination_for(block)
        kept = tuple(k for k in range(len(block.effects)) if not (elimination and k == elimination.position))
        effects = [block.effects[k] for k in kept]

        *starts, first_coefficient = np.cumsum([0, *(effect.field.size for effect in effects)])
        size = int(first_coefficient) + block.width
        coefficients = first_coefficient + np.arange(block.width)

        places = []
        levels_of_bins = []
        constraints = [np.zeros((0, size))]
        levels_of = {}
        for k, effect, start in zip(kept, effects, starts, strict=True):
            field = effect.field
            levels_of[k] = levels = start + np.arange(field.size)
            places.append((start + field.rows, start + field.cols))
            places.append((np.tile(levels, block.width), np.repeat(coefficients, field.size)))
            levels_of_bins.append(gather(levels, effect.level))
            constraints.append(np.pad(_dense_constraints(field), ((0, 0), (start, size - start - field.size))))
        places += combinations(levels_of_bins, 2)
        places.append(_upper_triangle(coefficients))

        shared = np.zeros(0, int)
        if elimination and elimination.shared is not None:
            shared = np.concatenate([*(levels_of[k] for k in elimination.shared), coefficients])
        places.append(_upper_triangle(shared))

        rows, cols = (np.concatenate(axis).astype(np.int32) for axis in zip(*places, strict=True))
        return cls(
            rows=rows,
            cols=cols,
            cholesky=cholesky_for(rows, cols, size),
            constraints=np.vstack(constraints),
            shared=shared,
            elimination=elimination,
            kept=kept,
        )

    def condition(
        self, block: Block, given: GivenTheta, surrogate: Quadratic, shortcut: Shortcut = _NO_SHORTCUT
    ) -> Gaussian:
        """The distribution of x at one theta. This is the one factorisation of a step."""
        sums = sum_rows(block, given, surrogate)
        rounding = RELATIVE_JITTER * sums.coefficient_precision * np.eye(block.width)
        left = self.elimination.integrate(block, given, sums) if self.elimination else Integrated(sums, None, 0.0)
        if not self.cholesky.size:
            return Gaussian(surrogate, None, jnp.zeros(0), left.conditional, log_jacobian=-0.5 * left.log_det)

        # Divided by the scales, H has ones on the fields' diagonal. It then changes little with theta, whether the data
        # are weak or strong, which a `Shortcut` depends on.
        diagonals = [self._diagonal(block, given, left.sums, k) for k in self.kept]
        scales = jnp.sqrt(jnp.concatenate([*diagonals, jnp.ones(block.width)]))
        sds = self.sds(block, given)

        def factorise() -> Array:
            entries = self._core_entries(block, given, left, rounding)
            return self.cholesky.factor(entries / (scales[self.rows] * scales[self.cols]))

        def solve_for_mean() -> Array:
            whitened = constrained.whiten(self.cholesky, root, self._core_right(block, given, left))
            return sds * constrained.colour(self.cholesky, root, whitened)

        root, log_det = constrained.constrain(self.cholesky, shortcut.factor(factorise), scales, self.constraints)
        mean = shortcut.scaled_mean(solve_for_mean) / sds
        if shortcut.is_rough:
            mean = self._with_independent_means(block, given, left.sums, mean)
        return Gaussian(surrogate, root, mean, left.conditional, log_jacobian=-0.5 * (left.log_det + log_det))

    def x_at(self, block: Block, given: GivenTheta, gaussian: Gaussian, z: Array) -> GaussianVector:
        """JAX can take its gradient in z."""
        flat, other_z = jnp.split(z, [self.cholesky.size])
        if gaussian.root:
            flat = gaussian.mean + constrained.colour(self.cholesky, gaussian.root, flat)

        core = self._split(block, flat)
        fields = dict(core.fields)
        if self.elimination:
            fields[self.elimination.position] = self.elimination.field_at(
                block, given, gaussian.eliminated, core, other_z
            )
        return GaussianVector(core.coefficients, tuple(fields[k] for k in range(len(fields))))

    def log_excess(self, gaussian: Gaussian, z: Array) -> Array:
        """-e'e / 2."""
        core_z, other_z = jnp.split(z, [self.cholesky.size])
        of_core = gaussian.root.log_excess(core_z) if gaussian.root else 0.0
        return of_core + (self.elimination.log_excess(gaussian.eliminated, other_z) if self.elimination else 0.0)

    def z_of(self, block: Block, given: GivenTheta, gaussian: Gaussian, x: GaussianVector, normals: Array) -> Array:
        """A z that gives this x. Its excess is that of `normals`."""
        core_normals, other_normals = jnp.split(normals, [self.cholesky.size])
        core = Core(x.coefficients, {k: x.fields[k] for k in self.kept})
        pieces = []
        if gaussian.root:
            pieces.append(constrained.uncolour(self.cholesky, gaussian.root, core.flat - gaussian.mean, core_normals))
        if self.elimination:
            field = x.fields[self.elimination.position]
            pieces.append(
                self.elimination.z_of(block, given, gaussian.eliminated, core, field=field, normals=other_normals)
            )
        return jnp.concatenate(pieces)

    def sds(self, block: Block, given: GivenTheta) -> Array:
        """For each element of the core, its field's sd, or 1 if it has none. The mean times these changes least."""
        of_fields = [jnp.full(block.effects[k].field.size, given.loadings[k].max()) for k in self.kept]
        sds = jnp.concatenate([*of_fields, jnp.ones(block.width)])
        return jnp.where(sds > 0, sds, 1.0)

    def _split(self, block: Block, flat: Array) -> Core:
        *fields, coefficients = jnp.split(flat, np.cumsum([block.effects[k].field.size for k in self.kept]))
        return Core(coefficients, dict(zip(self.kept, fields, strict=True)))

    def _with_independent_means(self, block: Block, given: GivenTheta, sums: Sums, mean: Array) -> Array:
        """The core's mean, in which each independent field has its exact mean given the rest.

        Where the data are weak that is in proportion to the field's variance, which a `Shortcut` follows badly.
        """
        core = self._split(block, mean)
        for k in self.kept:
            effect = block.effects[k]
            if effect.field.independent:
                slope = (
                    sums.slope - sums.weight * core.in_bins(block, given, without=k) - core.coefficients @ sums.cross
                )
                core.fields[k] = given.loadings[k] * effect.sum_by_level(slope) / self._diagonal(block, given, sums, k)
        return core.flat

    def _diagonal(self, block: Block, given: GivenTheta, sums: Sums, k: int) -> Array:
        """Of H, for the effect at this position."""
        effect = block.effects[k]
        of_data = given.loadings[k] ** 2 * effect.sum_by_level(effect.times(sums.weight))
        diagonal = given.precisions[k].entries[: effect.field.size] + of_data
        return diagonal * (1 + RELATIVE_JITTER) + (JITTER if effect.field.is_constrained else 0.0)

    def _core_entries(self, block: Block, given: GivenTheta, left: Integrated, rounding: Array) -> Array:
        """The entries of H, in the order of the pattern."""
        sums = left.sums
        entries = []
        loadings_of_bins = []
        for k in self.kept:
            effect = block.effects[k]
            loading = given.loadings[k]
            entries.append(self._diagonal(block, given, sums, k))
            entries.append(given.precisions[k].entries[effect.field.size :])
            entries.append((loading * effect.sum_by_level(sums.cross)).ravel())  # with the coefficients
            loadings_of_bins.append(effect.in_bins(loading))

        entries += [sums.weight * first * second for first, second in combinations(loadings_of_bins, 2)]
        # Elimination can cancel most of this block, so it gets a margin for the rounding before and after.
        coefficients = sums.coefficient_precision * (1 + 1e3 * RELATIVE_JITTER * np.eye(block.width)) + rounding
        entries.append(coefficients[np.triu_indices(block.width)])
        entries.append(-left.shared_precision[np.triu_indices(len(self.shared))])
        return jnp.concatenate(entries)

    def _core_right(self, block: Block, given: GivenTheta, left: Integrated) -> Array:
        """H m."""
        of_fields = [given.loadings[k] * block.effects[k].sum_by_level(left.sums.slope) for k in self.kept]
        return jnp.concatenate([*of_fields, left.sums.coefficient_right]).at[self.shared].add(-left.shared_right)


def _elimination_for(block: Block) -> Elimination | None:
    if block.layered:
        return WalkingField.of(block)
    independent = [k for k, effect in enumerate(block.effects) if IndependentField.suits(effect)]
    return IndependentField(independent[-1]) if independent else None


def _dense_constraints(field: Field) -> np.ndarray:
    constraints = field.constraint_matrix()
    if field.walks and np.prod(constraints.shape) > MOST_CONSTRAINT_ENTRIES:
        raise InputError(
            "On a panel this large, an interaction of type 2 or 4 cannot stand beside another large effect that "
            "changes within areas, such as a second interaction or a slope that varies. Leave one of them out.",
            "formula",
        )
    return constraints.toarray()


def _upper_triangle(elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, cols = np.triu_indices(len(elements))
    return elements[rows], elements[cols]
