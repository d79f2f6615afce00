"""Variances and determinants of graph precisions, without a dense matrix on a large map."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dtrtri
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.models.arrays import Array, backend

DENSE_LIMIT = 400
_BLOCK = 40
_SIGNLESS_SHIFT = 1e-7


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

    @cached_property
    def labels(self) -> np.ndarray:
        """Each area's component."""
        return connected_components(self.adjacency, directed=False)[1]

    @cached_property
    def parts(self) -> list[np.ndarray]:
        """The components of two or more areas, the largest first."""
        sizes = np.bincount(self.labels)
        return [np.flatnonzero(self.labels == k) for k in np.argsort(-sizes, kind="stable") if sizes[k] > 1]


def _factor(matrix: sp.sparray, ordering: str = "MMD_AT_PLUS_A") -> SuperLU:
    """LU without pivoting, which for a positive definite matrix is LDL'. Narrow panels suit a map's sparsity."""
    options = {"SymmetricMode": True}
    return splu(sp.csc_array(matrix), ordering, diag_pivot_thresh=0, relax=1, panel_size=1, options=options)


def _block_tops(parents: list[int]) -> np.ndarray:
    """Cut an elimination tree into connected blocks of a few dozen columns; each column's highest fellow."""
    sizes, tops = [1] * len(parents), list(range(len(parents)))
    for column, parent in enumerate(parents):
        if parent > column and sizes[column] < _BLOCK and sizes[parent] < 2 * _BLOCK:
            sizes[parent] += sizes[column]
            tops[column] = parent
    for column in reversed(range(len(parents))):
        tops[column] = tops[tops[column]]
    return np.array(tops)


def _inverse_diagonal(factor: SuperLU) -> np.ndarray:
    """The diagonal of the inverse by Takahashi's recursion, block by block from the root of the elimination tree.

    A block's front is the inverse on its columns and the rows below them. Those rows lie in its parent's front.
    """
    lower, pivots = sp.csc_array(factor.L), factor.U.diagonal()
    lower.eliminate_zeros()
    lower.sort_indices()
    starts, stops = lower.indptr[:-1], lower.indptr[1:]
    parents = lower.indices[np.minimum(starts + 1, stops - 1)]
    tops = _block_tops(parents.tolist())
    order, children = np.argsort(tops, kind="stable"), Counter(tops[parents[np.unique(tops)]].tolist())
    grouped, edges = lower[:, order], np.r_[0, np.flatnonzero(np.diff(tops[order])) + 1, len(order)]
    places = np.repeat(np.arange(len(order)), np.diff(grouped.indptr))
    fronts: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    diagonal = np.empty(len(order))
    for first, last in reversed(list(pairwise(edges))):
        columns, width, top = order[first:last], last - first, order[last - 1]
        below, parent = lower.indices[starts[top] + 1 : stops[top]], tops[parents[top]]
        names, entries = np.concatenate([columns, below]), slice(grouped.indptr[first], grouped.indptr[last])
        block, front = np.zeros((len(names), width)), np.empty((len(names), len(names)))
        block[names.searchsorted(grouped.indices[entries]), places[entries] - first] = grouped.data[entries]
        inverse = dtrtri(block[:width], lower=1, unitdiag=1)[0]
        front[:width, :width] = (inverse.T / pivots[columns]) @ inverse
        children[parent] -= 1
        if len(below):
            known, above = fronts[parent] if children[parent] else fronts.pop(parent)
            at, carried = known.searchsorted(below), block[width:] @ inverse
            front[width:, width:] = shared = above[at][:, at]
            front[width:, :width] = cross = -shared @ carried
            front[:width, width:] = cross.T
            front[:width, :width] -= carried.T @ cross
        diagonal[columns] = front.diagonal()[:width]
        if children[top]:
            fronts[top] = names, front
    return diagonal[factor.perm_c]


@lru_cache(maxsize=1)
def _pinned(graph: Graph) -> SuperLU:
    """The factor of the Laplacian, made invertible by adding 1 at one area of each component."""
    pins = (graph.degree == 0).astype(float)
    pins[[part[0] for part in graph.parts]] = 1
    return _factor(graph.laplacian + sp.diags_array(pins))


@lru_cache(maxsize=8)
def icar_variances(graph: Graph) -> np.ndarray:
    """Marginal variances of the unit ICAR that sums to zero in each component; 0 on islands."""
    factor = _pinned(graph)
    diagonal, row_sums = _inverse_diagonal(factor), factor.solve(np.ones(graph.size))
    variances = np.zeros(graph.size)
    for part in graph.parts:
        variances[part] = diagonal[part] - (2 * row_sums[part] - row_sums[part].mean()) / len(part)
    return variances


def scaling_factors(graph: Graph) -> list[float]:
    """The BYM2 factor of each of `graph.parts`: the geometric mean of its ICAR variances."""
    return [float(np.exp(np.log(icar_variances(graph)[part]).mean())) for part in graph.parts]


def _scales(graph: Graph) -> np.ndarray:
    """Each area's scaling factor; 1 on islands."""
    scales = np.ones(graph.size)
    for part, factor in zip(graph.parts, scaling_factors(graph), strict=True):
        scales[part] = factor
    return scales


