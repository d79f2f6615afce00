import re

import jax
import numpy as np
import pytest
import scipy.sparse as sp

from spatialapp.inference.algebra.cholesky import DenseCholesky, cholesky_for
from spatialapp.inference.algebra.sparse import SparseCholesky
from spatialapp.inference.common.runtime import compiled

SIZE = 90


def grid(side):
    line = sp.eye_array(side, k=1)
    return sp.kronsum(line, line)


def with_a_shared_coefficient(links):
    return sp.block_array([[links, np.ones((SIZE - 1, 1))], [None, sp.coo_array((1, 1))]])


LINKS = {
    "a line": sp.eye_array(SIZE, k=1),
    "no links": sp.coo_array((SIZE, SIZE)),
    "a grid and islands": sp.block_diag([grid(9), sp.coo_array((9, 9))]),
    "parts and a coefficient": with_a_shared_coefficient(sp.block_diag([grid(8), grid(5)])),
    "random links": sp.triu(sp.random_array((SIZE, SIZE), density=0.1, rng=1), 1),
    "all links": sp.coo_array(np.triu(np.ones((SIZE, SIZE)), 1)),
}


def matrix_with(links):
    """Its diagonal is given in two pieces."""
    rng = np.random.default_rng(1)
    above = sp.coo_array(links)
    k = np.arange(SIZE)
    rows = np.r_[k, above.row, k]
    cols = np.r_[k, above.col, k]
    entries = np.r_[(links + links.T != 0).sum(axis=0), rng.uniform(-1, 1, above.nnz), rng.uniform(1, 2, SIZE)]
    upper = sp.coo_array((entries, (rows, cols))).toarray()
    return rows, cols, entries, upper + np.triu(upper, 1).T


@compiled
def everything(cholesky, entries):
    factor = cholesky.factor(entries)
    coloured = jax.lax.map(lambda z: cholesky.solve_upper(factor, z), np.eye(SIZE))
    whitened = jax.lax.map(lambda g: cholesky.solve_lower(factor, g), np.eye(SIZE))
    undone = jax.lax.map(lambda x: cholesky.times_upper(factor, x), coloured)
    return cholesky.log_det(factor), coloured, whitened, undone


@pytest.mark.parametrize(("kind", "name"), [*((SparseCholesky.of, name) for name in LINKS), (DenseCholesky, "a line")])
def test_factors_match_numpy(kind, name):
    rows, cols, entries, matrix = matrix_with(LINKS[name])
    cholesky = kind(rows, cols, SIZE)
    log_det, coloured, whitened, undone = everything(cholesky, entries)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(coloured.T @ coloured, np.linalg.inv(matrix), atol=1e-12)
    np.testing.assert_allclose(whitened, coloured.T, atol=1e-12)
    np.testing.assert_allclose(undone, np.eye(SIZE), atol=1e-12)
    for impossible in (np.inf + entries, -entries):
        assert not np.isfinite(everything(cholesky, impossible)[0])


def test_only_a_pattern_that_is_mostly_empty_is_factored_sparsely():
    for name, kind in (("a grid and islands", SparseCholesky), ("all links", DenseCholesky)):
        rows, cols, _, _ = matrix_with(LINKS[name])
        assert isinstance(cholesky_for(rows, cols, SIZE), kind)


def test_a_long_line_keeps_the_entries_that_join_its_ends():
    """In a ring they fade with distance, and could be taken for zeros. A coefficient is linked to every area."""
    size = 20_000
    k = np.arange(size)
    cholesky = SparseCholesky.of(np.r_[k, k, k], np.r_[k, (k + 1) % size, np.full(size, size)], size + 1)
    assert len(cholesky.row_of_entry) == (size + 1) + 2 * size + (size - 3)


def test_ordering_keeps_the_factor_of_a_map_sparse():
    """Row by row, a grid of side 60 fills a band of 60 entries."""
    links = sp.coo_array(grid(60) + sp.eye_array(3600))
    assert len(SparseCholesky.of(links.row, links.col, 3600).row_of_entry) < 20 * 3600


def test_xla_makes_machine_loops_that_work_in_place():
    """A new JAX may stop doing so, and fits would then be right but far slower. See `algebra.loops`."""
    rows, cols, entries, _ = matrix_with(LINKS["a grid and islands"])

    def solve(cholesky, entries, right):
        factor = cholesky.factor(entries)
        return cholesky.solve_upper(factor, cholesky.solve_lower(factor, right))

    lowered = jax.jit(solve, donate_argnames="right").lower(SparseCholesky.of(rows, cols, SIZE), entries, np.ones(SIZE))
    program = lowered.compile().as_text()
    assert program.count("xla_cpu_small_call") >= program.count(" while(") >= 7
    assert not re.search(r"f64\[\d\d+\]\S* copy\(", program)
