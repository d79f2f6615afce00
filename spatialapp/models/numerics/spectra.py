"""Log determinants of a graph's precisions at any value of their parameters, without a dense matrix on a large map.

    log det(a I + b M) = sum over the eigenvalues v of M of log(a + b v)

A small map keeps its eigenvalues. On a large one a few dozen weighted values stand in for them. The weights are fitted
so that the sum is right at several a / b, where sparse factorisations give it exactly.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import scipy
import scipy.sparse as sp

from spatialapp.models.arrays import Array, backend
from spatialapp.models.numerics.graph import Graph
from spatialapp.models.numerics.icar_scaling import area_scales, icar_variances, pinned_factor, scaled_laplacian
from spatialapp.models.numerics.sparse_inverse import factorise, log_determinant

MatrixKind = Literal["laplacian", "scaled", "normalised", "signless"]
"""D - B; that scaled as in BYM2; I - D^-½ B D^-½; and D + B."""

DENSE_LIMIT = 400
# D + B is singular on some maps, so its spectrum is of D + B + this × I.
_SIGNLESS_SHIFT = 1e-7
# Each shift costs a factorisation. Sevenfold steps keep the log density of BYM2's PC prior within about 0.002.
_SHIFT_RATIO = 7.0
_CANDIDATE_VALUES = 200


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The non-zero eigenvalues of a matrix M as `values` with `weights`, and the number of `zeros`."""

    values: Array
    weights: Array
    zeros: Array

    def log_det(self, shift: Array, slope: Array) -> Array:
        """log det(shift I + slope M)."""
        xp, _ = backend(shift, slope, self.values)
        return self.zeros * xp.log(shift) + (self.weights * xp.log(shift + slope * self.values)).sum()


class _Matrix(NamedTuple):
    """One of a graph's matrices, and how many of its eigenvalues are zero."""

    entries: sp.sparray
    zeros: int

    @property
    def rank(self) -> int:
        return self.entries.shape[0] - self.zeros

    @property
    def trace(self) -> float:
        return self.entries.diagonal().sum()

    @property
    def upper_bound(self) -> float:
        """No eigenvalue exceeds the largest absolute row sum."""
        return float(abs(self.entries).sum(axis=1).max())


@lru_cache(maxsize=16)
def spectrum(graph: Graph, kind: MatrixKind) -> Spectrum:
    matrix = _matrix_of(graph, kind)
    if graph.size <= DENSE_LIMIT:
        values = np.linalg.eigvalsh(matrix.entries.toarray())[matrix.zeros :]
        return Spectrum(values, np.ones(len(values)), float(matrix.zeros))
    if kind == "scaled":
        return _fit_for_pc_prior(graph, matrix)
    return _fit_log_determinants(graph, matrix, _lower_bound(graph, kind))


def signless_log_det(signless: Spectrum, strength: Array) -> Array:
    """log det(I + strength (D + B)), from the "signless" spectrum."""
    xp, _ = backend(strength, signless.values)
    unshifted = xp.maximum(signless.values - _SIGNLESS_SHIFT, 0)
    return (signless.weights * xp.log1p(strength * unshifted)).sum()


def _matrix_of(graph: Graph, kind: MatrixKind) -> _Matrix:
    degree = graph.degree
    islands = int((degree == 0).sum())
    identity = sp.eye_array(graph.size)
    match kind:
        case "laplacian":
            return _Matrix(graph.laplacian, zeros=len(graph.parts) + islands)
        case "scaled":
            return _Matrix(scaled_laplacian(graph), zeros=len(graph.parts) + islands)
        case "normalised":
            root = sp.diags_array(np.maximum(degree, 1) ** -0.5)
            return _Matrix(identity - root @ graph.adjacency @ root, zeros=len(graph.parts))
        case "signless":
            return _Matrix(sp.diags_array(degree) + graph.adjacency + _SIGNLESS_SHIFT * identity, zeros=0)


def _lower_bound(graph: Graph, kind: MatrixKind) -> float:
    """No eigenvalue lies between zero and this."""
    if kind == "signless":
        return _SIGNLESS_SHIFT
    smallest = _smallest_eigenvalue(graph, np.ones(graph.size))
    if kind == "normalised":
        return min(smallest / graph.degree.max(), 1.0)  # An island's eigenvalue is 1.
    return smallest


