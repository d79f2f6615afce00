import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from spatialapp.inference.common.convergence import bulk_ess, convergence

AXES = {"chain_axis": 0, "draw_axis": 1}


@pytest.mark.parametrize(("shape", "dtype"), [((4, 1000), float), ((2, 1501), float), ((4, 300), np.float32)])
@pytest.mark.parametrize("correlation", [-0.4, 0.0, 0.9])
def test_matches_arviz(shape, dtype, correlation):
    draws = lfilter([1], [1, -correlation], np.random.default_rng(1).normal(size=(*shape, 3)), axis=1)
    draws[..., 1] = np.exp(draws[..., 1])
    draws[0, :, 2] *= 1.5
    draws = draws.astype(dtype)
    found = convergence(draws)
    np.testing.assert_allclose(found.rhat, array_stats.rhat(draws, **AXES), atol=1e-4)
    np.testing.assert_allclose(found.bulk, array_stats.ess(draws, **AXES, method="bulk"), rtol=0.01)
    # Splitting drops the middle draw of an odd chain. ArviZ still counts it in its quantiles, and we do not.
    even = np.delete(draws, shape[1] // 2, axis=1) if shape[1] % 2 else draws
    np.testing.assert_allclose(found.tail, array_stats.ess(even, **AXES, method="tail", prob=(0.05, 0.95)), rtol=0.01)
    np.testing.assert_array_equal(bulk_ess(draws), found.bulk)


def test_chains_that_disagree_are_caught():
    draws = np.random.default_rng(1).normal(size=(4, 500, 1))
    draws[0] += 2
    found = convergence(draws)
    assert found.rhat > 1.1
    assert found.bulk < 50


def test_constant_or_blank_quantities_are_undefined():
    draws = np.random.default_rng(1).normal(size=(2, 100, 3))
    draws[..., 0] = 1
    draws[0, 0, 1] = np.nan
    assert np.isnan(convergence(draws)).tolist() == [[True, True, False]] * 3
