"""Fits to data simulated here with NumPy and SciPy, with many rows per area so that every field is identified."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, gammaln

import spatialapp as sa
from tests.reference.helpers import usable_fit
from tests.support import grid_study

pytestmark = pytest.mark.slow
GRID = grid_study(6)
ROWS = 40
AREA = np.repeat(np.arange(len(GRID.ids)), ROWS)
ADJACENCY = GRID.neighbours.adjacency.toarray()
LAPLACIAN = np.diag(ADJACENCY.sum(axis=1)) - ADJACENCY
DRAW = {
    "gamma": lambda rng, eta, d: rng.gamma(np.exp(d), np.exp(eta - d)),
    "beta": lambda rng, eta, d: rng.beta(expit(eta) * np.exp(d), expit(-eta) * np.exp(d)),
    "negative_binomial": lambda rng, eta, d: rng.negative_binomial(np.exp(d), expit(d - eta)),
}


def field(rng, precision):
    """A draw with this precision, and nothing in its null space: an ICAR sums to zero in each part."""
    values, vectors = np.linalg.eigh(precision)
    return vectors[:, values > 1e-9] @ rng.normal(0, values[values > 1e-9] ** -0.5)


def study_of(**columns):
    shapes = GRID.shapes.rename("geometry").rename_axis("area").reset_index()
    return sa.load(shapes, pd.DataFrame({"area": np.array(GRID.ids)[AREA], **columns}), id="area", neighbours="rook")


def assert_recovered(fit, truth, fields):
    """Parameters lie within 3.5 posterior sds, which a sound fit misses once in 2,000. Fields are found and covered."""
    table = fit.summary().loc[list(truth)]
    assert ((table["mean"] - pd.Series(truth)).abs() < 3.5 * table["sd"]).all(), table
    for name, values in fields.items():
        draws = fit.area_draws(name)
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        assert np.mean((lower <= values) & (values <= upper)) > 0.8, name
        assert np.corrcoef(draws.mean(axis=0), values)[0, 1] > 0.75, name


@pytest.mark.parametrize(
    ("family", "level", "tightness"), [("gamma", 1, 2), ("beta", -0.5, 3), ("negative_binomial", 3, 1)]
)
def test_fields_in_the_mean_and_the_dispersion_are_recovered(family, level, tightness):
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, len(AREA)))
    u = 0.5 * field(rng, LAPLACIAN)
    v = 0.8 * field(rng, LAPLACIAN)
    y = DRAW[family](rng, level + 0.3 * x + u[AREA], tightness - 0.4 * z + v[AREA])
    fit = usable_fit(study_of(y=y, x=x, z=z), "y ~ x + icar()", family=family, dispersion="~ z + icar()")
    truth = {"Intercept": level, "x": 0.3, "icar.sd": 0.5}
    truth |= {"dispersion:Intercept": tightness, "dispersion:z": -0.4, "dispersion:icar.sd": 0.8}
    assert_recovered(fit, truth, {"icar": u, "dispersion:icar": v})


def test_zero_inflated_generalized_poisson_with_pettitt_is_recovered():
    rng = np.random.default_rng(1)
    phi = 1.5
    psi = 1.0
    sd = 0.7
    x, z = rng.normal(size=(2, len(AREA)))
    u = sd * field(rng, np.eye(len(GRID.ids)) + psi * LAPLACIAN)
    mu = np.exp(1.5 + 0.3 * x + u[AREA])[:, None]
    counts = np.arange(300)
    shifted = mu + (phi - 1) * counts
    mass = mu * np.exp((counts - 1) * np.log(shifted) - counts * np.log(phi) - shifted / phi - gammaln(counts + 1))
    y = (mass.cumsum(axis=1) < rng.uniform(size=mu.shape)).sum(axis=1) * (
        rng.uniform(size=len(x)) > expit(-1 + 0.5 * z)
    )
    fit = usable_fit(study_of(y=y, x=x, z=z), "y ~ x + pettitt()", family="generalized_poisson", zero="~ z")
    truth = {"Intercept": 1.5, "x": 0.3, "pettitt.sd": sd, "dispersion": phi, "zero:Intercept": -1, "zero:z": 0.5}
    assert_recovered(fit, truth, {"pettitt": u})
    lower, upper = np.quantile(fit.values("pettitt.psi"), [0.001, 0.999])
    assert lower < psi < upper
