"""Variances and determinants of graph precisions, without a dense matrix on a large map."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from spatialapp.data.neighbours import Neighbours
from spatialapp.models.arrays import Array, backend

DENSE_LIMIT = 400


@dataclass(frozen=True)
class Graph:
    """A symmetric graph that compares by content, so that costly results are shared between fits."""

    size: int
    packed_pairs: bytes

    @classmethod
    def of(cls, neighbours: Neighbours) -> "Graph":
        return cls(len(neighbours.ids), neighbours.pairs.astype(np.int32).tobytes())

    @property
    def pairs(self) -> np.ndarray:
        return np.frombuffer(self.packed_pairs, np.int32).reshape(-1, 2)

    @property
    def adjacency(self) -> sp.csr_array:
        upper = sp.csr_array((np.ones(len(self.pairs)), tuple(self.pairs.T)), shape=(self.size, self.size))
        return upper + upper.T

    @property
    def degree(self) -> np.ndarray:
        return np.bincount(self.pairs.ravel(), minlength=self.size).astype(float)

    @property
    def laplacian(self) -> sp.csr_array:
        return sp.csr_array(sp.diags_array(self.degree) - self.adjacency)

    @property
    def parts(self) -> list[np.ndarray]:
        """The components of two or more areas, the largest first."""
        labels = connected_components(self.adjacency, directed=False)[1]
        sizes = np.bincount(labels)
        return [np.flatnonzero(labels == k) for k in np.argsort(-sizes, kind="stable") if sizes[k] > 1]


def _factor(matrix: sp.sparray) -> SuperLU:
    """LU without pivoting, which for a positive definite matrix is LDL'."""
    return splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _inverse_diagonal(factor: SuperLU) -> np.ndarray:
    """The diagonal of the inverse by Takahashi's recursion, from the root of the elimination tree down."""
    lower = sp.csc_array(sp.tril(factor.L, -1))
    lower.eliminate_zeros()
    lower.sort_indices()
    size, pivots, starts = lower.shape[0], factor.U.diagonal(), lower.indptr
    children = np.bincount(lower.indices[starts[:-1][np.diff(starts) > 0]], minlength=size)
    fronts: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    diagonal = np.empty(size)
    for j in range(size - 1, -1, -1):
        rows, column = lower.indices[starts[j] : starts[j + 1]], lower.data[starts[j] : starts[j + 1]]
        front = np.zeros((len(rows) + 1, len(rows) + 1))
        if len(rows):
            children[rows[0]] -= 1
            names, above = fronts[rows[0]] if children[rows[0]] else fronts.pop(rows[0])
            at = names.searchsorted(rows)
            front[1:, 1:] = above if len(at) == len(names) else above[at[:, None], at]
            front[0, 1:] = front[1:, 0] = -front[1:, 1:] @ column
        diagonal[j] = front[0, 0] = 1 / pivots[j] - front[0, 1:] @ column
        if children[j]:
            fronts[j] = np.concatenate([[j], rows]), front
    return diagonal[factor.perm_c]


@lru_cache(maxsize=8)
def icar_variances(graph: Graph) -> np.ndarray:
    """Marginal variances of the unit ICAR that sums to zero in each component; 0 on islands."""
    parts = graph.parts
    pins = (graph.degree == 0).astype(float)
    pins[[part[0] for part in parts]] = 1
    factor = _factor(graph.laplacian + sp.diags_array(pins))
    diagonal, row_sums = _inverse_diagonal(factor), factor.solve(np.ones(graph.size))
    variances = np.zeros(graph.size)
    for part in parts:
        variances[part] = diagonal[part] - (2 * row_sums[part] - row_sums[part].mean()) / len(part)
    return variances


def scaling_factors(graph: Graph) -> list[float]:
    """The BYM2 factor of each of `graph.parts`: the geometric mean of its ICAR variances."""
    return [float(np.exp(np.log(icar_variances(graph)[part]).mean())) for part in graph.parts]


