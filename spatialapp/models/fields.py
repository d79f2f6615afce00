"""A Gaussian field: the one description of a random effect from which every sampler works."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from spatialapp.models.arrays import Array, backend, static
from spatialapp.models.numerics.graph_algebra import Spectrum


@dataclass(frozen=True, eq=False)
class Field:
    """The effect `scale(*theta) * loading * u`, where u has precision R(theta) and `constraints @ u = 0`.

    R's upper triangle sits at (`rows`, `cols`), the diagonal first. `rule(field, *theta)` gives its entries and
    the part of its log determinant that depends on theta, from `arrays` and `spectra`. The constraints are
    orthonormal. `theta` are the values of the term's parameters.
    """

    rows: Array
    cols: Array
    arrays: tuple[Array, ...]
    loading: Array
    constraints: Array
    spectra: tuple[Spectrum, ...]
    rule: Callable[..., tuple[Array, Array]] = static()
    scale: Callable[..., Array] = static()

    @property
    def size(self) -> int:
        return len(self.loading)

    @property
    def independent(self) -> bool:
        return len(self.rows) == self.size and not len(self.constraints)

    def precision(self, *theta: Array) -> tuple[Array, Array]:
        return self.rule(self, *theta)

    def log_density(self, u: Array, entries: Array, log_det: Array) -> Array:
        """The log density of u, up to a constant that does not depend on theta."""
        size = self.size
        off_diagonal = entries[size:] * u[self.rows[size:]] * u[self.cols[size:]]
        return 0.5 * (log_det - (entries[:size] * u**2).sum()) - off_diagonal.sum()

    def conditional(self, u: np.ndarray, *theta: float) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each element of u given the others, ignoring the constraints."""
        size, entries = self.size, self.precision(*theta)[0]
        rows, cols, off = self.rows[size:], self.cols[size:], entries[size:]
        pull = np.bincount(rows, off * u[cols], size) + np.bincount(cols, off * u[rows], size)
        return -pull / entries[:size], 1 / entries[:size]

    def conditionals(self, effects: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`conditional` on the scale of the effect, for draws of it and of theta in rows."""
        scale = (self.scale(*theta.T)[:, None] ** 2).astype(effects.dtype)
        if self.rule is not fixed_precision:
            means, variances = zip(*(self.conditional(u, *t) for u, t in zip(effects, theta, strict=True)), strict=True)
            return np.array(means), scale * self.loading**2 * np.array(variances)
        size, entries = self.size, self.arrays[0]
        upper = sp.csr_array((entries[size:], (self.rows[size:], self.cols[size:])), shape=(size, size))
        pull = (sp.diags_array(-1 / entries[:size]) @ (upper + upper.T)).astype(effects.dtype)
        return (pull @ effects.T).T, scale * (self.loading**2 / entries[:size]).astype(effects.dtype)


def fixed_precision(field: Field, *theta: Array) -> tuple[Array, Array]:
    return field.arrays[0], backend(*theta)[0].zeros(())


def first_parameter(*theta: Array) -> Array:
    return theta[0]


def field_of(
    *matrices: sp.sparray,
    rule: Callable[..., tuple[Array, Array]] = fixed_precision,
    scale: Callable[..., Array] = first_parameter,
    spectra: tuple[Spectrum, ...] = (),
    loading: np.ndarray | None = None,
    sum_to_zero: tuple[np.ndarray, ...] = (),
) -> Field:
    """A field whose precision combines symmetric `matrices`; `arrays` holds their entries on one shared pattern."""
    size = matrices[0].shape[0]
    above = sp.triu(sum(abs(matrix) for matrix in matrices), 1).tocsr().nonzero()
    rows, cols = (np.r_[np.arange(size), part].astype(np.int32) for part in above)
    constraints = np.zeros((len(sum_to_zero), size))
    for constraint, members in zip(constraints, sum_to_zero, strict=True):
        constraint[members] = len(members) ** -0.5
    arrays = tuple(np.asarray(sp.csr_array(matrix)[rows, cols], dtype=float) for matrix in matrices)
    return Field(rows, cols, arrays, np.ones(size) if loading is None else loading, constraints, spectra, rule, scale)
