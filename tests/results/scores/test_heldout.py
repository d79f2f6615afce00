"""Leave-one-out against ArviZ, brute-force integration and exact refits."""

from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logsumexp, softmax

import spatialapp as sa
from spatialapp.models.distributions import Binomial, Poisson
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.scores.criteria import score
from spatialapp.results.scores.laplace import narrow_log_integral
from spatialapp.results.scores.pareto import smooth_weights
from tests.results.cases import LAPLACIAN, SIZE, WAVE
from tests.support import grid_study, shared_study

DRAWS = 40
EXPOSURE = np.round(np.geomspace(2, 3000, SIZE))
# The denominator, and the distribution of a row given its mean and dispersion predictors.
FAMILIES = {
    "poisson": ("exposure", lambda eta, d: stats.poisson(EXPOSURE * np.exp(eta))),
    "normal_poisson": ("exposure", lambda eta, d: stats.poisson(EXPOSURE * np.exp(eta))),
    "negative_binomial": ("exposure", lambda eta, d: stats.nbinom(np.exp(d), expit(d - eta - np.log(EXPOSURE)))),
    "binomial": ("trials", lambda eta, d: stats.binom(EXPOSURE, expit(eta))),
    "gamma": (None, lambda eta, d: stats.gamma(np.exp(d), scale=np.exp(eta - d))),
    "beta": (None, lambda eta, d: stats.beta(expit(eta) * np.exp(d), expit(-eta) * np.exp(d))),
    "gaussian": (None, lambda eta, d: stats.norm(eta, np.exp(d / 2))),
}


@pytest.mark.parametrize("draws", [30, 225, 1000])
def test_pareto_smoothing_agrees_with_arviz(draws):
    log_ratios = np.random.default_rng(1).standard_t(6, (draws, 40)) * np.geomspace(0.01, 5, 40)
    (log_weights, k) = smooth_weights(log_ratios)
    (theirs, their_k) = array_stats.psislw(-log_ratios.T)
    assert_allclose(k, their_k, atol=1e-8)
    assert_allclose(log_weights, theirs.T, atol=1e-8)


def test_degenerate_weights_are_flagged_and_equal_ones_are_not():
    log_ratios = np.column_stack([np.zeros(500), np.r_[1e4, np.linspace(0, 1, 499)]])
    log_weights, k = smooth_weights(log_ratios)
    assert np.isnan(k[0]) and k[1] == np.inf
    assert_allclose(np.exp(log_weights), softmax(log_ratios, axis=0))
    assert np.isnan(smooth_weights(log_ratios[:20])[1]).all()


@pytest.mark.parametrize("distribution", [Poisson(), Binomial()])
def test_laplaces_series_is_within_its_bound_wherever_it_answers(distribution):
    """From starts that are like posterior draws, with up to 10 million trials."""
    rng = np.random.default_rng(2)
    n = np.round(np.exp(rng.uniform(0, 16, 1000) * rng.choice([0.2, 1], 1000)))
    sd = rng.uniform(0.05, 1.2, len(n))
    centre = rng.normal(0, 1.5, len(n)) + (np.log(n) if isinstance(distribution, Poisson) else 0)
    start = centre + sd * rng.normal(size=len(n))
    y = distribution.sample(rng, start, None, n)

    width = (sd**-2 + distribution.variance(start, None, n)) ** -0.5
    eta = start + width * np.linspace(-20, 20, 401)[:, None]
    given = stats.poisson(np.exp(eta)) if isinstance(distribution, Poisson) else stats.binom(n, expit(eta))
    exact = logsumexp(given.logpmf(y) + stats.norm.logpdf(eta, centre, sd), axis=0) + np.log(width / 10)

    found = narrow_log_integral(distribution, y, n, centre=centre, sd=sd, start=start)
    answered = ~np.isnan(found)
    assert 0.6 < answered.mean() < 1
    assert_allclose(found[answered], exact[answered], rtol=0, atol=6e-4)
    assert abs(np.mean(found[answered] - exact[answered])) < 5e-5


