"""Solves (I + N) x = b for a sparse, strictly triangular N: x_i = b_i - sum_j N_ij x_j, one row after another."""

import jax
import numpy as np
import scipy.sparse as sp

from spatialapp.inference.algebra.loops import Index, get, loop, subtract, take
from spatialapp.inference.common.runtime import traced
from spatialapp.models.arrays import Array

# A round of the loop takes this many entries of one row, which more than halves its cost. Zeros fill up the last.
CHUNK = 8


@traced
class Substitution:
    """The places of N, in the order in which the loop meets them."""

    row_of_chunk: Array  # (chunk,)
    column_of_place: Array  # (chunk, CHUNK)
    source_of_place: Array  # (chunk, CHUNK): where its value is among those that `arrange` is given

    @classmethod
    def of(cls, sources: sp.csr_array, rows: np.ndarray, zero: int) -> "Substitution":
        """`sources` has the source of each entry of N, and `zero` is that of a 0.

        `rows` are in solving order: N is triangular once its rows and columns are put in that order.
        """
        sources = sources[rows]
        counts = np.diff(sources.indptr)
        chunks = -(-counts // CHUNK)
        chunks[0] = 1  # The first row has no entries, but JAX cannot index an empty array.
        row_starts = CHUNK * (np.cumsum(chunks) - chunks)
        places = np.arange(sources.nnz) + np.repeat(row_starts - sources.indptr[:-1], counts)

        row_of_chunk = np.repeat(rows, chunks).astype(Index)
        column_of_place = np.repeat(row_of_chunk, CHUNK)
        column_of_place[places] = sources.indices
        source_of_place = np.full(len(column_of_place), zero, Index)
        source_of_place[places] = sources.data
        return cls(row_of_chunk, column_of_place.reshape(-1, CHUNK), source_of_place.reshape(-1, CHUNK))

    def arrange(self, values: Array) -> Array:
        """The entries of N, as the other methods take them."""
        return take(values, self.source_of_place)

    def solve(self, entries: Array, right: Array) -> Array:
        """(I + N)⁻¹ right."""

        def subtract_chunk(chunk: Array, x: Array) -> Array:
            values = get(entries, chunk)
            columns = get(self.column_of_place, chunk)
            first, *others = (values[k] * get(x, columns[k]) for k in range(CHUNK))
            return subtract(x, get(self.row_of_chunk, chunk), sum(others, first))

        return loop(0, len(self.row_of_chunk), subtract_chunk, right)

    def times(self, entries: Array, vector: Array) -> Array:
        """(I + N) vector."""
        by_chunk = (entries * take(vector, self.column_of_place)).sum(axis=1)
        return vector + jax.ops.segment_sum(by_chunk, self.row_of_chunk, len(vector))
