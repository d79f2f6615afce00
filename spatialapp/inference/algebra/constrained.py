"""A normal vector with precision H = L L', under constraints C x = 0, as a function of a standard normal z.

Conditioning by kriging (Rue and Held 2005, section 2.3.3) is a projection in terms of z. Let the rows of A be an
orthonormal basis for the columns of L⁻¹ C', and write S = C H⁻¹ C'. With a mean m that obeys them,

    x = m + M z        M = L⁻ᵀ (I - A'A)        e = A z

z is as long as x, but each constraint takes one free direction from x. What x cannot hold of z ends up in the *excess*
e, an auxiliary variable that is given a standard normal density. Then z and (x, e) are one to one, and a density p(x)
becomes

    log p(z) = log p(x) - e'e / 2 - (log det H + log det S) / 2

That holds for any such m and any invertible L. If the mean without the constraints is H⁻¹ r, the true one is M M' r.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from spatialapp.inference.algebra.cholesky import Cholesky
from spatialapp.models.arrays import Array


class Root(NamedTuple):
    """L and A. L is the `factor` with each row multiplied by its element of `scales`."""

    factor: Array
    scales: Array  # (element,)
    excess_basis: Array  # (constraint, element)

    def without_excess(self, z: Array) -> Array:
        """(I - A'A) z."""
        return z - (self.excess_basis @ z) @ self.excess_basis if len(self.excess_basis) else z

    def log_excess(self, z: Array) -> Array:
        """-e'e / 2."""
        return -0.5 * ((self.excess_basis @ z) ** 2).sum()


def constrain(cholesky: Cholesky, factor: Array, scales: Array, constraints: Array) -> tuple[Root, Array]:
    """The root, and log det H + log det S."""
    solved = (
        jax.lax.map(partial(cholesky.solve_lower, factor), constraints / scales) if len(constraints) else constraints
    )
    basis, log_det_s = _orthonormalised(solved)
    return Root(factor, scales, basis), cholesky.log_det(factor) + 2 * jnp.log(scales).sum() + log_det_s


def colour(cholesky: Cholesky, root: Root, z: Array) -> Array:
    """M z. JAX can take its gradient in z."""
    return _solve_upper(cholesky, root.factor, root.without_excess(z)) / root.scales


def whiten(cholesky: Cholesky, root: Root, vector: Array) -> Array:
    """M' vector."""
    return root.without_excess(cholesky.solve_lower(root.factor, vector / root.scales))


def uncolour(cholesky: Cholesky, root: Root, deviation: Array, normals: Array) -> Array:
    """A z with M z = deviation. Its excess is that of `normals`, and so an exact Gibbs draw."""
    return root.without_excess(cholesky.times_upper(root.factor, root.scales * deviation) - normals) + normals


@jax.custom_vjp
def _solve_upper(cholesky: Cholesky, factor: Array, vector: Array) -> Array:
    """JAX cannot follow a loop backwards, so it is told that the transpose of this is `solve_lower`."""
    return cholesky.solve_upper(factor, vector)


def _solve_and_remember(cholesky: Cholesky, factor: Array, vector: Array) -> tuple[Array, tuple[Cholesky, Array]]:
    return cholesky.solve_upper(factor, vector), (cholesky, factor)


def _solve_backwards(remembered: tuple[Cholesky, Array], gradient: Array) -> tuple[None, None, Array]:
    cholesky, factor = remembered
    return None, None, cholesky.solve_lower(factor, gradient)


_solve_upper.defvjp(_solve_and_remember, _solve_backwards)


def _orthonormalised(rows: Array) -> tuple[Array, Array]:
    """An orthonormal basis that changes smoothly with the rows, and the log determinant of their inner products."""
    if len(rows) <= 1:
        squared_lengths = (rows**2).sum(axis=1, keepdims=True)
        return rows / jnp.sqrt(squared_lengths), jnp.log(squared_lengths).sum()
    root = jnp.linalg.cholesky(rows @ rows.T)
    return solve_triangular(root, rows, lower=True), 2 * jnp.log(jnp.diagonal(root)).sum()
