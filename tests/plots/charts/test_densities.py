"""Densities of draws and of priors stay within their parameter's range."""

import numpy as np
import pytest

from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.plots.charts.posterior_charts import density
from spatialapp.plots.charts.prior_curves import prior_curve
from tests.support import grid_study


def test_densities_integrate_to_one_and_respect_bounds():
    rng = np.random.default_rng(0)
    shares = density(rng.beta(1, 3, 20_000))
    normal = density(rng.normal(5, 2, 20_000))
    assert shares[:, 0].min() > 0 and shares[:, 0].max() < 1
    assert np.trapezoid(normal[:, 1], normal[:, 0]) == pytest.approx(1, abs=0.01)
    assert normal[:, 1].max() == pytest.approx(1 / (2 * np.sqrt(2 * np.pi)), rel=0.05)


@pytest.mark.parametrize(
    ("prior", "ends"), [("iid.sd=pc(2, 0.01)", "0 to 2"), ("iid.precision=gamma(1e-4, 1e-4)", "0 to 3")]
)
def test_a_prior_curve_spans_ordinary_values(prior, ends):
    model = resolve(grid_study(2, y=np.arange(7)), ModelSpec("y ~ iid()").with_priors(prior))
    assert f'Prior density from {ends}"' in prior_curve(model.parameters[-1])
