import numpy as np

from spatialapp.inference.whitened.proposal import Mixture
from spatialapp.inference.whitened.warp import Trials, Warp, fit_warp


def test_a_warp_is_undone_and_knows_its_slope():
    rng = np.random.default_rng(1)
    warp = Warp(rng.normal(size=3), np.ones(3), rng.normal(0, 0.3, (3, 12)))
    theta = rng.normal(size=(20, 3))
    u, log_slope = warp.forward(theta)
    back, again = warp.inverse(u)
    np.testing.assert_allclose(back, theta, atol=1e-9)
    np.testing.assert_allclose(again, log_slope, atol=1e-9)
    steps = [warp.forward(theta + step)[0] - warp.forward(theta - step)[0] for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(np.log(np.linalg.det(np.stack(steps, axis=1) / 2e-6)), log_slope, atol=1e-5)


def test_a_fitted_warp_explains_a_banana_that_a_normal_cannot():
    rng = np.random.default_rng(2)
    first = rng.normal(size=600)
    draws = np.c_[first, 0.4 * first**2 + 0.5 * rng.normal(size=600)]
    heights = -0.5 * first**2 - 2 * (draws[:, 1] - 0.4 * first**2) ** 2
    gains = heights[300:] - heights[:300]
    noisy, exact = (Trials(draws[:300], draws[300:], gains + sd * rng.normal(size=300)) for sd in (0.5, 0))
    centre = draws.mean(axis=0)
    covariance = np.cov(draws.T)
    plain = exact.mean_error(Warp.identity(2), Mixture.of(np.ones(1), centre[None], covariance[None]))
    assert exact.mean_error(fit_warp(noisy, centre, covariance), Mixture.standard(2)) < plain / 3
