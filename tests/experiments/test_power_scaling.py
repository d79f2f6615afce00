import numpy as np
import pytest
from scipy import stats

import spatialapp as sa
from spatialapp.results.fit import posterior_of
from spatialapp.results.power_scaling import BOTH, PRIOR_ALONE, SETTLED, log_prior
from tests.support import grid_study

pytestmark = pytest.mark.slow
STUDY = grid_study(5, y=np.tile([3, 5, 4, 8], 7), e=np.full(28, 5.0), x=np.linspace(0, 2, 28))


@pytest.mark.parametrize(
    ("prior", "reading"),
    [("flat()", SETTLED), ("normal(0, 10)", SETTLED), ("normal(1, 0.1)", BOTH), ("normal(0, 0.005)", PRIOR_ALONE)],
)
def test_a_known_conflict_and_a_dominant_prior_are_found(prior, reading):
    """The data put the intercept at 0, with an sd of 0.085."""
    found = sa.power_scaling(sa.fit(STUDY, "y ~ 1", expected="e", prior={"Intercept": prior}))
    assert found.table().at["Intercept", "reading"] == reading
    assert ("'Intercept'" in found.sentence) == (reading != SETTLED)


def test_each_prior_is_scaled_where_it_is_stated():
    priors = {"bym2.precision": "gamma(2, 0.1)", "bym2.mixing": "beta(2, 3)", "x": "normal(0, 2)"}
    fit = sa.fit(STUDY, "y ~ x + bym2()", expected="e", prior=priors, draws=50)
    drawn = (posterior := posterior_of(fit, np.arange(200))).scalars
    level = posterior.model.parameters[0].prior.arguments
    wanted = (
        stats.norm.logpdf(drawn["Intercept"] + drawn["x"], *level)
        + stats.norm.logpdf(drawn["x"], 0, 2)
        + stats.gamma.logpdf(drawn["bym2.sd"] ** -2, 2, scale=10)
        + stats.beta.logpdf(drawn["bym2.mixing"], 2, 3)
    )
    assert np.ptp(log_prior(posterior) - wanted) < 1e-9
