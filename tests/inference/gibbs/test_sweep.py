"""The Gibbs sampler keeps the joint distribution of parameters and data, and without data it draws the prior."""

import pytest

from tests.inference.gibbs.geweke import compare_with_prior


@pytest.mark.slow
@pytest.mark.parametrize("with_data", [True, False])
def test_draws_follow_the_prior(with_data):
    table = compare_with_prior(2500, with_data)
    assert table["ess"].min() > 15
    assert table["z"].abs().max() < 4.5, table.sort_values("z", key=abs).tail()
