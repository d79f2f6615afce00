"""Priors: what the user writes, what a sampler sees, and what `prior_cdf` reports are one distribution."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from spatialapp.errors import InputError
from spatialapp.models.numerics.graph import Graph
from spatialapp.models.numerics.icar_scaling import scaled_laplacian
from spatialapp.models.parameters.priors import PRIORS, Prior
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from tests.models.compiled import run
from tests.models.studies import areas, panel

EXAMPLES = {
    "normal": ("normal(-1, 2)", stats.norm(-1, 2)),
    "half_normal": ("half_normal(2)", stats.halfnorm(scale=2)),
    "half_cauchy": ("half_cauchy(2)", stats.halfcauchy(scale=2)),
    "gamma": ("gamma(3, 2)", stats.gamma(3, scale=0.5)),
    "beta": ("beta(2, 3)", stats.beta(2, 3)),
    "uniform": ("uniform(0.1, 3)", stats.uniform(0.1, 2.9)),
    "pc": ("pc(2, 1/100)", stats.expon(scale=2 / np.log(100))),
    "student_t": ("student_t(30, 0.5)", stats.t(30, 0, 0.5)),
    "flat": ("flat()", None),
}
EVERYTHING = "y ~ x + " + " + ".join(f"{term}()" for term in TERMS)


def parameters(priors=None, formula=EVERYTHING, family="negative_binomial"):
    return {p.name: p for p in resolve(panel(), ModelSpec(formula, family).with_priors(priors)).parameters}


def assert_sampled_as_reported(parameter):
    """Integrate the density that a sampler sees, and compare with `prior_cdf`."""
    t = np.sinh(np.linspace(-4, 4, 20_001))
    values, log_density = parameter.compiled().evaluate(t)
    mass = cumulative_trapezoid(np.exp(log_density - log_density.max()), t, initial=0)
    below = mass / mass[-1] if values[-1] > values[0] else 1 - mass / mass[-1]
    assert_allclose(parameter.prior_cdf(values), below, atol=1e-5, err_msg=parameter.name)


@pytest.mark.parametrize("kind", PRIORS)
def test_each_kind_agrees_with_scipy(kind):
    text, expected = EXAMPLES[kind]
    prior = Prior.parse(text)
    values = np.array([0.2, 0.5, 0.9])
    kernel = PRIORS[kind].kernel(np, values, *[*prior.arguments, 0, 0][:2])
    assert Prior.parse(str(prior)) == prior
    assert np.ptp(kernel - (expected.logpdf(values) if expected else 0)) < 1e-12
    assert prior.sd == pytest.approx(expected.std() if expected else np.inf)
    if expected:
        assert_allclose(prior.distribution.cdf(values), expected.cdf(values))


@pytest.mark.parametrize("kind", [kind for kind in PRIORS if kind != "flat"])
def test_the_support_and_the_cdf_agree_with_scipy_far_into_the_tails_and_beyond(kind):
    text, expected = EXAMPLES[kind]
    prior = Prior.parse(text)
    sizes = np.geomspace(1e-12, 1e12, 97)
    values = np.r_[-np.inf, -sizes, 0, sizes, np.inf, np.nan]
    assert_allclose(prior.support, expected.support())
    assert_allclose(prior.cdf(values), expected.cdf(values), rtol=1e-12)


def test_default_priors_are_sampled_as_reported():
    for parameter in parameters().values():
        assert not parameter.user_given
        assert_sampled_as_reported(parameter)


@pytest.mark.parametrize(
    ("prior", "name", "value", "probability", "family"),
    [
        ("iid.sd=pc(0.3, 0.1)", "iid.sd", 0.3, 0.9, "poisson"),
        ("iid.precision=pc(0.3, 0.1)", "iid.sd", 0.3, 0.9, "poisson"),
        ("iid.sd=normal(0, 2)", "iid.sd", 1, stats.halfnorm.cdf(0.5), "poisson"),
        ("iid.sd=half_cauchy(2)", "iid.sd", 2, 0.5, "poisson"),
        ("iid.variance=uniform(0, 8)", "iid.sd", 2, 0.5, "poisson"),
        ("bym.precision_spatial=gamma(3, 2)", "bym.sd_spatial", 2, stats.gamma.sf(0.5, 3), "poisson"),
        ("bym2.mixing=pc(0.2, 0.9)", "bym2.mixing", 0.2, 0.9, "poisson"),
        ("bym2.mixing=pc(0.8, 0.1)", "bym2.mixing", 0.8, 0.1, "poisson"),
        ("bym2.mixing=beta(0.5, 0.5)", "bym2.mixing", 0.25, 1 / 3, "poisson"),
        ("leroux.rho=flat()", "leroux.rho", 0.3, 0.3, "poisson"),
        ("pettitt.dependence=uniform(0, 1)", "pettitt.psi", 3, 0.75, "poisson"),
        ("pettitt.psi=normal(1, 2)", "pettitt.psi", 1, 0.5, "poisson"),
        ("gp.range=pc(2, 0.2)", "gp.range", 2, 0.2, "poisson"),
        ("coefficients=normal(1, 2)", "x", 3, stats.norm.cdf(1), "poisson"),
        ("dispersion=gamma(1, 0.5)", "dispersion:Intercept", np.log(2), 1 - np.exp(-1), "negative_binomial"),
        ("inverse_dispersion=gamma(1, 4)", "dispersion:Intercept", np.log(2), np.exp(-2), "normal_poisson"),
        ("dispersion=pc(0.5, 0.1)", "dispersion:Intercept", np.log(0.25), 0.9, "normal_poisson"),
        ("dispersion=pc(0.5, 0.1)", "dispersion:Intercept", np.log(4), 0.1, "negative_binomial"),
        ("dispersion=uniform(0, 5)", "dispersion:Intercept", np.log(2 - 1), 0.25, "generalized_poisson"),
    ],
)
def test_a_chosen_prior_means_what_it_says(prior, name, value, probability, family):
    parameter = parameters(prior, family=family)[name]
    assert parameter.user_given
    assert_allclose(parameter.prior_cdf(np.array([value])), probability)
    assert_sampled_as_reported(parameter)


def test_evaluating_leaves_its_argument_alone():
    t = np.array([-1.0, 2.0])
    for parameter in parameters().values():
        parameter.compiled().evaluate(t)
    assert list(t) == [-1, 2]


def test_documented_defaults():
    defaults = parameters()
    width = np.hypot(9, 5)
    stated = [("icar.sd", 1, 0.99), ("bym2.mixing", 0.5, 2 / 3), ("car.alpha", 0.2, 0.2), ("pettitt.psi", -1, 0.25)]
    for name, value, probability in stated:
        assert_allclose(defaults[name].prior_cdf(np.array([value])), probability)
    assert_allclose(defaults["gp.range"].prior.arguments, [width / 10, 0.05], rtol=0.005)
    assert_allclose(defaults["x"].prior.arguments, [0, 2.5 / panel().table.x.std()], rtol=0.005)
    assert_allclose(defaults["Intercept"].prior.arguments, [np.log(panel().table.y.mean()), 5], atol=0.005)


def test_defaults_follow_the_units_of_the_response():
    small, large = (parameters(None, f"I({unit} * amount) ~ x + icar()", "gaussian") for unit in (1, 1000))
    for name in ("Intercept", "x", "icar.sd"):
        assert large[name].prior.distribution.ppf(0.9) == pytest.approx(1000 * small[name].prior.distribution.ppf(0.9))


def test_mixing_prior_is_a_truncated_exponential_of_the_distance():
    values = np.linalg.eigvalsh(scaled_laplacian(Graph.of(areas().neighbours)).toarray())
    excess = 1 / values[values > 1e-9] - 1

    def cdf(mixing, rate):
        near, far = (np.sqrt((m * excess - np.log1p(m * excess)).sum()) for m in (mixing, 1))
        return np.expm1(-rate * near) / np.expm1(-rate * far)

    rate = brentq(lambda rate: cdf(0.5, rate) - 2 / 3, -5, 6)
    mixings = np.array([1e-5, 0.01, 0.3, 0.9, 0.9999])
    assert_allclose(parameters()["bym2.mixing"].prior_cdf(mixings), [cdf(m, rate) for m in mixings], rtol=1e-6)


@pytest.mark.parametrize("name", ["x", "bym2.sd", "bym2.mixing", "pettitt.psi", "gp.range"])
def test_jax_gives_the_same_prior_with_finite_gradients(name):
    hyper = parameters()[name].compiled()
    t = np.array([-40, -3, 0.1, 3, 40])
    values, gradients = run(jax.vmap(jax.value_and_grad(lambda t: hyper.evaluate(t)[1])), t)
    assert_allclose(values, hyper.evaluate(t)[1])
    assert np.isfinite(gradients).all()


def test_a_named_prior_wins_over_coefficients():
    given = parameters(["x=normal(1, 1)", "coefficients=flat()"])
    assert [given[name].prior.kind for name in ("Intercept", "x", "dispersion:Intercept")] == ["flat", "normal", "flat"]
    assert given["Intercept"].prior_cdf(np.zeros(1)) is None
    assert not given["iid.sd"].user_given


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ("x", "NAME=PRIOR"),
        ("x=normal", "is not a prior"),
        ("x=norml(0, 1)", "Did you mean 'normal'"),
        ("x=normal(0)", r"normal\(mean, sd\)"),
        ("x=normal(0, -1)", "sd > 0"),
        ("x=normal(nan, 1)", "not valid"),
        ("x=normal(0, 1/0)", "not valid"),
        ("x=pc(1, 0.01)", "a pc prior is for"),
        ("bym2.mix=beta(1, 1)", "Did you mean 'bym2.mixing'"),
        ("bym2.mixing=pc(2, 0.5)", "below 1"),
        ("iid.sd=uniform(-2, -1)", "excludes every possible value"),
        ("iid.precision=flat()", "improper"),
        (["iid.sd=pc(1, 0.1)", "iid.variance=gamma(1, 1)"], "same parameter"),
    ],
)
def test_bad_priors_are_explained(priors, words):
    with pytest.raises(InputError, match=words) as refusal:
        parameters(priors)
    assert refusal.value.field == "prior"
