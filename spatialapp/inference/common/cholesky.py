"""Cholesky factors inside compiled code: sparse through sparsax (CHOLMOD) where it is installed, otherwise dense.

With H = L L', `colour` applies the inverse of L', `uncolour` undoes that, and `whiten` applies the inverse of L.

sparsax remembers one factor per list of places, and factors again whenever the entries differ from the last. Each
thread needs two factors at once, of its current and its proposed theta. So the list ends in a place below the
diagonal, which CHOLMOD ignores, and whose row names a `slot`. Slots affect the speed alone.
"""

import os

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

MOST_REMEMBERED = 32


def forget_old_factors() -> None:
    """sparsax keeps every pattern that it has seen, which adds up in a process that lives long."""
    if HAVE_SPARSE and sparsax.cache_size() > MOST_REMEMBERED:
        sparsax.clear_cache()


@traced
class Pattern:
    """Where the entries of a matrix's upper triangle sit. Repeated places are summed."""

    rows: Array
    cols: Array
    size: int = static()
    sparse: bool = static()

    @classmethod
    def of(cls, rows: Array, cols: Array, size: int) -> "Pattern":
        if HAVE_SPARSE and len(rows) < size**2 / 4:
            return cls(np.append(rows, np.int32(1)), np.append(cols, np.int32(0)), size, True)
        return cls(rows, cols, size, False)

    def factor(self, entries: Array, right: Array, slot: Array) -> tuple[Array, Array, Array]:
        """A handle for `colour` and `whiten`, the solution for the columns of `right`, and the log determinant."""
        if self.sparse:
            # CHOLMOD raises on a matrix that overflows, where a far-out proposal should just be rejected.
            finite = jnp.abs(entries).sum() < 1e100
            entries = jnp.where(finite, jnp.append(entries, 0.0), self.rows == self.cols)
            rows = jnp.append(self.rows[:-1], jnp.int32(1 + slot % (self.size - 1)))
            wanted = [(right, sparsax.MODE_A)]
            (solved,), log_det = sparsax.factor_solve(rows, self.cols, entries, wanted, want_logdet=True, n=self.size)
            return (rows, entries), solved, jnp.where(finite, log_det, jnp.nan)
        upper = jnp.zeros((self.size, self.size)).at[self.rows, self.cols].add(entries)
        lower = jnp.linalg.cholesky(upper.T, symmetrize_input=False)
        return lower, cho_solve((lower, True), right), 2 * jnp.log(jnp.diagonal(lower)).sum()

    def colour(self, handle: Array, z: Array) -> Array:
        if self.sparse:
            return self._solve(handle, z, (sparsax.MODE_LT, sparsax.MODE_PT))
        return solve_triangular(handle, z, lower=True, trans=1)

    def uncolour(self, handle: Array, deviation: Array) -> Array:
        if not self.sparse:
            return deviation @ handle
        rows, cols, entries = self.rows[:-1], self.cols[:-1], handle[1][:-1]
        product = jnp.zeros(self.size).at[rows].add(entries * deviation[cols])
        return self.whiten(handle, product.at[cols].add((rows != cols) * entries * deviation[rows]))

    def whiten(self, handle: Array, gradient: Array) -> Array:
        if self.sparse:
            return self._solve(handle, gradient, (sparsax.MODE_P, sparsax.MODE_L))
        return solve_triangular(handle, gradient, lower=True)

    def _solve(self, handle: Array, vector: Array, modes: tuple[int, int]) -> Array:
        return sparsax.factor_solve(handle[0], self.cols, handle[1], [(vector, modes)], n=self.size)[0]
