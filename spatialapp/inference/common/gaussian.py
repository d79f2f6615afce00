"""One predictor's Gaussian vector x given theta, under the surrogate, as a function of a standard normal z.

Write eta = offset + B x, let Q be the prior precision of x, and q that precision times the prior mean. Under the
surrogate b eta - w eta² / 2, x is normal with

    precision  H = Q + B' diag(w) B = L L'        mean  m = H⁻¹ (q + B' (b - w offset))

Elimination. An independent field with a level for each bin has a diagonal block in H, so it is taken out by a Schur
complement. What is left, the core, is the other fields and then the coefficients. Below, H and m are the core's. The
eliminated field is its mean given the core, plus its conditional sd times the rest of z.

Constraints C x = 0 are imposed by conditioning by kriging (Rue and Held 2005, section 2.3.3). That is a projection in
terms of z. Let the rows of A be an orthonormal basis for the columns of L⁻¹ C', and write S = C H⁻¹ C'. Then

    x = L⁻ᵀ (I - A'A) (L' m + z)        e = A z

z is as long as x, but each constraint takes one free direction from x. What x cannot hold of z ends up in the excess e,
an auxiliary variable that is given a standard normal density. Then z and (x, e) are one to one, and a density p(x)
becomes

    log p(z) = log p(x) - e'e / 2 + log_jacobian
    log_jacobian = -(log det H + log det S) / 2 + sum of log sd of the eliminated field

This holds for any w and b, and for any invertible L. If they are exact, z is standard normal.
"""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from spatialapp.inference.algebra.cholesky import Cholesky, cholesky_for
from spatialapp.inference.common.latent import Block, Effect, GaussianVector, GivenTheta, gather, sum_by
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.models.arrays import Array, static

# Added to the diagonal of intrinsic fields, and to that of H in proportion, so that H is positive definite. They
# change the map from z to x alone, never the posterior.
JITTER = 1e-6
RELATIVE_JITTER = 1e-12

Shortcut = Callable[[Callable[[], Array]], Array]
"""Gives an L that is cheaper than the Cholesky factor, or else calls its argument for that."""


class Eliminated(NamedTuple):
    """The eliminated field given the core. Its mean is intercept - on_fields * (their sum) - beta @ on_coefficients."""

    intercept: Array  # (bin,)
    on_fields: Array  # (bin,)
    on_coefficients: Array  # (coefficient, bin)
    sd: Array  # (bin,)


class Gaussian(NamedTuple):
    """x given theta, under the surrogate."""

    surrogate: Quadratic
    factor: Array  # L
    mean_z: Array  # L' m: (core,)
    excess_basis: Array  # A: (constraint, core)
    eliminated: Eliminated | None
    log_jacobian: Array


class _Sums(NamedTuple):
    """The sums over rows from which H and H m are built."""

    coefficient_precision: Array  # (coefficient, coefficient): the coefficients' block of H
    coefficient_right: Array  # (coefficient,): their elements of H m
    weight: Array  # (bin,): of w
    cross: Array  # (coefficient, bin): of w X
    slope: Array  # (bin,): of b - w offset


