"""The quantiles of fitted values against exact answers on tiny maps.

The answers come from quadrature, or from weighting very many draws of the prior. No sampler is involved.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space
from scipy.special import expit, softmax

import spatialapp as sa
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.draws.areas import pooled_draws
from spatialapp.results.draws.field_priors import FieldPrior
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.draws.quantiles import SCORES, Quantiles
from spatialapp.results.marginals.curves import cubic_quantiles, mixed_quantiles
from spatialapp.results.marginals.estimation import applies_to, borne_out, estimate_marginals
from spatialapp.results.marginals.stein import Moments
from tests.support import grid_study

# A square of four areas, a separate pair and an island.
SHAPES = grid_study(2).shapes.rename("geometry").rename_axis("id").reset_index()
AREAS = len(SHAPES)
DRAWS = 2000
PROBABILITIES = np.array([0.025, 0.5, 0.975])
PRIORS = (("Intercept", "normal(0, 0.3)"), ("x", "normal(0, 0.2)"))


def model_of(terms, y, periods=1, **options):
    """With as many rows in each area and period as `y` allows."""
    rows = len(y) // AREAS
    table = pd.DataFrame({"id": np.repeat(SHAPES["id"], rows), "y": y, "x": np.cos(np.arange(len(y)))})
    table["n"] = (1 + np.arange(len(y)) % 3) * (1 if "trials" in options else 0.7 / rows)
    table["year"] = np.arange(len(y)) % periods + 2020
    settings = {"time": "year"} if periods > 1 else {}
    if "*" in y:
        settings["suppressed"] = {"*": (1, 4), "-": "missing"}
    study = sa.load(SHAPES, table, id="id", neighbours="rook", **settings)
    return resolve(study, ModelSpec(f"y ~ x + {terms}", priors=PRIORS, **(options or {"expected": "n"})))


def draw_prior(model, rng, size):
    """Any prior on the terms' parameters will do. Here the sd is uniform, and a second parameter has two values."""
    scalars = {"Intercept": rng.normal(0, 0.3, size), "x": rng.normal(0, 0.2, size)}
    fields = []
    for term in model.terms:
        is_high = rng.random(size) < 0.5
        theta = [rng.uniform(0.1, 0.5, size), np.where(is_high, 0.8, 0.3)][: len(term.parameters)]
        scalars |= {parameter.name: values for parameter, values in zip(term.parameters, theta, strict=True)}
        for field in term.fields:
            low, high = (root_of_covariance(field, [1.0, second][: len(theta)]) for second in (0.3, 0.8))
            noise = rng.standard_normal((size, low.shape[1]), np.float32)
            u = np.where(is_high[:, None], noise @ high.T, noise @ low.T)
            fields.append(u * field.scale(*theta)[:, None].astype(np.float32))
    return Posterior(model, scalars, fields)


def dense_precision(field, theta):
    precision = np.zeros((field.size, field.size))
    precision[field.rows, field.cols] = precision[field.cols, field.rows] = field.precision(*theta)[0]
    return precision


def root_of_covariance(field, theta):
    constraints = FieldPrior(field, np.array([theta])).constraints.toarray()
    free = null_space(np.vstack([np.zeros(field.size), constraints]))
    root = free @ np.linalg.cholesky(np.linalg.inv(free.T @ dense_precision(field, theta) @ free))
    return (field.loading[:, None] * root).astype(np.float32)


def rates_and_weights(prior):
    """Each row's rate as (draw, row), and each draw's posterior weight."""
    model = prior.model
    eta = prior.scalars["Intercept"][:, None] + prior.scalars["x"][:, None] * model.study.table["x"].to_numpy()
    for term, fields in prior.terms(model.mean):
        eta += sum(fields)[:, term.index]
    n = model.outcome.size
    y = np.nan_to_num(model.outcome.y)
    if model.spec.trials:
        rates = expit(eta)
        log_chances = y * np.log(rates) + (n - y) * np.log1p(-rates)
    else:
        rates = np.exp(eta)
        log_chances = y * eta - n * rates
        for row in np.flatnonzero(model.outcome.suppressed):
            mean = n[row] * rates[:, row]
            log_chances[:, row] = np.log(mean + mean**2 / 2 + mean**3 / 6 + mean**4 / 24) - mean
    return rates, softmax(log_chances @ model.used)