def scaled_laplacian(graph: Graph) -> sp.csr_array:
    """The ICAR precision, scaled so that each component's typical variance is 1."""
    scale = np.ones(graph.size)
    for part, factor in zip(graph.parts, scaling_factors(graph), strict=True):
        scale[part] = factor
    return sp.csr_array(sp.diags_array(scale) @ graph.laplacian)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The non-zero eigenvalues of a matrix as weighted `values`, and the number of `zeros`.

    Small matrices keep their eigenvalues. Large ones get a few dozen values whose weights reproduce
    log det(M + tI) for all t, which is all that is asked of them.
    """

    values: Array
    weights: Array
    zeros: Array

    def log_det(self, shift: Array, slope: Array) -> Array:
        """log det(shift I + slope M)."""
        xp, _ = backend(shift, slope, self.values)
        return self.zeros * xp.log(shift) + (self.weights * xp.log(shift + slope * self.values)).sum()


@lru_cache(maxsize=16)
def spectrum(graph: Graph, kind: str) -> Spectrum:
    """The spectrum of the "laplacian" D - B, or of its "scaled", "normalised" or "signless" (D + B) form."""
    degree, parts = graph.degree, len(graph.parts)
    zeros = parts + int((degree == 0).sum())
    # The smallest non-zero eigenvalue is at least 1 / trace of the covariance.
    smallest = 1 / max(icar_variances(graph).sum(), 1.0) if graph.size > DENSE_LIMIT else 1.0
    if kind == "laplacian":
        matrix = graph.laplacian
    elif kind == "scaled":
        matrix, smallest = scaled_laplacian(graph), smallest * min(scaling_factors(graph), default=1.0)
    elif kind == "normalised":
        root = sp.diags_array(np.maximum(degree, 1) ** -0.5)
        matrix, zeros = sp.eye_array(graph.size) - root @ graph.adjacency @ root, parts
        smallest /= degree.max()
    else:
        matrix, zeros = sp.diags_array(degree) + graph.adjacency + _SIGNLESS_SHIFT * sp.eye_array(graph.size), 0
        smallest = _SIGNLESS_SHIFT
    if graph.size <= DENSE_LIMIT:
        values = np.linalg.eigvalsh(matrix.toarray())[zeros:]
        return Spectrum(values, np.ones(len(values)), float(zeros))
    return _compress(matrix, zeros, smallest)


def signless_log_det(signless: Spectrum, strength: Array) -> Array:
    """log det(I + strength (D + B)). The spectrum is of D + B shifted a little, as it may be singular."""
    return signless.log_det(1 - _SIGNLESS_SHIFT * strength, strength)


_SIGNLESS_SHIFT = 1e-7


def _compress(matrix: sp.sparray, zeros: int, smallest: float) -> Spectrum:
    size, largest = matrix.shape[0], float(abs(matrix).sum(axis=1).max())
    values = np.geomspace(smallest, largest, int(1.6 * np.log(largest / smallest)) + 6)
    shifts = np.geomspace(smallest / 5, largest * 5, len(values) + 6)
    order = np.argsort(_factor(matrix + sp.eye_array(size)).perm_c)
    matrix = sp.csc_array(matrix)[order][:, order]
    exact = []
    for shift in shifts:
        shifted = sp.csc_array(matrix / shift + sp.eye_array(size))
        pivots = splu(shifted, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}).U.diagonal()
        exact.append(np.log(pivots).sum())
    # Two more rows fix the behaviour at either end: the number of eigenvalues, and their sum.
    basis = np.vstack([np.log1p(values / shifts[:, None]), np.ones(len(values)), values / largest])
    wanted = np.r_[exact, size - zeros, matrix.diagonal().sum() / largest]
    return Spectrum(values, np.linalg.lstsq(basis, wanted, rcond=1e-13)[0], float(zeros))