@traced
class Layout:
    """The shape of one predictor's core, which does not depend on theta."""

    cholesky: Cholesky  # of H
    constraints: Array  # C: (constraint, core)
    kept: tuple[int, ...] = static()  # the positions, among the block's effects, of those in the core
    eliminated: int | None = static()  # and of the one that is not

    @classmethod
    def of(cls, block: Block) -> "Layout":
        """The places of the pattern are in the order in which `_core_entries` gives the entries."""
        candidates = [k for k, effect in enumerate(block.effects) if _can_be_eliminated(effect)]
        eliminated = candidates[-1] if candidates else None
        kept = tuple(k for k in range(len(block.effects)) if k != eliminated)
        effects = [block.effects[k] for k in kept]

        *starts, first_coefficient = np.cumsum([0, *(effect.field.size for effect in effects)])
        size = int(first_coefficient) + block.width
        coefficients = first_coefficient + np.arange(block.width)

        places = []
        levels_of_bins = []
        constraints = [np.zeros((0, size))]
        for effect, start in zip(effects, starts, strict=True):
            field = effect.field
            levels = start + np.arange(field.size)
            places.append((start + field.rows, start + field.cols))
            places.append((np.tile(levels, block.width), np.repeat(coefficients, field.size)))
            levels_of_bins.append(gather(levels, effect.level))
            constraints.append(np.pad(field.constraints, ((0, 0), (start, size - start - field.size))))
        places += combinations(levels_of_bins, 2)
        upper_rows, upper_cols = np.triu_indices(block.width)
        places.append((coefficients[upper_rows], coefficients[upper_cols]))

        rows, cols = (np.concatenate(axis).astype(np.int32) for axis in zip(*places, strict=True))
        return cls(cholesky_for(rows, cols, size), np.vstack(constraints), kept, eliminated)

    def condition(
        self, block: Block, given: GivenTheta, surrogate: Quadratic, shortcut: Shortcut | None = None
    ) -> Gaussian:
        """The distribution of x at one theta. This is the one factorisation of a step."""
        sums = _sum_rows(block, given, surrogate)
        rounding = RELATIVE_JITTER * sums.coefficient_precision * np.eye(block.width)

        eliminated = None
        log_det = jnp.zeros(())
        if self.eliminated is not None:
            loading = given.loadings[self.eliminated]
            sums, eliminated, log_det = _eliminate(sums, loading, given.precisions[self.eliminated].entries)

        def factorise() -> Array:
            return self.cholesky.factor(self._core_entries(block, given, sums, rounding))

        factor = mean_z = excess_basis = jnp.zeros(0)
        if self.cholesky.size:
            factor = shortcut(factorise) if shortcut else factorise()
            rights = jnp.vstack([self._core_right(block, given, sums), self.constraints])
            solved = jax.lax.map(partial(self.cholesky.solve_lower, factor), rights)
            mean_z = solved[0]
            excess_basis, excess_log_det = orthonormalised(solved[1:])
            log_det = log_det + self.cholesky.log_det(factor) + excess_log_det
        return Gaussian(
            surrogate=surrogate,
            factor=factor,
            mean_z=mean_z,
            excess_basis=excess_basis,
            eliminated=eliminated,
            log_jacobian=-0.5 * log_det,
        )

    def core_at(self, gaussian: Gaussian, z: Array) -> Array:
        """The core's x, followed by the eliminated field's z as it is."""
        size = self.cholesky.size
        if not size:
            return z
        projected = without_excess(gaussian.excess_basis, gaussian.mean_z + z[:size])
        return jnp.concatenate([self.cholesky.solve_upper(gaussian.factor, projected), z[size:]])

    def gradient_in_z(self, gaussian: Gaussian, gradient: Array) -> Array:
        """From a gradient in what `core_at` gives, by the chain rule."""
        size = self.cholesky.size
        if not size:
            return gradient
        solved = self.cholesky.solve_lower(gaussian.factor, gradient[:size])
        return jnp.concatenate([without_excess(gaussian.excess_basis, solved), gradient[size:]])

    def log_excess(self, gaussian: Gaussian, z: Array) -> Array:
        """-e'e / 2."""
        if not len(self.constraints):
            return 0.0
        return -0.5 * ((gaussian.excess_basis @ z[: self.cholesky.size]) ** 2).sum()

    def x_at(self, block: Block, given: GivenTheta, gaussian: Gaussian, core: Array) -> GaussianVector:
        """The whole of x, from what `core_at` gives."""
        size = self.cholesky.size
        fields = {}
        start = 0
        for k in self.kept:
            fields[k] = core[start : start + block.effects[k].field.size]
            start += len(fields[k])
        coefficients = core[start:size]

        if self.eliminated is not None and gaussian.eliminated is not None:
            mean = self._eliminated_mean(block, given, gaussian.eliminated, coefficients, fields)
            fields[self.eliminated] = mean + gaussian.eliminated.sd * core[size:]
        return GaussianVector(coefficients, tuple(fields[k] for k in range(len(fields))))

    def z_of(self, block: Block, given: GivenTheta, gaussian: Gaussian, x: GaussianVector, normals: Array) -> Array:
        """A z that gives this x. Its excess is taken from `normals`: an exact Gibbs draw of it."""
        pieces = []
        if self.cholesky.size:
            core = jnp.concatenate([*(x.fields[k] for k in self.kept), x.coefficients])
            z = self.cholesky.times_upper(gaussian.factor, core) - gaussian.mean_z
            excess = normals[: len(self.constraints)]
            pieces.append(without_excess(gaussian.excess_basis, z) + excess @ gaussian.excess_basis)

        if self.eliminated is not None and gaussian.eliminated is not None:
            fields = dict(enumerate(x.fields))
            mean = self._eliminated_mean(block, given, gaussian.eliminated, x.coefficients, fields)
            pieces.append((fields[self.eliminated] - mean) / gaussian.eliminated.sd)
        return jnp.concatenate(pieces)

    def _core_entries(self, block: Block, given: GivenTheta, sums: _Sums, rounding: Array) -> Array:
        """The entries of H, in the order of the pattern."""
        entries = []
        loadings_of_bins = []
        for k in self.kept:
            effect = block.effects[k]
            loading = given.loadings[k]
            prior = given.precisions[k].entries
            size = effect.field.size

            diagonal = prior[:size] + loading**2 * effect.sum_by_level(effect.times(sums.weight))
            jitter = JITTER if len(effect.field.constraints) else 0.0
            entries.append(diagonal * (1 + RELATIVE_JITTER) + jitter)
            entries.append(prior[size:])
            entries.append((loading * effect.sum_by_level(sums.cross)).ravel())  # with the coefficients
            loadings_of_bins.append(effect.in_bins(loading))

        entries += [sums.weight * first * second for first, second in combinations(loadings_of_bins, 2)]
        # Elimination can cancel most of this block, so it gets a margin for the rounding before and after.
        coefficients = sums.coefficient_precision * (1 + 1e3 * RELATIVE_JITTER * np.eye(block.width)) + rounding
        entries.append(coefficients[np.triu_indices(block.width)])
        return jnp.concatenate(entries)

    def _core_right(self, block: Block, given: GivenTheta, sums: _Sums) -> Array:
        """H m."""
        of_fields = [given.loadings[k] * block.effects[k].sum_by_level(sums.slope) for k in self.kept]
        return jnp.concatenate([*of_fields, sums.coefficient_right])

    def _eliminated_mean(
        self, block: Block, given: GivenTheta, eliminated: Eliminated, coefficients: Array, fields: Mapping[int, Array]
    ) -> Array:
        other_effects = sum(block.effects[k].in_bins(given.loadings[k] * fields[k]) for k in self.kept)
        return eliminated.intercept - eliminated.on_fields * other_effects - coefficients @ eliminated.on_coefficients