def pooling(model, places):
    """(row, place): each row's share of the denominator of its place."""
    sizes = np.eye(places.max() + 1)[places] * model.outcome.size[:, None]
    return sizes / sizes.sum(axis=0)


COUNTS = [2, 1, 5, 0, 0, 4, 1]
PANEL = [1, 0, 1, 0, 0, 1, 1, 2, 1, 0, 0, 0, 0, 0, 1, 0, 1, 2, 0, 1, 0]
CASES = {
    "icar in parts": ("icar()", COUNTS, {}),
    "leroux": ("leroux()", COUNTS, {}),
    "bym2, suppressed and missing": ("bym2()", ["*", "0", "5", "-", "0", "*", "-"], {}),
    "binomial rows": ("bym2()", [1, 1, 2, 1, 2, 3, 0, 0, 1, 0, 1, 2, 1, 1], {"family": "binomial", "trials": "n"}),
    "panel of type 1": ("icar() + interaction(type=1)", PANEL, {"periods": 3}),
    "panel of type 4": ("iid() + rw1() + interaction(type=4)", PANEL, {"periods": 3}),
}


@pytest.mark.parametrize("name", CASES)
def test_quantiles_are_nearer_to_the_exact_ones_than_those_of_independent_draws(name):
    """A quantile's error is the exact share below it less the share that it should have, over that of plain draws."""
    terms, y, options = CASES[name]
    model = model_of(terms, y, **options)
    rng = np.random.default_rng(1)
    prior = draw_prior(model, rng, 300_000)
    rates, weights = rates_and_weights(prior)
    assert 1 / (weights @ weights) > 20 * DRAWS

    axes = model.study.axes
    places = [axes.cell_of_row, model.study.area_of_row] if model.study.time else [axes.cell_of_row]
    exact = [rates @ pooling(model, each) for each in places]
    errors = []
    for kept in rng.choice(len(weights), (4, DRAWS), p=weights):
        scalars = {name: values[kept] for name, values in prior.scalars.items()}
        found = estimate_marginals(Posterior(model, scalars, [field[kept] for field in prior.fields]), chains=1)
        for quantiles, values in zip(found.quantiles, exact, strict=True):
            shares = np.array([weights @ (values < quantiles.at(each)) for each in PROBABILITIES]).T
            errors.append((shares - PROBABILITIES) / np.sqrt(PROBABILITIES * (1 - PROBABILITIES) / DRAWS))
    root_mean_square = np.sqrt(np.mean(np.vstack(errors) ** 2, axis=0))
    assert (root_mean_square < 1).all()


def effects_on_grid(model, grid, *, sd, seed):
    """Of independent effects in a Poisson model: each area's posterior, the share below each point, and draws."""
    log_density = stats.poisson.logpmf(model.outcome.y[:, None], np.outer(model.outcome.size, np.exp(grid)))
    density = softmax(log_density + stats.norm.logpdf(grid, 0, sd), axis=1)
    below = density.cumsum(axis=1) - density / 2
    rng = np.random.default_rng(seed)
    effects = np.column_stack([np.interp(rng.random(DRAWS), each, grid) for each in below]).astype(np.float32)
    return density, below, effects