def scaled_laplacian(graph: Graph) -> sp.csr_array:
    """The ICAR precision, scaled so that each component's typical variance is 1."""
    return sp.csr_array(sp.diags_array(_scales(graph)) @ graph.laplacian)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The non-zero eigenvalues of a matrix as weighted `values`, and the number of `zeros`.

    Small matrices keep their eigenvalues. Large ones get at most a few dozen values whose weights reproduce
    sums of smooth functions of the eigenvalues, such as log det(M + tI) for all t.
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
    if kind == "laplacian":
        matrix = graph.laplacian
    elif kind == "scaled":
        matrix = scaled_laplacian(graph)
    elif kind == "normalised":
        root = sp.diags_array(np.maximum(degree, 1) ** -0.5)
        matrix, zeros = sp.eye_array(graph.size) - root @ graph.adjacency @ root, parts
    else:
        matrix, zeros = sp.diags_array(degree) + graph.adjacency + _SIGNLESS_SHIFT * sp.eye_array(graph.size), 0
    if graph.size <= DENSE_LIMIT:
        values = np.linalg.eigvalsh(matrix.toarray())[zeros:]
        return Spectrum(values, np.ones(len(values)), float(zeros))
    if kind == "scaled":
        return _compress_scaled(graph, matrix, zeros)
    if kind == "signless":
        return _compress(graph, matrix, zeros, _SIGNLESS_SHIFT)
    smallest = _smallest_eigenvalue(graph, np.ones(graph.size))
    if kind == "normalised":
        smallest = min(smallest / degree.max(), 1.0)  # an island's eigenvalue is 1
    return _compress(graph, matrix, zeros, smallest)


def signless_log_det(signless: Spectrum, strength: Array) -> Array:
    """log det(I + strength (D + B)). The spectrum is of D + B shifted a little, as it may be singular."""
    xp, _ = backend(strength, signless.values)
    return (signless.weights * xp.log1p(strength * xp.maximum(signless.values - _SIGNLESS_SHIFT, 0))).sum()


def _smallest_eigenvalue(graph: Graph, scales: np.ndarray) -> float:
    """The least non-zero eigenvalue of the Laplacian times `scales`, by Lanczos steps on its inverse."""
    factor, labels = _pinned(graph), graph.labels
    sizes = np.bincount(labels)

    def centred(vector: np.ndarray) -> np.ndarray:
        return vector - (np.bincount(labels, vector) / sizes)[labels]

    inverse = LinearOperator(factor.shape, lambda v: centred(factor.solve(centred(v))) / scales, dtype=float)
    start = np.random.default_rng(0).normal(size=graph.size)
    return float(1 / eigsh(inverse, 1, v0=start, ncv=8, tol=1e-3, return_eigenvectors=False)[0])


def _shifted_log_dets(graph: Graph, matrix: sp.sparray, shifts: np.ndarray) -> np.ndarray:
    """log det(I + matrix / shift) for each shift, reusing the Laplacian's ordering."""
    order = np.argsort(_pinned(graph).perm_c)
    matrix, identity = sp.csc_array(matrix)[order][:, order].sorted_indices(), sp.eye_array(graph.size, format="csc")
    return np.array([np.log(_factor(matrix / shift + identity, "NATURAL").U.diagonal()).sum() for shift in shifts])


def _compress(graph: Graph, matrix: sp.sparray, zeros: int, smallest: float) -> Spectrum:
    """Weights that give log determinants to a small absolute error. No eigenvalue is below `smallest`."""
    largest = float(abs(matrix).sum(axis=1).max())
    values = np.geomspace(smallest, largest, int(1.6 * np.log(largest / smallest)) + 6)
    shifts = np.geomspace(smallest / 5, largest * 5, len(values) + 6)
    # Two more rows fix the behaviour at either end: the number of eigenvalues, and their sum.
    basis = np.vstack([np.log1p(values / shifts[:, None]), np.ones(len(values)), values / largest])
    wanted = np.r_[_shifted_log_dets(graph, matrix, shifts), graph.size - zeros, matrix.diagonal().sum() / largest]
    return Spectrum(values, np.linalg.lstsq(basis, wanted, rcond=1e-13)[0], float(zeros))


def _compress_scaled(graph: Graph, matrix: sp.sparray, zeros: int) -> Spectrum:
    """Weights for the PC prior of BYM2, which needs only a small relative error, but in sums of 1 / eigenvalue too.

    The least eigenvalue is kept as it is. Positive weights stand for the others, matching a few exact sums over them.
    """
    scales = _scales(graph)
    smallest, largest = _smallest_eigenvalue(graph, scales), float(abs(matrix).sum(axis=1).max())
    # Each shift costs a factorisation. Sevenfold steps keep the log prior density within about 0.002.
    shifts = smallest / 4 * 7.0 ** np.arange(max(np.ceil(np.log(12 / smallest) / np.log(7)), 1))
    # By the matrix-tree theorem, a component's non-zero eigenvalues multiply to its size times its pinned determinant.
    log_product = np.log(_pinned(graph).U.diagonal()).sum()
    log_product += sum(np.log(len(part)) + (len(part) - 1) * np.log(scales[part[0]]) for part in graph.parts)
    count, trace, inverse_trace = graph.size - zeros, matrix.diagonal().sum(), (icar_variances(graph) / scales).sum()
    shifted = _shifted_log_dets(graph, matrix, shifts) + count * np.log(shifts) - log_product
    wanted = np.r_[count, trace, (matrix.data**2).sum(), log_product, inverse_trace, shifted]
    values = np.geomspace(smallest, largest, 200)
    basis = np.vstack([values**0, values, values**2, np.log(values), 1 / values, np.log1p(shifts[:, None] / values)])
    sizes = np.r_[wanted[:3], count, wanted[4:]]
    basis, wanted = basis / sizes[:, None], (wanted - basis[:, 0]) / sizes
    lengths = np.linalg.norm(basis, axis=0)
    weights = nnls(basis / lengths, wanted, maxiter=20_000)[0] / lengths
    weights[0] += 1
    return Spectrum(values[weights > 0], weights[weights > 0], float(zeros))
