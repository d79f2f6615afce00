"""Square roots H = L L' of a precision matrix whose pattern is fixed, and whose entries change at every step."""

from typing import Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from spatialapp.inference.algebra.sparse import SparseCholesky
from spatialapp.inference.common.runtime import traced
from spatialapp.models.arrays import Array, static

Factor = TypeVar("Factor")


class Cholesky(Protocol[Factor]):
    """The pattern of H. Only its methods should look inside a factor."""

    @property
    def size(self) -> int:
        """The order of H."""

    def factor(self, given: Array) -> Factor:
        """L, from the entries of H in the order of the pattern."""

    def log_det(self, factor: Factor) -> Array:
        """Of H. It is not finite if H overflowed, or was not positive definite."""

    def solve_lower(self, factor: Factor, vector: Array) -> Array:
        """L⁻¹ vector."""

    def solve_upper(self, factor: Factor, vector: Array) -> Array:
        """L⁻ᵀ vector. It turns a standard normal into one with the precision H."""

    def times_upper(self, factor: Factor, vector: Array) -> Array:
        """L' vector, which undoes `solve_upper`."""


def cholesky_for(rows: np.ndarray, cols: np.ndarray, size: int) -> Cholesky:
    """For entries at these places of the upper triangle, of which any that repeat are summed.

    It is sparse if they fill less than half of the triangle.
    """
    if len(rows) < size**2 / 4:
        return SparseCholesky.of(rows, cols, size)
    return DenseCholesky(rows, cols, size)


@traced
class DenseCholesky:
    """Its factor is L itself."""

    rows: Array
    cols: Array
    size: int = static()

    def factor(self, given: Array) -> Array:
        upper = jnp.zeros((self.size, self.size)).at[self.rows, self.cols].add(given)
        return jnp.linalg.cholesky(upper + jnp.triu(upper, 1).T)

    def log_det(self, factor: Array) -> Array:
        return 2 * jnp.log(jnp.diagonal(factor)).sum()

    def solve_lower(self, factor: Array, vector: Array) -> Array:
        return solve_triangular(factor, vector, lower=True)

    def solve_upper(self, factor: Array, vector: Array) -> Array:
        return solve_triangular(factor, vector, lower=True, trans=1)

    def times_upper(self, factor: Array, vector: Array) -> Array:
        return vector @ factor
