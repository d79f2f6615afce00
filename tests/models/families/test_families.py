"""Every family, link, dispersion form and zero inflation against a density written from its definition."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import expit, gammaln, logit

from spatialapp.errors import InputError
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.families.likelihood import Likelihood
from tests.models.compiled import run

TRIALS = 12.0
OMEGA = 0.3
LINKS = {"log": np.log, "logit": logit, "identity": lambda mu: mu, "inverse": lambda mu: 1 / mu}
NORMAL = np.linspace(-10, 10, 4001)


def generalized_poisson(y, mu, phi):
    shifted = np.maximum(mu + (phi - 1) * y, 1e-300)
    return np.exp(np.log(mu) + (y - 1) * np.log(shifted) - y * np.log(phi) - shifted / phi - gammaln(y + 1))


def over_normal(mass, tau):
    """The average over a normal effect of variance tau, by the trapezium rule."""
    return np.trapezoid(mass(tau**0.5 * NORMAL) * stats.norm.pdf(NORMAL), NORMAL)


def beta(y, mu, precision):
    return stats.beta.pdf(y, mu * precision, (1 - mu) * precision)


# For each family and form: a mean, a dispersion predictor, the density given both, and the documented variance.
CASES = {
    ("poisson", None): (4.2, None, lambda y, mu, d: stats.poisson.pmf(y, mu), 4.2),
    ("negative_binomial", "size"): (
        4.2,
        np.log(2.5),
        lambda y, mu, d: stats.nbinom.pmf(y, np.exp(d), np.exp(d) / (np.exp(d) + mu)),
        4.2 + 4.2**2 / 2.5,
    ),
    ("normal_poisson", "tau"): (
        4.2,
        np.log(0.2),
        lambda y, mu, d: over_normal(lambda e: stats.poisson.pmf(y[:, None], mu * np.exp(e)), np.exp(d)),
        None,
    ),
    ("generalized_poisson", "log_phi_minus_1"): (
        4.2,
        np.log(0.6),
        lambda y, mu, d: generalized_poisson(y, mu, 1 + np.exp(d)),
        1.6**2 * 4.2,
    ),
    ("generalized_poisson", "log_phi"): (
        4.2,
        np.log(1.6),
        lambda y, mu, d: generalized_poisson(y, mu, np.exp(d)),
        1.6**2 * 4.2,
    ),
    ("binomial", None): (0.3, None, lambda y, p, d: stats.binom.pmf(y, TRIALS, p), TRIALS * 0.21),
    ("beta_binomial", "precision"): (
        0.3,
        np.log(5),
        lambda y, p, d: stats.betabinom.pmf(y, int(TRIALS), p * np.exp(d), (1 - p) * np.exp(d)),
        TRIALS * 0.21 * (5 + TRIALS) / 6,
    ),
    ("normal_binomial", "tau"): (
        0.3,
        np.log(0.5),
        lambda y, p, d: over_normal(lambda e: stats.binom.pmf(y[:, None], TRIALS, expit(logit(p) + e)), np.exp(d)),
        None,
    ),
    ("beta", "precision"): (0.3, np.log(9), lambda y, mu, d: beta(y, mu, np.exp(d)), 0.21 / 10),
    ("beta", "variance"): (0.3, np.log(0.02), lambda y, mu, d: beta(y, mu, mu * (1 - mu) / np.exp(d) - 1), 0.02),
    ("gamma", "shape"): (4.2, np.log(3), lambda y, mu, d: stats.gamma.pdf(y, np.exp(d), 0, mu / np.exp(d)), 4.2**2 / 3),
    ("gamma", "variance"): (
        4.2,
        np.log(5),
        lambda y, mu, d: stats.gamma.pdf(y, mu**2 / np.exp(d), 0, np.exp(d) / mu),
        5,
    ),
    ("exponential", None): (4.2, None, lambda y, mu, d: stats.expon.pdf(y, 0, mu), 4.2**2),
    ("gaussian", "variance"): (-1.5, np.log(3), lambda y, mu, d: stats.norm.pdf(y, mu, np.exp(d / 2)), 3),
}


def likelihoods_of(family):
    links = [link.name for link in family.links]
    forms = [form.name for form in family.forms] or [None]
    inflations = [False, True] if family.support is COUNTS else [False]
    for link, form, zero in product(links, forms, inflations):
        yield pytest.param(Likelihood.of(family.name, link, form, zero), id=f"{family.name}-{link}-{form}-{zero}")


every_likelihood = pytest.mark.parametrize(
    "likelihood", [likelihood for family in FAMILIES.values() for likelihood in likelihoods_of(family)]
)


def case(likelihood):
    return CASES[likelihood.family_name, likelihood.form_name]


def predictors(likelihood, size):
    mu, d, _, _ = case(likelihood)
    values = {"mean": LINKS[likelihood.link_name](mu), "dispersion": d}
    values["zero"] = logit(OMEGA) if likelihood.inflated else None
    return {name: np.full(size, value) for name, value in values.items() if value is not None}


def responses(likelihood):
    family = likelihood.family
    if family.support is COUNTS:
        return np.arange(TRIALS + 1 if "trials" in family.denominators else 40.0)
    candidates = np.array([-6, -0.5, 0.001, 0.2, 0.5, 0.97, 3, 25])
    return candidates[family.support.holds(candidates)]


def expected_log_density(likelihood, y):
    mu, d, density, _ = case(likelihood)
    omega = OMEGA * likelihood.inflated
    return np.log(omega * (y == 0) + (1 - omega) * density(y, mu, d))


def nodes_and_masses(likelihood):
    """Points that cover the support, each with its probability under our density."""
    family = likelihood.family
    if family.support is COUNTS:
        y = np.arange(TRIALS + 1 if "trials" in family.denominators else 600.0)
        widths = 1
    else:
        low, high = (limit if family.support.holds(np.array(limit)) else None for limit in (-30.0, 150.0))
        edges = np.linspace(low or 0, high or 1, 100_001)
        y = (edges[1:] + edges[:-1]) / 2
        widths = np.diff(edges)
    return y, widths * np.exp(likelihood.log_density(y, predictors(likelihood, len(y)), TRIALS))


@every_likelihood
def test_density_agrees_with_its_definition(likelihood):
    y = responses(likelihood)
    ours = likelihood.log_density(y, predictors(likelihood, len(y)), TRIALS)
    assert_allclose(ours, expected_log_density(likelihood, y), atol=1e-7, rtol=0)


@every_likelihood
def test_jax_gives_the_same_density_and_its_gradient(likelihood):
    y = responses(likelihood)
    etas = predictors(likelihood, len(y))

    def total(etas):
        rows = likelihood.log_density(jnp.asarray(y), etas, TRIALS)
        return rows.sum(), rows

    gradients, rows = run(jax.grad(total, has_aux=True), etas)
    assert rows.dtype == np.float64
    assert_allclose(rows, expected_log_density(likelihood, y), atol=1e-7, rtol=0)
    for name, gradient in gradients.items():
        up, down = (likelihood.log_density(y, etas | {name: etas[name] + step}, TRIALS) for step in (1e-6, -1e-6))
        assert_allclose(gradient, (up - down) / 2e-6, atol=1e-5, rtol=1e-5)


@every_likelihood
def test_density_totals_one_with_the_stated_moments(likelihood):
    y, mass = nodes_and_masses(likelihood)
    mean = mass @ y
    variance = mass @ (y - mean) ** 2
    assert mass.sum() == pytest.approx(1, abs=1e-6)
    mu, _, _, stated = case(likelihood)
    if likelihood.family.row_effect:
        etas = predictors(likelihood, len(NORMAL))
        etas["mean"] = etas["mean"] + likelihood.row_sd(etas) * NORMAL
        weights = stats.norm.pdf(NORMAL) / stats.norm.pdf(NORMAL).sum()
    else:
        etas = predictors(likelihood, 1)
        weights = np.ones(1)
        mu = mu * (TRIALS if "trials" in likelihood.family.denominators else 1)
        omega = OMEGA * likelihood.inflated
        assert_allclose([mean, variance], [(1 - omega) * mu, (1 - omega) * (stated + omega * mu**2)], rtol=1e-6)
    means = likelihood.mean(etas, TRIALS)
    variances = likelihood.variance(etas, TRIALS)
    assert_allclose([weights @ means, weights @ (variances + (means - mean) ** 2)], [mean, variance], rtol=1e-6)


def assert_drawn_from(draws, y, mass):
    """By the Dvoretzky-Kiefer-Wolfowitz bound, a correct sampler fails this with probability below 1e-6."""
    seen = np.searchsorted(np.sort(draws), y, side="right") / len(draws)
    assert np.abs(seen - np.cumsum(mass)).max() < np.sqrt(np.log(2e6) / (2 * len(draws)))


@every_likelihood
def test_sampler_follows_the_density(likelihood):
    rng = np.random.default_rng(1)
    size = 100_000
    etas = predictors(likelihood, size)
    if likelihood.family.row_effect:
        etas["mean"] = etas["mean"] + likelihood.row_sd(etas) * rng.normal(size=size)
    assert_drawn_from(likelihood.sample(rng, etas, TRIALS), *nodes_and_masses(likelihood))


def test_underdispersed_generalized_poisson_has_bounded_support():
    likelihood = Likelihood.of("generalized_poisson", form="log_phi")
    y = np.arange(30.0)
    etas = {"mean": np.log(5.0), "dispersion": np.log(0.7)}
    mass = np.exp(likelihood.log_density(y, etas, 1))
    inside = 5 - 0.3 * y > 0
    assert_allclose(mass, np.where(inside, generalized_poisson(y, 5, 0.7), 0))
    many = {name: np.full(100_000, value) for name, value in etas.items()}
    assert_drawn_from(likelihood.sample(np.random.default_rng(1), many, 1), y, mass / mass.sum())


@pytest.mark.parametrize(
    ("likelihood", "y", "mean", "dispersion"),
    [
        (Likelihood.of("generalized_poisson", form="log_phi"), 3.0, np.log(5), np.log(0.49)),
        (Likelihood.of("generalized_poisson", form="log_phi"), 1.0, np.log(1), np.log(0.7)),
        (Likelihood.of("generalized_poisson", form="log_phi"), 20.0, np.log(5), np.log(0.7)),
        (Likelihood.of("beta", form="variance"), 0.4, 0.0, np.log(0.26)),
        (Likelihood.of("gamma", "identity"), 2.0, -1.0, 0.0),
        (Likelihood.of("gamma", "inverse", "variance"), 2.0, 0.0, 0.0),
    ],
)
def test_impossible_parameters_have_zero_density_and_a_finite_gradient(likelihood, y, mean, dispersion):
    etas = {"mean": np.float64(mean), "dispersion": np.float64(dispersion)}
    assert likelihood.bounded
    assert likelihood.log_density(y, etas, 1.0) == -np.inf
    gradients = run(jax.grad(lambda etas: likelihood.log_density(y, etas, 1.0)), etas)
    assert np.isfinite(list(gradients.values())).all()


@pytest.mark.parametrize(
    ("name", "d", "limit"),
    [
        ("negative_binomial", 40.0, "poisson"),
        ("negative_binomial", 900.0, "poisson"),
        ("normal_poisson", -900.0, "poisson"),
        ("generalized_poisson", -900.0, "poisson"),
        ("beta_binomial", 900.0, "binomial"),
        ("normal_binomial", -900.0, "binomial"),
    ],
)
def test_vanishing_dispersion_leaves_the_plain_family(name, d, limit):
    y = np.arange(TRIALS + 1)
    etas = {"mean": np.full(len(y), 0.7), "dispersion": np.full(len(y), d)}
    expected = Likelihood.of(limit).log_density(y, etas, TRIALS)
    assert_allclose(Likelihood.of(name).log_density(y, etas, TRIALS), expected, atol=1e-9)


@pytest.mark.parametrize(("y", "mu", "tau"), [(50_000, 20_000, 0.5), (3000, 2, 1.0), (0, 500, 1.0), (0, 0.01, 2.0)])
def test_row_effect_is_integrated_far_from_the_prior(y, mu, tau):
    e = np.linspace(-12, 12, 200_001)
    terms = stats.poisson.logpmf(y, mu * np.exp(tau**0.5 * e)) + stats.norm.logpdf(e)
    expected = terms.max() + np.log(np.trapezoid(np.exp(terms - terms.max()), e))
    etas = {"mean": np.log([mu]), "dispersion": np.log([tau])}
    assert_allclose(Likelihood.of("normal_poisson").log_density(np.array([y]), etas, 1), expected, atol=1e-4)


@pytest.mark.parametrize("y", [0.0, 9.0, np.nan])
@pytest.mark.parametrize("inflated", [False, True])
@pytest.mark.parametrize("name", [family.name for family in FAMILIES.values() if family.row_effect])
def test_row_effects_are_drawn_from_their_posterior(name, inflated, y):
    likelihood = Likelihood.of(name, inflated=inflated)
    etas = predictors(likelihood, len(NORMAL))
    effect = likelihood.row_sd(etas) * NORMAL
    given = 0 if np.isnan(y) else likelihood.conditional(y, etas | {"mean": etas["mean"] + effect}, TRIALS)
    cumulative = integrate.cumulative_trapezoid(np.exp(given - NORMAL**2 / 2), initial=0)
    draws = likelihood.draw_row_effects(np.random.default_rng(1), y, predictors(likelihood, 50_000), TRIALS)
    assert_drawn_from(draws, effect, np.diff(cumulative, prepend=0) / cumulative[-1])


@pytest.mark.parametrize(
    ("arguments", "field", "words"),
    [
        (("poison",), "family", "Did you mean 'poisson'"),
        (("poisson", "identity"), "link", "'log'"),
        (("gamma", None, "size"), "dispersion_form", "'shape', 'variance'"),
        (("gamma", None, None, True), "zero", "for counts"),
    ],
)
def test_unknown_choices_are_refused(arguments, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        Likelihood.of(*arguments)
    assert refusal.value.field == field
