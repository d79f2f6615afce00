"""A family from a script need only have the methods that release 149ce6d asked for."""

from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.special import softmax

from spatialapp.models.distributions import Gaussian, Poisson
from spatialapp.models.families import FAMILIES
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.marginals.estimation import applies_to
from spatialapp.results.scores.criteria import score
from tests.results.cases import SIZE
from tests.support import grid_study


def test_a_kind_of_poisson_is_given_no_formula_of_the_poisson(monkeypatch):
    """This one inherits derivatives that are not its own. With every draw alike, a score is the plain integral."""

    class Undercount(Poisson):
        def kernel(self, y, eta, d, n):
            return super().kernel(y, eta + np.log(0.9), d, n)

    monkeypatch.setitem(FAMILIES, "poisson", replace(FAMILIES["poisson"], distribution=Undercount()))
    y = np.arange(SIZE) + 80
    model = resolve(grid_study(6, y=y, n=100.0), ModelSpec("y ~ iid()", expected="n"))
    assert not applies_to(model)

    scalars = {"Intercept": np.zeros((1, 40)), "iid.sd": np.full((1, 40), 0.2)}
    effects = np.tile(np.log(y / 100), (1, 40, 1)).astype(np.float32)
    rows = score(Posterior.of(model, scalars, [effects]), 1).rows
    e = np.linspace(-6, 6, 501)[:, None]
    exact = (softmax(-(e**2) / 2) * stats.poisson.pmf(y, 90 * np.exp(0.2 * e))).sum(axis=0)
    np.testing.assert_allclose(rows["elpd_loo"], np.log(exact), atol=2e-3)


def test_a_constant_variance_is_given_for_each_draw_and_row(monkeypatch):
    class KnownVariance(Gaussian):
        def variance(self, eta, d, n):
            return 1.0

    monkeypatch.setitem(FAMILIES, "gaussian", replace(FAMILIES["gaussian"], distribution=KnownVariance(), forms=()))
    variance = Likelihood.of("gaussian").variance({"mean": np.zeros((2, 3))}, 1.0)
    np.testing.assert_array_equal(variance, np.ones((2, 3)), strict=True)
