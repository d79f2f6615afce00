"""Samplers against posteriors that can be worked out without one."""

from functools import cache

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm
from threadpoolctl import threadpool_limits

from spatialapp.inference.algebra.cholesky import DenseCholesky
from spatialapp.inference.samplers import Sampling
from spatialapp.inference.sampling import Sampler
from spatialapp.inference.whitened import runner
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.inference.helpers import AREAS, assert_follows, counts, measurements, quiet

pytestmark = pytest.mark.slow


def draws_of(study, spec, sampler="whitened", chains=2):
    sampling = Sampler(resolve(study, spec), Sampling(sampler, chains), quiet)
    sampling.extend_to(8000 // chains)
    return sampling.draws()


@pytest.mark.parametrize("sampler", ["whitened", "nuts"])
@pytest.mark.parametrize("prior", ["flat()", "uniform(-9, 9)"], ids=["no theta", "no Gaussian vector"])
def test_a_rare_rate_with_one_chain(prior, sampler):
    study = counts(0.15)
    spec = ModelSpec("y ~ 1", expected="e", priors=(("Intercept", prior),))
    seen = study.table.dropna()
    values = np.linspace(-9, 9, 4000)
    weights = softmax(seen["y"].sum() * values - seen["e"].sum() * np.exp(values))
    assert_follows(draws_of(study, spec, sampler, 1).scalars["Intercept"], values, weights)


def test_independent_effects_without_coefficients():
    study = counts()
    spec = ModelSpec("y ~ 0 + iid()", expected="e", priors=(("iid.sd", "half_normal(1)"),))
    sd = np.linspace(0.02, 2, 400)
    u = np.linspace(-5, 5, 2001)
    prior = norm.logpdf(u, 0, sd[:, None])
    likelihood = [y * u - 4 * np.exp(u) for y in study.table["y"].dropna()]
    evidence = [logsumexp(prior + row, axis=1) for row in likelihood]
    posterior = softmax(sum(evidence) + norm.logpdf(sd))
    scalars, (effects,) = draws_of(study, spec)
    assert_follows(scalars["iid.sd"], sd, posterior)
    assert_follows(effects[..., 0], u, posterior @ softmax(prior + likelihood[0], axis=1))


@cache
@threadpool_limits.wrap(1)
def gaussian_bym():
    """Marginals of the two sds, the log variance and the slope, by a grid over the first three."""
    study = measurements()
    seen = study.table["y"].notna().to_numpy()
    y = np.log(study.table["y"].to_numpy()[seen])
    x = study.table["x"].to_numpy()[seen]
    rows = study.area_of_row[seen]
    adjacency = study.neighbours.adjacency.toarray()
    smooth = np.linalg.pinv(np.diag(adjacency.sum(axis=1)) - adjacency, 1e-10)[np.ix_(rows, rows)]
    sds = (np.arange(70) + 0.5) / 70
    logs = np.linspace(-4, -1, 60)
    slopes = np.linspace(-0.1, 0.5, 300)
    log_density, mean, variance = np.zeros((3, len(sds), len(sds), len(logs)))
    for i, j in np.ndindex(len(sds), len(sds)):
        covariance = 1 + np.outer(x, x) + sds[i] ** 2 * smooth + (sds[j] / 2) ** 2 * np.eye(AREAS)[np.ix_(rows, rows)]
        values, vectors = np.linalg.eigh(covariance)
        inverse = 1 / (values + np.exp(logs)[:, None])
        turned_y = y @ vectors
        turned_x = x @ vectors
        log_density[i, j] = 0.5 * (np.log(inverse).sum(axis=1) - inverse @ turned_y**2 - logs**2)
        log_density[i, j] -= 2 * (sds[i] ** 2 + (sds[j] / 2) ** 2)
        mean[i, j] = inverse @ (turned_x * turned_y)
        variance[i, j] = 1 - inverse @ turned_x**2
    weights = softmax(log_density)
    likely = weights > 1e-8
    return {
        "bym.sd_spatial": (sds, weights.sum(axis=(1, 2))),
        "bym.sd_iid": (sds / 2, weights.sum(axis=(0, 2))),
        "dispersion:Intercept": (logs, weights.sum(axis=(0, 1))),
        "x": (slopes, norm.pdf(slopes[:, None], mean[likely], variance[likely] ** 0.5) @ weights[likely]),
    }


@pytest.mark.parametrize("factor", ["sparse", "dense", "interpolated"])
def test_gaussian_bym_with_islands_and_blank_nested_rows(factor, monkeypatch):
    if factor == "dense":
        monkeypatch.setattr("spatialapp.inference.gaussian.layout.cholesky_for", DenseCholesky)
    if factor == "interpolated":
        monkeypatch.setattr(runner, "LARGE_MODEL", 0)
    priors = {"coefficients": "normal(0, 1)", "bym.sd_spatial": "half_normal(0.5)", "bym.sd_iid": "half_normal(0.5)"}
    scalars, (smooth, _) = draws_of(measurements(), ModelSpec("log(y) ~ x + bym()", "gaussian").with_priors(priors))
    for name, exact in gaussian_bym().items():
        assert_follows(scalars[name], *exact)
    for part in (slice(0, 25), slice(25, 27), slice(27, 28)):
        np.testing.assert_allclose(smooth[..., part].sum(axis=2), 0, atol=1e-5)
