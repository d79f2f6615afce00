"""A Gaussian field: the one description of a random effect from which every sampler works."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from spatialapp.models.arrays import Array, backend, static
from spatialapp.models.numerics.spectra import Spectrum

PrecisionRule = Callable[..., tuple[Array, Array]]
"""`rule(field, *theta)` gives the entries of R(theta), and the part of log det R(theta) that depends on theta."""


MOST_CONSTRAINT_ENTRIES = 5_000_000
"""Of the constraints that a sampler holds as a dense matrix. Each costs a solve in every step."""


@dataclass(frozen=True, eq=False)
class Walks:
    """The structure of a field over cells that is a random walk in each area. Its precision is R ⊗ K.

    Each walk sums to zero, and the constraints of `over_areas` hold in each period.

    Attributes
    ----------
    over_areas
        The field whose precision is R.
    eigenvectors, eigenvalues
        (period, period - 1) and (period - 1,): those of K, without the constant one.
    """

    over_areas: "Field"
    eigenvectors: Array
    eigenvalues: Array

    def constraint_matrix(self) -> sp.csr_array:
        periods = len(self.eigenvectors)
        in_each_area = sp.kron(sp.eye_array(self.over_areas.size), np.full((1, periods), periods**-0.5))
        in_each_period = sp.kron(self.over_areas.constraint_matrix(), self.eigenvectors.T)
        return sp.csr_array(sp.vstack([in_each_area, in_each_period]))

    def removed(self, u: Array) -> Array:
        xp, _ = backend(u, self.eigenvectors)
        by_period = xp.swapaxes(u.reshape(*u.shape[:-1], self.over_areas.size, -1), -1, -2)  # (..., period, area)
        means = by_period.mean(axis=-2, keepdims=True)
        return xp.swapaxes(means + self.over_areas.removed(by_period - means), -1, -2).reshape(u.shape)


@dataclass(frozen=True, eq=False)
class Field:
    """A random effect with a value at each of its levels:

        effect = scale(theta) * loading * u,    u ~ Normal(0, inverse of R(theta))  given  constraints @ u = 0

    where theta are the values of the term's parameters. R is symmetric and sparse, so it is held as the entries of its
    upper triangle, the diagonal first.

    Attributes
    ----------
    rows, cols
        (entry,) Where each entry sits in R.
    arrays
        What `rule` makes the entries from; for `field_of`, the entries of each of its matrices.
    loading
        (level,) 1, or 0 at a level where the effect is 0.
    constraints
        (constraint, level), with orthonormal rows. It is empty beside `walks`, so read it through the methods.
    spectra
        The eigenvalues that `rule` makes the log determinant from.
    rule
        Gives R and its log determinant. It is called with NumPy and with JAX arrays.
    scale
        `scale(*theta)` is the effect's sd per unit of u.
    walks
        Stands in for constraints that are too many to list: one for each area.
    """

    rows: Array
    cols: Array
    arrays: tuple[Array, ...]
    loading: Array
    constraints: Array
    spectra: tuple[Spectrum, ...]
    rule: PrecisionRule = static()
    scale: Callable[..., Array] = static()
    walks: Walks | None = None

    @property
    def size(self) -> int:
        """The number of levels."""
        return len(self.loading)

    @property
    def independent(self) -> bool:
        """Whether R is diagonal, and u is not constrained."""
        return len(self.rows) == self.size and not self.is_constrained

    @property
    def is_constrained(self) -> bool:
        return bool(len(self.constraints) or self.walks)

    def constraint_matrix(self) -> sp.csr_array:
        """C, with orthonormal rows."""
        return self.walks.constraint_matrix() if self.walks else sp.csr_array(self.constraints)

    def removed(self, u: Array) -> Array:
        """C'C u: what the constraints take from u, which is (..., level)."""
        return self.walks.removed(u) if self.walks else (u @ self.constraints.T) @ self.constraints

    @property
    def has_fixed_precision(self) -> bool:
        """Whether R is the same at all values of the parameters."""
        return self.rule is fixed_precision

    def precision(self, *theta: Array) -> tuple[Array, Array]:
        """The entries of R(theta), and its log determinant up to a constant."""
        return self.rule(self, *theta)

    def log_density(self, u: Array, entries: Array, log_det: Array) -> Array:
        """(log det R - u'Ru) / 2, from what `precision` gives: the log density of u, up to a constant."""
        size = self.size
        off_diagonal = entries[size:] * u[self.rows[size:]] * u[self.cols[size:]]
        return 0.5 * (log_det - (entries[:size] * u**2).sum()) - off_diagonal.sum()


def fixed_precision(field: Field, *theta: Array) -> tuple[Array, Array]:
    """The rule of a field whose R is its one matrix, whatever the parameters."""
    xp, _ = backend(*theta)
    return field.arrays[0], xp.zeros(())


def first_parameter(*theta: Array) -> Array:
    """The scale of a field whose term has its sd first."""
    return theta[0]


def field_of(
    *matrices: sp.sparray,
    rule: PrecisionRule = fixed_precision,
    scale: Callable[..., Array] = first_parameter,
    spectra: tuple[Spectrum, ...] = (),
    loading: np.ndarray | None = None,
    sum_to_zero: tuple[np.ndarray, ...] = (),
) -> Field:
    """A field whose precision is made from symmetric sparse matrices.

    Parameters
    ----------
    *matrices
        (level, level). The field's `arrays` hold their entries, on one shared pattern.
    rule
        Combines those entries. By default the precision is the first matrix.
    scale
        Gives the effect's sd from the term's parameters. By default it is the first of them.
    spectra
        Any eigenvalues that the rule needs.
    loading
        (level,) 0 where the effect is 0, and 1 elsewhere.
    sum_to_zero
        Sets of levels, by position and with none in common. The field sums to zero over each.
    """
    size = matrices[0].shape[0]
    pattern = sum(abs(matrix) for matrix in matrices)
    rows_above, cols_above = sp.triu(pattern, 1).tocsr().nonzero()
    rows = diagonal_first(size, rows_above)
    cols = diagonal_first(size, cols_above)

    constraints = np.zeros((len(sum_to_zero), size))
    for constraint, members in zip(constraints, sum_to_zero, strict=True):
        constraint[members] = len(members) ** -0.5

    return Field(
        rows=rows,
        cols=cols,
        arrays=tuple(np.asarray(sp.csr_array(matrix)[rows, cols], dtype=float) for matrix in matrices),
        loading=np.ones(size) if loading is None else loading,
        constraints=constraints,
        spectra=spectra,
        rule=rule,
        scale=scale,
    )


def diagonal_first(size: int, above: np.ndarray) -> np.ndarray:
    """A field's `rows` or `cols`, from those of its entries above the diagonal."""
    return np.concatenate([np.arange(size), above]).astype(np.int32)
