"""The diagonal of the inverse of a sparse positive definite matrix, without the rest of it.

With A = L D L', the inverse S obeys the recursion of Takahashi, Fagan and Chen (1973). Take a block J of columns, the
rows K below it in which L is not zero, and C = L[K, J] L[J, J]⁻¹. Then

    S[K, J] = -S[K, K] C
    S[J, J] = (L[J, J] D[J] L[J, J]')⁻¹ - C' S[K, J].

A block's *front* is S on J and K together. K lies within the front of the block's parent in the elimination tree, so
the blocks are taken from the root down, and a front is dropped after its last child.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
import scipy.sparse as sp

# Blocks of about this many columns leave the work to dense algebra, and little of it is spent on zeros.
_BLOCK_COLUMNS = 40


class _Block(NamedTuple):
    """Connected columns of the elimination tree. A block goes by the number of its highest column."""

    top: int
    parent: int  # The top of the block above; a root is its own parent.
    columns: np.ndarray  # J
    rows_below: np.ndarray  # K
    lower: np.ndarray  # L on the rows J then K, and the columns J


class _Front(NamedTuple):
    rows: np.ndarray  # J then K, which is in ascending order
    inverse: np.ndarray  # S on those rows and columns


def factorise(matrix: sp.sparray, ordering: str = "MMD_AT_PLUS_A") -> "sp.linalg.SuperLU":
    """LU without pivoting, which for a positive definite matrix is LDL'. Narrow panels suit a map's sparsity."""
    options = {"SymmetricMode": True}
    return sp.linalg.splu(sp.csc_array(matrix), ordering, diag_pivot_thresh=0, relax=1, panel_size=1, options=options)


def log_determinant(factor: "sp.linalg.SuperLU") -> float:
    return np.log(factor.U.diagonal()).sum()


def inverse_diagonal(factor: "sp.linalg.SuperLU") -> np.ndarray:
    """The diagonal of the inverse of the matrix that was factorised, in that matrix's order."""
    lower = sp.csc_array(factor.L)
    lower.eliminate_zeros()
    lower.sort_indices()
    pivots = factor.U.diagonal()

    parents = _elimination_tree(lower)
    tops = _block_tops(parents.tolist())
    children_left = Counter(tops[parents[np.unique(tops)]].tolist())

    fronts: dict[int, _Front] = {}
    diagonal = np.empty(len(pivots))
    for block in _blocks_from_the_root(lower, parents, tops):
        children_left[block.parent] -= 1
        front = _front_of(block, pivots, fronts.get(block.parent))
        diagonal[block.columns] = front.inverse.diagonal()[: len(block.columns)]
        if not children_left[block.parent]:
            fronts.pop(block.parent, None)
        if children_left[block.top]:
            fronts[block.top] = front
    return diagonal[factor.perm_c]


def _elimination_tree(lower: sp.csc_array) -> np.ndarray:
    """Each column's parent: its first row below the diagonal, or itself if it has none."""
    diagonal_entries = lower.indptr[:-1]
    last_entries = lower.indptr[1:] - 1
    return lower.indices[np.minimum(diagonal_entries + 1, last_entries)]


def _block_tops(parents: list[int]) -> np.ndarray:
    """Cut the tree into connected blocks of a few dozen columns, and give the top of each column's block."""
    sizes = [1] * len(parents)
    tops = list(range(len(parents)))
    for column, parent in enumerate(parents):
        has_room = sizes[column] < _BLOCK_COLUMNS and sizes[parent] < 2 * _BLOCK_COLUMNS
        if parent > column and has_room:
            sizes[parent] += sizes[column]
            tops[column] = parent
    for column in reversed(range(len(parents))):
        tops[column] = tops[tops[column]]
    return np.array(tops)


def _blocks_from_the_root(lower: sp.csc_array, parents: np.ndarray, tops: np.ndarray) -> Iterator[_Block]:
    # Sorting the columns by block makes the entries of each block one slice of the sparse arrays.
    order = np.argsort(tops, kind="stable")
    by_block = lower[:, order]
    column_of_entry = np.repeat(np.arange(len(order)), np.diff(by_block.indptr))
    block_starts = np.flatnonzero(np.diff(tops[order])) + 1

    for first, stop in reversed(list(pairwise([0, *block_starts, len(order)]))):
        columns = order[first:stop]
        top = columns[-1]
        rows_below = lower.indices[lower.indptr[top] + 1 : lower.indptr[top + 1]]
        rows = np.concatenate([columns, rows_below])

        entries = slice(by_block.indptr[first], by_block.indptr[stop])
        dense = np.zeros((len(rows), len(columns)))
        dense[rows.searchsorted(by_block.indices[entries]), column_of_entry[entries] - first] = by_block.data[entries]
        yield _Block(top=top, parent=tops[parents[top]], columns=columns, rows_below=rows_below, lower=dense)


def _front_of(block: _Block, pivots: np.ndarray, parent: _Front | None) -> _Front:
    """One step of the recursion. A root has no `parent`, and no rows below."""
    rows = np.concatenate([block.columns, block.rows_below])
    j = slice(None, len(block.columns))
    k = slice(len(block.columns), None)

    inverse = np.empty((len(rows), len(rows)))
    lower_inverse, _ = scipy.linalg.lapack.dtrtri(block.lower[j], lower=1, unitdiag=1)
    inverse[j, j] = (lower_inverse.T / pivots[block.columns]) @ lower_inverse
    if parent is None:
        return _Front(rows, inverse)

    in_parent = parent.rows.searchsorted(block.rows_below)
    s_kk = parent.inverse[in_parent][:, in_parent]
    c = block.lower[k] @ lower_inverse
    s_kj = -s_kk @ c
    inverse[k, k] = s_kk
    inverse[k, j] = s_kj
    inverse[j, k] = s_kj.T
    inverse[j, j] -= c.T @ s_kj
    return _Front(rows, inverse)