@cache
def independent_areas():
    """With the sd and the coefficients known, each area's posterior is one-dimensional, and is drawn from a grid."""
    model = model_of("iid()", [0, 1, 40, 0, 3, 9, 2])
    grid = np.linspace(-4, 5, 9001)
    density, _, effects = effects_on_grid(model, grid, sd=0.7, seed=2)
    scalars = {"Intercept": np.zeros(DRAWS), "x": np.zeros(DRAWS), "iid.sd": np.full(DRAWS, 0.7)}
    held = tuple(replace(each, prior=replace(each.prior, arguments=(0, 1e-6))) for each in model.mean.coefficients)
    model = replace(model, predictors=(replace(model.mean, coefficients=held),))
    return Posterior(model, scalars, [effects]), np.exp(grid), density


def test_independent_areas_meet_the_aims_against_quadrature():
    posterior, risks, density = independent_areas()
    marginals = estimate_marginals(posterior, chains=1)
    (quantiles,) = marginals.quantiles
    mean = density @ risks
    sd = np.sqrt(density @ risks**2 - mean**2)
    lower, upper = np.array([np.interp([0.025, 0.975], each.cumsum(), risks) for each in density]).T

    found = quantiles.summary(0.95)
    for statistic, exact in {"mean": mean, "sd": sd, "lower": lower, "upper": upper}.items():
        assert np.sqrt(np.mean(((found[statistic] - exact) / sd) ** 2)) < 0.05 / np.sqrt(2)
    assert np.sqrt(np.mean((quantiles.exceedance(1.2) - density @ (risks > 1.2)) ** 2)) < 0.004 / np.sqrt(2)
    assert marginals.shortfall < 1


def test_the_number_of_cores_changes_nothing(monkeypatch):
    posterior, *_ = independent_areas()
    found = []
    for cores in "13":
        monkeypatch.setenv("SPATIALAPP_THREADS", cores)
        found.append(estimate_marginals(posterior, chains=1).quantiles[0].values)
    np.testing.assert_array_equal(*found)


def test_a_curve_that_the_draws_contradict_is_dropped():
    posterior, *_ = independent_areas()
    (quantiles,) = estimate_marginals(posterior, chains=1).quantiles
    draws = pooled_draws(posterior, seed=0)["fitted"]
    draws[:, 2] *= 1.1
    assert list(np.flatnonzero(~borne_out(quantiles, draws, np.full(AREAS, DRAWS)).known)) == [2]


def test_a_curve_whose_sd_hangs_on_its_far_tail_is_dropped():
    sds = np.array([0.5, 2.0])
    draws = np.exp(sds * np.random.default_rng(5).normal(size=(DRAWS, 2)))
    quantiles = Quantiles(np.exp(np.outer(sds, SCORES)))
    assert list(borne_out(quantiles, draws, np.full(2, DRAWS)).known) == [True, False]


def test_few_draws_wide_posteriors_and_other_families_are_left_to_the_plain_draws():
    posterior, *_ = independent_areas()
    assert estimate_marginals(posterior.thinned(300), chains=1) is None

    model = model_of("iid()", ["-", "*", "0", "0", "5", "5", "5"])
    wide = posterior.fields[0].copy()
    wide[:, 0] = np.random.default_rng(3).normal(0, 2, DRAWS)
    scalars = posterior.scalars | {"iid.sd": np.full(DRAWS, 2.0)}
    assert not estimate_marginals(Posterior(model, scalars, [wide]), chains=1).quantiles[0].known[0]

    for options in ({"family": "negative_binomial"}, {"family": "normal_poisson"}, {"zero": "~ 1"}):
        assert not applies_to(model_of("bym2()", COUNTS, expected="n", **options))


