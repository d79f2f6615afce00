"""Sparse Cholesky factors.

With its unknowns reordered, H = U D U' for a unit lower triangular U and a diagonal D. Then L = U sqrt(D), with its
rows and columns put back in the unknowns' own order, is a square root: H = L L'.

Write V = U D. Its columns are worked out from left to right, from the diagonal down:

    V_ij = H_ij - sum over k < j of V_ik V_jk / V_kk

Source
    The left-looking factorisation of Davis (2006), Direct Methods for Sparse Linear Systems, chapter 4.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from spatialapp.inference.algebra.loops import Index, get, loop, put, subtract, take
from spatialapp.inference.algebra.ordering import structure_of
from spatialapp.inference.algebra.substitution import Substitution
from spatialapp.inference.common.runtime import traced
from spatialapp.models.arrays import Array


class SparseFactor(NamedTuple):
    """U and D. Any finite values make a valid L, so factors can be averaged."""

    lower: Array  # U below its diagonal, arranged for solving
    upper: Array  # the same for U'
    log_pivots: Array  # (unknown,): the log of the diagonal of D


@traced
class SparseCholesky:
    """Where the factor has entries. They are numbered column by column, each from its diagonal down."""

    pivot_of_unknown: Array  # (unknown,): the entry on its diagonal
    entry_of_given: Array  # where each given entry of H goes
    row_of_entry: Array  # (entry,)
    column_of_entry: Array  # (entry,)
    column_starts: Array  # (column + 1,): each one's first entry
    entries_by_row: Array  # the entries left of the diagonal, in the order of their rows
    row_starts: Array  # (row + 1,): where each row starts among those
    forward: Substitution  # for U
    backward: Substitution  # for U'

    @classmethod
    def of(cls, rows: np.ndarray, cols: np.ndarray, size: int) -> "SparseCholesky":
        positions, lower = structure_of(rows, cols, size)
        numbers = sp.csc_array((np.arange(lower.nnz), lower.indices, lower.indptr), shape=lower.shape)
        left_of_diagonal = sp.tril(numbers, -1, format="csr")
        left, below = np.sort([positions[rows], positions[cols]], axis=0)
        order = np.argsort(positions)
        by_unknown = left_of_diagonal[positions][:, positions]
        return cls(
            pivot_of_unknown=lower.indptr[positions].astype(Index),
            entry_of_given=numbers[below, left].astype(Index),
            row_of_entry=lower.indices.astype(Index),
            column_of_entry=np.repeat(np.arange(size), np.diff(lower.indptr)).astype(Index),
            column_starts=lower.indptr.astype(Index),
            entries_by_row=np.append(left_of_diagonal.data, 0).astype(Index),  # JAX cannot index an empty array.
            row_starts=left_of_diagonal.indptr.astype(Index),
            forward=Substitution.of(by_unknown, order, zero=lower.nnz),
            backward=Substitution.of(by_unknown.T.tocsr(), order[::-1], zero=lower.nnz),
        )

    @property
    def size(self) -> int:
        return len(self.pivot_of_unknown)

    def factor(self, given: Array) -> SparseFactor:
        v = self._columns_of_v(given)
        pivots = take(v, self.column_starts[:-1])
        u = jnp.append(v / take(pivots, self.column_of_entry), 0.0)
        return SparseFactor(self.forward.arrange(u), self.backward.arrange(u), jnp.log(take(v, self.pivot_of_unknown)))

    def blank_factor(self) -> SparseFactor:
        """The factor of the identity matrix."""
        lower, upper = (np.zeros(each.source_of_place.shape) for each in (self.forward, self.backward))
        return SparseFactor(lower, upper, np.zeros(self.size))

    def log_det(self, factor: SparseFactor) -> Array:
        return factor.log_pivots.sum()

    def solve_lower(self, factor: SparseFactor, vector: Array) -> Array:
        return self.forward.solve(factor.lower, vector) * jnp.exp(-factor.log_pivots / 2)

    def solve_upper(self, factor: SparseFactor, vector: Array) -> Array:
        return self.backward.solve(factor.upper, vector * jnp.exp(-factor.log_pivots / 2))

    def times_upper(self, factor: SparseFactor, vector: Array) -> Array:
        return self.backward.times(factor.upper, vector) * jnp.exp(factor.log_pivots / 2)

    def _columns_of_v(self, given: Array) -> Array:
        """The loops work on one array. It has the entries, and then the column in hand, with a place for each row."""
        in_hand = Index(len(self.row_of_entry))

        def place_in_hand(entry: Array) -> Array:
            return in_hand + get(self.row_of_entry, entry)

        def pick_up(entry: Array, v: Array) -> Array:
            return put(v, place_in_hand(entry), get(v, entry))

        def put_down(entry: Array, v: Array) -> Array:
            return put(v, entry, get(v, place_in_hand(entry)))

        def subtract_column(position: Array, v: Array) -> Array:
            jk = get(self.entries_by_row, position)
            k = get(self.column_of_entry, jk)
            ratio = get(v, jk) / get(v, get(self.column_starts, k))
            stop = get(self.column_starts, k + Index(1))
            return loop(jk, stop, lambda ik, v: subtract(v, place_in_hand(ik), get(v, ik) * ratio), v)

        def work_out_column(j: Array, v: Array) -> Array:
            start = get(self.column_starts, j)
            stop = get(self.column_starts, j + Index(1))
            v = loop(start, stop, pick_up, v)
            v = loop(get(self.row_starts, j), get(self.row_starts, j + Index(1)), subtract_column, v)
            return loop(start, stop, put_down, v)

        v = jnp.zeros(in_hand + self.size).at[self.entry_of_given].add(given, mode="promise_in_bounds")
        return loop(0, self.size, work_out_column, v)[:in_hand]
