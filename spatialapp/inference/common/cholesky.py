"""Cholesky factors H = L L' inside compiled code: sparse through sparsax (CHOLMOD) if it is installed, else dense.

A sparse L includes CHOLMOD's permutation, so it is a square root of H that need not be triangular.

sparsax remembers one factor per list of places, and factors again whenever the entries differ from the last. Each
thread needs two factors at once, of its current and its proposed theta. So the list ends in a place below the
diagonal, which CHOLMOD ignores, and whose row names a `slot`. Slots affect the speed alone.
"""

import os
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular

from spatialapp.inference.common.runtime import traced
from spatialapp.models.arrays import Array, static

try:
    import sparsax

    # On maps, this form factors as fast as the supernodal one and solves twice as fast.
    sparsax.set_options(supernodal="simplicial")
    HAVE_SPARSE = not os.environ.get("SPATIALAPP_DENSE")
except ImportError:
    HAVE_SPARSE = False

# Above this many unknowns, a dense factorisation in every step loses to NUTS.
LARGEST_DENSE = 700
_MOST_REMEMBERED = 32
_OVERFLOW = 1e100


def forget_old_factors() -> None:
    """sparsax keeps every pattern that it has seen, which adds up in a process that lives long."""
    if HAVE_SPARSE and sparsax.cache_size() > _MOST_REMEMBERED:
        sparsax.clear_cache()


class _SparseFactor(NamedTuple):
    """The matrix by which sparsax finds the factor that it remembers."""

    rows: Array  # the last names the slot
    entries: Array


class Factored(NamedTuple):
    """The result of factoring H."""

    factor: Array  # L if it is dense; only the methods of `Pattern` should look inside
    solution: Array  # H⁻¹ times the right-hand sides
    log_det: Array  # of H; not finite if H overflowed


@traced
class Pattern:
    """Where the entries of the upper triangle of H sit. Repeated places are summed."""

    rows: Array
    cols: Array
    size: int = static()
    sparse: bool = static()

    @classmethod
    def of(cls, rows: Array, cols: Array, size: int) -> "Pattern":
        """Sparse if that is possible, and less than half of the triangle is filled."""
        if HAVE_SPARSE and len(rows) < size**2 / 4:
            return cls(np.append(rows, np.int32(1)), np.append(cols, np.int32(0)), size, sparse=True)
        return cls(rows, cols, size, sparse=False)

    def factor(self, entries: Array, right: Array, slot: Array) -> Factored:
        """Factor H, and solve for the columns of `right`."""
        if self.sparse:
            return self._factor_sparse(entries, right, slot)
        upper = jnp.zeros((self.size, self.size)).at[self.rows, self.cols].add(entries)
        lower = jnp.linalg.cholesky(upper.T, symmetrize_input=False)
        return Factored(lower, cho_solve((lower, True), right), 2 * jnp.log(jnp.diagonal(lower)).sum())

    def solve_upper(self, factor: Array, vector: Array) -> Array:
        """L⁻ᵀ vector. It turns a standard normal into one with the precision H."""
        if self.sparse:
            return self._solve_sparse(factor, vector, (sparsax.MODE_LT, sparsax.MODE_PT))
        return solve_triangular(factor, vector, lower=True, trans=1)

    def solve_lower(self, factor: Array, vector: Array) -> Array:
        """L⁻¹ vector."""
        if self.sparse:
            return self._solve_sparse(factor, vector, (sparsax.MODE_P, sparsax.MODE_L))
        return solve_triangular(factor, vector, lower=True)

    def times_upper(self, factor: Array, vector: Array) -> Array:
        """L' vector, which undoes `solve_upper`. sparsax only solves, so there it is L⁻¹ H vector."""
        if not self.sparse:
            return vector @ factor
        rows = self.rows[:-1]
        cols = self.cols[:-1]
        entries = factor.entries[:-1]
        product = jnp.zeros(self.size).at[rows].add(entries * vector[cols])
        product = product.at[cols].add((rows != cols) * entries * vector[rows])
        return self.solve_lower(factor, product)

    def _factor_sparse(self, entries: Array, right: Array, slot: Array) -> Factored:
        # CHOLMOD raises on a matrix that overflows, where a far-out proposal should just be rejected.
        finite = jnp.abs(entries).sum() < _OVERFLOW
        entries = jnp.where(finite, jnp.append(entries, 0.0), self.rows == self.cols)
        rows = jnp.append(self.rows[:-1], jnp.int32(1 + slot % (self.size - 1)))
        systems = [(right, sparsax.MODE_A)]
        (solution,), log_det = sparsax.factor_solve(rows, self.cols, entries, systems, want_logdet=True, n=self.size)
        return Factored(_SparseFactor(rows, entries), solution, jnp.where(finite, log_det, jnp.nan))

    def _solve_sparse(self, factor: _SparseFactor, vector: Array, modes: tuple[int, int]) -> Array:
        (solution,) = sparsax.factor_solve(factor.rows, self.cols, factor.entries, [(vector, modes)], n=self.size)
        return solution