def test_counts_of_zero_under_wide_effects_get_no_curve_with_too_short_an_upper_tail():
    """The area with a count of 20 shows that the others lose their curves for their own shapes."""
    expected = np.geomspace(0.03, 300, 103)
    study = grid_study(10, y=np.r_[np.zeros(102), 20], n=expected)
    model = resolve(study, ModelSpec("y ~ iid()", expected="n", priors=(("Intercept", "normal(0, 0.000001)"),)))
    grid = np.linspace(-16, 8, 4001)
    density, below, effects = effects_on_grid(model, grid, sd=2.5, seed=6)
    posterior = Posterior(model, {"Intercept": np.zeros(DRAWS), "iid.sd": np.full(DRAWS, 2.5)}, [effects])

    (quantiles,) = estimate_marginals(posterior, chains=1).quantiles
    exact = np.exp([np.interp(0.995, each, grid) for each in below])
    sd = np.sqrt(density @ np.exp(2 * grid) - (density @ np.exp(grid)) ** 2)
    errors = (quantiles.at(0.995) - exact) / sd
    assert quantiles.known[model.outcome.y == 20].all()
    assert np.nanmin(errors) > -0.5


@pytest.mark.parametrize("exact", [stats.norm(1, 2), stats.loggamma(2), stats.t(12)])
def test_a_cubic_has_the_moments_and_nearly_the_quantiles(exact):
    mean, variance, skewness, kurtosis = np.array(exact.stats("mvsk"))[:, None]
    (values,) = cubic_quantiles(Moments(mean, np.sqrt(variance), skewness, kurtosis))
    weights = softmax(-(SCORES**2) / 2)
    standardised = (values - mean) / np.sqrt(variance)
    assert_allclose([weights @ standardised**k for k in range(1, 5)], [0, 1, *skewness, *kurtosis + 3], atol=0.03)
    central = np.abs(SCORES) < 2
    assert_allclose(values[central], exact.ppf(stats.norm.cdf(SCORES[central])), atol=0.01 * exact.std())


def test_a_mixture_has_the_quantiles_of_its_distribution_function():
    means = np.array([[0.0, 5.0], [1.0, 5.1]])  # (component, value)
    sds = np.array([[1.0, 0.02], [2.0, 0.3]])
    mixed = mixed_quantiles(list(means[..., None] + sds[..., None] * SCORES), np.array([0.3, 0.7]))
    below = np.tensordot([0.3, 0.7], stats.norm.cdf(mixed, means[..., None], sds[..., None]), 1)
    assert_allclose(below, np.broadcast_to(stats.norm.cdf(SCORES), below.shape), atol=5e-4)


def test_intervals_and_exceedance_are_inverses_and_those_of_a_log_normal():
    exact = stats.lognorm(0.4)
    quantiles = Quantiles(np.array([np.exp(0.4 * SCORES), np.full(len(SCORES), np.nan)], np.float32))
    found = quantiles.summary(0.9)
    assert_allclose([found[key][0] for key in found], [exact.mean(), exact.std(), *exact.interval(0.9)], rtol=1e-3)
    assert_allclose(quantiles.exceedance(found["upper"][0]), [0.05, np.nan])
    assert_allclose([quantiles.exceedance(0), quantiles.exceedance(1e9)], [[1, np.nan], [0, np.nan]])


@pytest.mark.parametrize(
    ("term", "second"),
    [
        ("leroux()", stats.beta(2, 2)),
        ("pettitt()", stats.cauchy()),
        ("sar()", stats.beta(2, 2)),
        ("gp()", stats.lognorm(1)),
        ("ar1()", stats.uniform(-1, 2)),
    ],
)
def test_a_precision_between_knots_is_that_of_each_draw(term, second):
    (field,) = model_of(term, PANEL, periods=3).terms[0].fields
    rng = np.random.default_rng(4)
    theta = np.c_[rng.uniform(size=500), second.rvs(500, random_state=rng)]
    effects = rng.normal(size=(field.size, 500)).astype(np.float32)
    exact = np.column_stack([dense_precision(field, each) @ b for each, b in zip(theta, effects.T, strict=True)])
    found = FieldPrior(field, theta).precision_times(effects, np.arange(500))
    errors = np.linalg.norm(found - exact, axis=0) / np.linalg.norm(exact, axis=0)
    assert np.median(errors) < 1e-3 and errors.max() < 1e-2