def _can_be_eliminated(effect: Effect) -> bool:
    return effect.field.independent and effect.level is None and effect.multiplier is None


def _sum_rows(block: Block, given: GivenTheta, surrogate: Quadratic) -> _Sums:
    slope = surrogate.slope_at(given.offset)  # (row,)
    weighted = block.design * surrogate.w  # (coefficient, row)
    prior = block.prior_rows[:, : block.width]
    return _Sums(
        coefficient_precision=weighted @ block.design.T + prior.T @ prior,
        coefficient_right=block.design @ slope + given.prior_target @ prior,
        weight=sum_by(surrogate.w, block.bin_of_row, block.bins),
        cross=sum_by(weighted, block.bin_of_row, block.bins),
        slope=sum_by(slope, block.bin_of_row, block.bins),
    )


def _eliminate(sums: _Sums, loading: Array, prior_precision: Array) -> tuple[_Sums, Eliminated, Array]:
    """Integrate an independent field out: the sums that are left, its conditional, and its log det in H."""
    precision = prior_precision + loading**2 * sums.weight  # (bin,)
    rate = loading / precision
    share_left = prior_precision / precision
    field = Eliminated(
        intercept=rate * sums.slope,
        on_fields=rate * sums.weight,
        on_coefficients=rate * sums.cross,
        sd=1 / jnp.sqrt(precision),
    )
    log_det = jnp.log(precision).sum()
    left = _Sums(
        coefficient_precision=sums.coefficient_precision - (loading * field.on_coefficients) @ sums.cross.T,
        coefficient_right=sums.coefficient_right - sums.cross @ (loading * field.intercept),
        weight=share_left * sums.weight,
        cross=share_left * sums.cross,
        slope=share_left * sums.slope,
    )
    return left, field, log_det


def orthonormalised(rows: Array) -> tuple[Array, Array]:
    """An orthonormal basis that changes smoothly with the rows, and the log determinant of their inner products."""
    if len(rows) <= 1:
        squared_lengths = (rows**2).sum(axis=1, keepdims=True)
        return rows / jnp.sqrt(squared_lengths), jnp.log(squared_lengths).sum()
    root = jnp.linalg.cholesky(rows @ rows.T)
    return solve_triangular(root, rows, lower=True), 2 * jnp.log(jnp.diagonal(root)).sum()


def without_excess(basis: Array, z: Array) -> Array:
    """(I - A'A) z."""
    return z - (basis @ z) @ basis if len(basis) else z
