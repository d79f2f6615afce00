import numpy as np
import pytest

from spatialapp.inference.whitened.move_z import kick_times
from spatialapp.inference.whitened.state import MOST_KICKS, Kicks


@pytest.mark.parametrize("count", [1, 2, 3, MOST_KICKS])
def test_kicks_are_symmetric_and_integrate_the_odd_cosines(count):
    half = 0.8
    times, sizes = (np.asarray(each)[:count] for each in kick_times(Kicks.of(count), half))
    np.testing.assert_array_equal(times, -times[::-1])
    np.testing.assert_array_equal(sizes, sizes[::-1])
    frequencies = np.arange(1, 2 * count, 2)
    np.testing.assert_allclose(
        np.cos(np.outer(frequencies, times)) @ sizes, 2 * np.sin(frequencies * half) / frequencies, atol=1e-12
    )
