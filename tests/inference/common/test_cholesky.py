import jax
import numpy as np
import pytest

from spatialapp.inference.common import cholesky
from spatialapp.inference.common.cholesky import Pattern

SIZE = 30


def chain_of_areas():
    """A tridiagonal matrix whose diagonal is given in two pieces."""
    k = np.arange(SIZE, dtype=np.int32)
    rng = np.random.default_rng(1)
    rows = np.r_[k, k, k[:-1]]
    cols = np.r_[k, k, k[1:]]
    entries = np.r_[rng.uniform(1, 2, 2 * SIZE), rng.uniform(-1, 1, SIZE - 1)]
    upper = np.zeros((SIZE, SIZE))
    np.add.at(upper, (rows, cols), entries)
    return rows, cols, entries, upper + np.triu(upper, 1).T


@jax.jit
def everything(pattern, entries, slot):
    factor, inverse, log_det = pattern.factor(entries, np.eye(SIZE), slot)
    coloured = jax.lax.map(lambda z: pattern.solve_upper(factor, z), np.eye(SIZE))
    whitened = jax.lax.map(lambda g: pattern.solve_lower(factor, g), np.eye(SIZE))
    return inverse, log_det, coloured, whitened, jax.lax.map(lambda d: pattern.times_upper(factor, d), coloured)


@pytest.mark.parametrize("dense", [False, True], ids=["sparse", "dense"])
def test_factors_match_numpy_in_every_slot(dense, monkeypatch):
    monkeypatch.setattr(cholesky, "HAVE_SPARSE", cholesky.HAVE_SPARSE and not dense)
    rows, cols, entries, matrix = chain_of_areas()
    pattern = Pattern.of(rows, cols, SIZE)
    inverse, log_det, coloured, whitened, undone = everything(pattern, entries, 0)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-12)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(coloured.T @ coloured, inverse, atol=1e-12)
    np.testing.assert_allclose(whitened, coloured.T, atol=1e-12)
    np.testing.assert_allclose(undone, np.eye(SIZE), atol=1e-12)
    np.testing.assert_array_equal(everything(pattern, entries, 77)[2], coloured)
    assert not np.isfinite(everything(pattern, np.inf * entries, 0)[1])
