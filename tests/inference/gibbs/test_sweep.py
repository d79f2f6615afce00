"""The Gibbs sampler keeps the joint distribution of parameters and data, and without data it draws the prior."""

import pytest

from tests.inference.gibbs.geweke import compare_with_prior

# With this many effective draws, the test sees a bias of 0.37 sds in the slowest function, and less in the others.
LEAST_ESS = 150
LARGEST_Z = 4.5


@pytest.mark.slow
@pytest.mark.parametrize(("with_data", "sweeps"), [(True, 21_000), (False, 10_000)])
def test_draws_follow_the_prior(with_data, sweeps):
    table = compare_with_prior(sweeps, with_data)
    assert table["ess"].min() > LEAST_ESS, table.sort_values("ess").head()
    assert table["z"].abs().max() < LARGEST_Z, table.sort_values("z", key=abs).tail()
