"""What the public functions check and settle before they hand over to the layers below."""

from functools import partial

import pytest

import spatialapp as sa
from spatialapp.api.fits import specify
from spatialapp.models.spec import ModelSpec
from tests.export.simulated import whole

FROM_A_STUDY = [
    partial(sa.autocorrelation, value="cases"),
    partial(sa.exploration, value="cases"),
    partial(sa.ratios, value="cases", exposure="people"),
    partial(sa.fit, formula="cases ~ 1"),
    partial(sa.simulate, slope=0.2),
]
FROM_A_FIT = [partial(sa.sweep, vary="neighbours"), sa.search, sa.cross_validate, sa.power_scaling]


@pytest.mark.parametrize("action", FROM_A_STUDY)
def test_a_table_in_place_of_a_study_is_refused_with_the_way_out(action):
    with pytest.raises(sa.InputError, match=r"load\("):
        action(whole().study.table)


@pytest.mark.parametrize("action", FROM_A_FIT)
def test_a_study_in_place_of_a_fit_is_refused_with_the_way_out(action):
    with pytest.raises(sa.InputError, match=r"Call fit\(\) first"):
        action(whole().study)


def specified(spec, **choices):
    unset = {"family": None, "prior": None, "preset": None, "default_priors": False}
    return specify(whole().study, spec, **unset | choices)


def test_the_default_family_follows_the_denominator():
    assert specified(ModelSpec("cases ~ 1", exposure="people")).family == "poisson"
    assert specified(ModelSpec("cases ~ 1", trials="people")).family == "binomial"