def _smallest_eigenvalue(graph: Graph, scales: np.ndarray) -> float:
    """The least non-zero eigenvalue of the Laplacian times `scales`, by Lanczos steps on its inverse."""
    factor = pinned_factor(graph)
    sizes = np.bincount(graph.labels)

    def centred(vector: np.ndarray) -> np.ndarray:
        means = np.bincount(graph.labels, vector) / sizes
        return vector - means[graph.labels]

    def solve(vector: np.ndarray) -> np.ndarray:
        return centred(factor.solve(centred(vector))) / scales

    inverse = sp.linalg.LinearOperator(factor.shape, solve, dtype=float)
    start = np.random.default_rng(0).normal(size=graph.size)
    (largest,) = sp.linalg.eigsh(inverse, 1, v0=start, ncv=8, tol=1e-3, return_eigenvectors=False)
    return float(1 / largest)


def _shifted_log_dets(graph: Graph, matrix: _Matrix, shifts: np.ndarray) -> np.ndarray:
    """log det(I + M / shift) for each shift, exactly. The Laplacian's ordering serves them all."""
    order = np.argsort(pinned_factor(graph).perm_c)
    ordered = sp.csc_array(matrix.entries)[order][:, order].sorted_indices()
    identity = sp.eye_array(graph.size, format="csc")
    return np.array([log_determinant(factorise(ordered / shift + identity, "NATURAL")) for shift in shifts])


def _fit_log_determinants(graph: Graph, matrix: _Matrix, smallest: float) -> Spectrum:
    """Weights, by least squares, that give log determinants to a small absolute error."""
    largest = matrix.upper_bound
    values = np.geomspace(smallest, largest, int(1.6 * np.log(largest / smallest)) + 6)
    shifts = np.geomspace(smallest / 5, largest * 5, len(values) + 6)

    # Each row is a function of an eigenvalue, and is matched with its exact sum over the eigenvalues.
    # The last two fix the behaviour at either end: the number of eigenvalues, and their sum.
    functions = np.vstack([np.log1p(values / shifts[:, None]), np.ones(len(values)), values / largest])
    exact_sums = np.r_[_shifted_log_dets(graph, matrix, shifts), matrix.rank, matrix.trace / largest]
    weights, *_ = np.linalg.lstsq(functions, exact_sums, rcond=1e-13)
    return Spectrum(values, weights, float(matrix.zeros))


def _fit_for_pc_prior(graph: Graph, matrix: _Matrix) -> Spectrum:
    """Weights for the PC prior of BYM2, which needs only a small relative error, but in sums of 1 / eigenvalue too.

    The least eigenvalue is kept as it is. Positive weights stand for the others, matching a few exact sums over them.
    """
    scales = area_scales(graph)
    smallest = _smallest_eigenvalue(graph, scales)
    values = np.geomspace(smallest, matrix.upper_bound, _CANDIDATE_VALUES)
    shift_count = max(np.ceil(np.log(12 / smallest) / np.log(_SHIFT_RATIO)), 1)
    shifts = smallest / 4 * _SHIFT_RATIO ** np.arange(shift_count)

    # Exact sums over the non-zero eigenvalues v, in the order of the rows of `functions`.
    sum_of_squares = (matrix.entries.data**2).sum()
    sum_of_logs = _log_product_of_eigenvalues(graph, scales)
    sum_of_inverses = (icar_variances(graph) / scales).sum()
    shifted_sums = _shifted_log_dets(graph, matrix, shifts) + matrix.rank * np.log(shifts) - sum_of_logs
    exact_sums = np.r_[matrix.rank, matrix.trace, sum_of_squares, sum_of_logs, sum_of_inverses, shifted_sums]
    functions = np.vstack(
        [values**0, values, values**2, np.log(values), 1 / values, np.log1p(shifts[:, None] / values)]
    )

    # Errors are relative to each sum, but for that of the logs, which may be near zero.
    units = np.r_[matrix.rank, matrix.trace, sum_of_squares, matrix.rank, sum_of_inverses, shifted_sums]
    without_smallest = (exact_sums - functions[:, 0]) / units
    functions = functions / units[:, None]
    lengths = np.linalg.norm(functions, axis=0)
    scaled_weights, _ = scipy.optimize.nnls(functions / lengths, without_smallest, maxiter=20_000)

    weights = scaled_weights / lengths
    weights[0] += 1
    return Spectrum(values[weights > 0], weights[weights > 0], float(matrix.zeros))


def _log_product_of_eigenvalues(graph: Graph, scales: np.ndarray) -> float:
    """Of the scaled Laplacian's non-zero ones.

    By the matrix-tree theorem, those of a component's Laplacian multiply to its size times its pinned determinant.
    """
    by_component = (np.log(len(part)) + (len(part) - 1) * np.log(scales[part[0]]) for part in graph.parts)
    return log_determinant(pinned_factor(graph)) + sum(by_component)
