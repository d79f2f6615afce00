"""Cholesky factors inside compiled code: sparse through sparsax (CHOLMOD) where it is installed, otherwise dense.

With H = L L', `colour` applies the inverse of L' and `whiten` the inverse of L.
"""

import os

import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular

from spatialapp.inference.runtime import traced
from spatialapp.models.arrays import Array, static

try:
    import sparsax

    # Each chain needs the factors of its current and proposed theta, for each predictor.
    sparsax.set_num_cache_size(12)
    # On maps, this form factors as fast as the supernodal one and solves twice as fast.
    sparsax.set_options(supernodal="simplicial")
    HAVE_SPARSE = not os.environ.get("SPATIALAPP_DENSE")
except ImportError:
    HAVE_SPARSE = False


@traced
class Pattern:
    """Where the entries of a matrix's upper triangle sit. Repeated places are summed."""

    rows: Array
    cols: Array
    size: int = static()
    sparse: bool = static()

    @classmethod
    def of(cls, rows: Array, cols: Array, size: int) -> "Pattern":
        return cls(rows, cols, size, HAVE_SPARSE and len(rows) < size**2 / 4)

    def factor(self, entries: Array, right: Array) -> tuple[Array, Array, Array]:
        """A handle for `colour` and `whiten`, the solution for the columns of `right`, and the log determinant."""
        if self.sparse:
            # CHOLMOD raises on a matrix that overflowed, where a far-out proposal should just be rejected.
            finite = jnp.isfinite(entries.sum())
            entries = jnp.where(finite, entries, self.rows == self.cols)
            wanted = [(right, sparsax.MODE_A)]
            (solved,), log_det = sparsax.factor_solve(
                self.rows, self.cols, entries, wanted, want_logdet=True, n=self.size
            )
            return entries, solved, jnp.where(finite, log_det, jnp.nan)
        upper = jnp.zeros((self.size, self.size)).at[self.rows, self.cols].add(entries)
        lower = jnp.linalg.cholesky(upper.T, symmetrize_input=False)
        return lower, cho_solve((lower, True), right), 2 * jnp.log(jnp.diagonal(lower)).sum()

    def colour(self, handle: Array, z: Array) -> Array:
        if self.sparse:
            return self._solve(handle, z, (sparsax.MODE_LT, sparsax.MODE_PT))
        return solve_triangular(handle, z, lower=True, trans=1)

    def whiten(self, handle: Array, gradient: Array) -> Array:
        if self.sparse:
            return self._solve(handle, gradient, (sparsax.MODE_P, sparsax.MODE_L))
        return solve_triangular(handle, gradient, lower=True)

    def _solve(self, entries: Array, vector: Array, modes: tuple[int, int]) -> Array:
        return sparsax.factor_solve(self.rows, self.cols, entries, [(vector, modes)], n=self.size)[0]
