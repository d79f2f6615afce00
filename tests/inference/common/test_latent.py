import numpy as np
import pytest

from spatialapp.inference.common.latent import Runs


@pytest.mark.parametrize("index", [[0, 0, 1, 1, 2, 2], [0, 1, 2, 0, 1, 2], [0, 0, 1, 1, 0, 0, 1, 1], [0, 0, 0]])
def test_runs_gather_and_sum_as_their_index_does(index):
    index = np.array(index)
    levels = index.max() + 1
    runs = Runs.of(index, levels)
    by_level, by_bin = (np.random.default_rng(1).normal(size=(2, size)) for size in (levels, len(index)))
    np.testing.assert_array_equal(runs.gather(by_level), by_level[:, index])
    np.testing.assert_allclose(runs.sum(by_bin), by_bin @ np.eye(levels)[index])


@pytest.mark.parametrize("index", [[0, 0, 1, 2, 2, 2], [0, 1, 2, 0, 1], [2, 1, 0], [0, 0, 1, 1], [0, 0, 0]])
def test_a_ragged_index_has_no_runs(index):
    assert Runs.of(np.array(index), 3) is None