@pytest.mark.parametrize(("family", "inflated"), [*((name, False) for name in FAMILIES), ("poisson", True)])
def test_own_effects_are_integrated_as_brute_force_does(family, inflated):
    """The draws are made up, which the integral does not mind. Counts run from 0 to thousands."""
    rng = np.random.default_rng(1)
    (kind, distribution) = FAMILIES[family]
    level = -3.0 if family in ("normal_poisson", "gaussian") else 3.0
    truth = 0.3 * WAVE + rng.normal(0, 0.2, SIZE)
    if family == "binomial":
        y = rng.binomial(EXPOSURE.astype(int), expit(truth - 0.5))
    else:
        y = distribution(truth - 0.5, level).rvs(random_state=rng) * (np.arange(SIZE) % 5 > 0 if inflated else 1)
    spec = ModelSpec("y ~ leroux()", family, zero="~ 1" if inflated else None, **({kind: "n"} if kind else {}))
    intercept, d, sd, rho, zero = np.array([-0.5, level, 0.5, 0.6, -1])[:, None, None] + rng.normal(
        0, 0.03, (5, DRAWS, 1)
    )
    u = truth + rng.normal(0, 0.03, (DRAWS, SIZE))
    scalars = {
        "Intercept": intercept,
        "dispersion:Intercept": d,
        "leroux.sd": sd,
        "leroux.rho": rho,
        "zero:Intercept": zero,
    }
    model = resolve(grid_study(6, y=y, n=EXPOSURE), spec)
    rows = score(Posterior.of(model, scalars, [u[None].astype(np.float32)]), 1).rows

    precision = (rho[..., None] * LAPLACIAN + (1 - rho[..., None]) * np.eye(SIZE)) / sd[..., None] ** 2
    diagonal = np.einsum("sii->si", precision)
    centre = intercept + u - np.einsum("sij,sj->si", precision, u) / diagonal
    spread = np.sqrt(1 / diagonal + (np.exp(d) if family == "normal_poisson" else 0))
    e = np.linspace(-6, 6, 501)[:, None, None]
    given = distribution(centre + spread * e, d)
    prior = softmax(-(e**2) / 2)
    density = given.pmf(y) if kind else given.pdf(y)
    means = given.mean()
    omega = expit(zero) * inflated
    log_density = np.log((1 - omega) * (prior * density).sum(axis=0) + omega * (y == 0))
    log_weights = array_stats.psislw(log_density.T)[0].T
    weights = prior * np.exp(log_weights) * (1 - omega)
    mean = (weights * means).sum(axis=(0, 1))
    assert_allclose(rows["elpd_loo"], logsumexp(log_weights + log_density, axis=0), atol=2e-3)
    assert_allclose(rows["predicted"], mean, rtol=2e-3, atol=1e-4)
    assert_allclose(
        rows["predicted_variance"], (weights * (given.var() + means**2)).sum(axis=(0, 1)) - mean**2, rtol=0.02
    )


@pytest.fixture(scope="module")
def scotland():
    study = shared_study("scotland-lip-cancer", "edges_two_components.csv")
    return sa.fit(study, "observed ~ aff_percent + bym2()", expected="expected")


def relative_error(values):
    return float(array_stats.mcse(values)) / values.mean()


def exact_refit(fit, area):
    """The log density of an area's outcome in a fit without it, and its Monte Carlo error."""
    table = fit.study.table
    without = replace(fit.study, table=table.assign(observed=table["observed"].where(table.index != area)))
    risk = sa.fit(without, fit.spec.formula, expected="expected").draws["areas"]["fitted"].sel(area=area).values
    density = stats.poisson.pmf(table.at[area, "observed"], table.at[area, "expected"] * risk.astype(float))
    return np.log(density.mean()), relative_error(density)


@pytest.mark.slow
@pytest.mark.parametrize("area", ["2", "49", "55", "6", "8"])
def test_leave_one_out_agrees_with_exact_refits(scotland, area):
    """A high count, the largest city, a zero, and two of a part of three islands.

    Our Monte Carlo error is taken to be as large as the refit's.
    """
    exact, error = exact_refit(scotland, area)
    ours = scotland.row_facts.at[scotland.study.ids.index(area), "elpd_loo"]
    assert ours == pytest.approx(exact, abs=4 * 2**0.5 * error)
