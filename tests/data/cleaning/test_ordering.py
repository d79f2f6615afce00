"""The order of rows, which their file has no say in."""

import numpy as np
import pandas as pd
import pytest

from spatialapp.data.cleaning.ordering import places_in_order


@pytest.mark.parametrize("seed", range(10))
def test_places_are_those_of_a_plain_sort(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.integers(0, [20, 3, 4, 2], (150, 4)), columns=list("abcd"))
    table["c"] = table["c"].map(dict(enumerate(["x", "b", "k", "a"]))).astype(object)
    places = places_in_order(table["a"].to_numpy(), (table[name] for name in "bcd"))
    np.testing.assert_array_equal(places, table.groupby(list("abcd")).ngroup())
