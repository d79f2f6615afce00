"""A family from a script need only have the methods that release 149ce6d asked for."""

from dataclasses import replace

import numpy as np

from spatialapp.models.distributions import POISSON, Gaussian, LogConcave
from spatialapp.models.families import FAMILIES
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.results.scores.laplace import narrow_log_integral


def test_without_higher_derivatives_an_integral_is_left_to_quadrature():
    class Counts(LogConcave):
        kernel = POISSON.kernel
        slopes = POISSON.slopes

    y = np.array([100.0])
    peak = {"centre": np.log(y), "sd": np.full(1, 0.3), "start": np.log(y)}
    assert np.isfinite(narrow_log_integral(POISSON, y, 1.0, **peak)).all()
    assert np.isnan(narrow_log_integral(Counts(), y, 1.0, **peak)).all()


def test_a_constant_variance_is_given_for_each_draw_and_row(monkeypatch):
    class KnownVariance(Gaussian):
        def variance(self, eta, d, n):
            return 1.0

    monkeypatch.setitem(FAMILIES, "gaussian", replace(FAMILIES["gaussian"], distribution=KnownVariance(), forms=()))
    variance = Likelihood.of("gaussian").variance({"mean": np.zeros((2, 3))}, 1.0)
    np.testing.assert_array_equal(variance, np.ones((2, 3)), strict=True)
