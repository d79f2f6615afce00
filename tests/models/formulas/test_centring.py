"""A model's priors, and so its fit, do not depend on where a covariate has its zero, or on its units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialapp as sa
from spatialapp.errors import InputError
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.draws.posterior import coefficient_draws
from spatialapp.results.fit import posterior_of
from spatialapp.results.power_scaling import log_prior
from tests.models.studies import areas, panel, with_columns

FORMULAS = [
    "x * z",
    "g * x",
    "g / x",
    "x * z * g",
    "x + I(x**2)",
    "x + I(x**2) + I(x**3)",
    "x + I((x - 40)**2 / 100)",
    "x + z + I(x * z)",
    "x + scale(I(-x * x + 3 * x))",
    "g * (x + I(x**2))",
    "poly(x, 2) * z",
    "bs(z, df=3) * x",
    "x * lag(x)",
    "0 + g + x",
    "0 + g + g:x",
]
# Default priors are rounded to three digits.
ROUNDING = 0.01


def moved(study, rng):
    """With other zeros and units for x and z, as far out as calendar years."""
    changed = {name: rng.lognormal(0, 3) * (study.table[name] + rng.uniform(-2000, 2000)) for name in ("x", "z")}
    return with_columns(study, **changed)


def prior_root(predictor, used):
    """R, for which the predictor is a constant plus R times a standard normal under the priors."""
    sds = [coefficient.prior.arguments[1] for coefficient in predictor.coefficients]
    return predictor.matrix.to_numpy() @ np.linalg.inv(predictor.under_priors(used)) * sds


def assert_same_priors(spec, study, other):
    first = resolve(study, spec)
    second = resolve(other, spec)
    for one, another in zip(first.predictors, second.predictors, strict=True):
        assert_allclose(prior_root(another, second.used), prior_root(one, first.used), rtol=ROUNDING, atol=1e-4)


@pytest.mark.parametrize("right", FORMULAS)
def test_the_prior_of_each_predictor_is_the_same_for_any_zero_and_unit(right):
    spec = ModelSpec(f"y ~ {right}", "negative_binomial", dispersion=f"~ {right}", zero=f"~ {right}")
    assert_same_priors(spec, areas(), moved(areas(), np.random.default_rng(len(right))))


def test_the_unit_inside_a_logarithm_does_not_matter():
    spec = ModelSpec("y ~ log(z) * g + I(log(z)**2)")
    assert_same_priors(spec, areas(), with_columns(areas(), z=1e6 * areas().table.z))


def test_a_term_without_its_margins_is_centred_as_far_as_it_can_be():
    assert_same_priors(ModelSpec("y ~ x + x:z"), areas(), with_columns(areas(), z=areas().table.z + 2000))


def test_the_centred_columns_are_products_of_centred_covariates():
    mean = resolve(areas(), ModelSpec("y ~ x * z + I(x**2)")).predictors[0]
    centred = dict(zip(mean.matrix, (mean.matrix.to_numpy() @ mean.centring).T, strict=True))
    x, z = (areas().table[name] - areas().table[name].mean() for name in ("x", "z"))
    for name, product in {"x:z": x * z, "I(x ** 2)": x**2}.items():
        assert_allclose(centred[name] - centred[name].mean(), product - product.mean(), atol=1e-10)
    assert [c.name for c in mean.coefficients if c.centred] == ["Intercept", "x", "z"]


@pytest.mark.parametrize("right", ["x + z + g", "log(z) + poly(x, 3)", "I(x / z) + center(x)", "0 + x + z", "x:z"])
def test_nothing_is_centred_without_products_of_lower_terms(right):
    centring = resolve(areas(), ModelSpec(f"y ~ {right}")).predictors[0].centring
    assert (centring == np.eye(len(centring))).all()


@pytest.mark.parametrize("values", [[0, 1], [2019, 2020, 2020]])
def test_the_square_of_two_values_is_collinear(values):
    study = with_columns(areas(), x=np.resize(values, 39).astype(float))
    with pytest.raises(InputError, match=r"'x', 'I\(x \*\* 2\)' are collinear"):
        resolve(study, ModelSpec("y ~ x + I(x**2)"))


@pytest.mark.parametrize(
    ("right", "prior", "named"),
    [
        ("g * year", "coefficients=normal(0, 10)", "'Intercept', 'g[north]', 'g[west]'"),
        ("g * year", "g[west]=student_t(3, 1)", "'g[west]'"),
        ("g * year", "g[west]:year=normal(0, 0.01)", None),
        ("g * year", "coefficients=flat()", None),
        ("g * center(year)", "coefficients=normal(0, 0.1)", None),
    ],
)
def test_a_given_prior_at_a_distant_zero_is_noted(right, prior, named):
    notes = [note for note in resolve(panel(), ModelSpec(f"y ~ {right}").with_priors(prior)).notes if "prior" in note]
    assert [note.partition(" applies")[0] for note in notes] == (
        [f"The prior that was given for {named}"] if named else []
    )


@pytest.mark.parametrize(
    ("right", "products"),
    [
        ("x + z + xz", "x + z + x:z"),
        ("xx + x", "I(x**2) + x"),
        ("x + xx + xxx", "x + I(x**2) + I(x**3)"),
        ("g * (x + xx)", "g * (x + I(x**2))"),
        ("a + b + ab", "a + b + a:b"),
    ],
)
def test_a_column_that_is_a_product_has_the_prior_of_that_product(right, products):
    x = areas().table.x.round() + 2000
    z = areas().table.z
    a = np.resize([-1, 1], 39)
    b = np.resize([-1, -1, 1], 39)
    study = with_columns(areas(), x=x, xz=x * z, xx=x**2, xxx=x**3, a=a, b=b, ab=a * b)
    given, written = (resolve(study, ModelSpec(f"y ~ {each}")) for each in (right, products))
    assert_allclose(*(prior_root(model.predictors[0], model.used) for model in (given, written)), atol=1e-4)


def test_nested_indicators_and_near_products_are_plain_covariates():
    x = areas().table.x
    z = areas().table.z
    study = with_columns(areas(), high=1 * (x > 3), highest=1 * (x > 5), nearly=x * z + np.resize([-0.1, 0.1, 0], 39))
    centring = resolve(study, ModelSpec("y ~ x + z + high + highest + nearly")).predictors[0].centring
    assert (centring == np.eye(6)).all()


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("varying(year, time=None)", "all turn about year = 0"),
        ("varying(x) + z + x:z", "its slopes only where the covariates are 0"),
        ("varying(center(year), time=None)", None),
        ("varying(1) + varying(x) + g * z", None),
    ],
)
def test_a_varying_coefficient_that_depends_on_a_zero_is_noted(right, words):
    notes = [note for note in resolve(panel(), ModelSpec(f"y ~ {right}")).notes if "varying(" in note]
    assert [words in note for note in notes] == ([True] if words else [])


def test_a_bad_prior_is_refused_by_its_name():
    for prior in ("normal(0, -1)", "nromal(0, 1)", "3", "pc(1, 0.5)"):
        with pytest.raises(InputError, match="x:z"):
            resolve(areas(), ModelSpec("y ~ x * z").with_priors({"x": "normal(0, 1)", "x:z": prior}))


def trends(origin):
    """Simulated counts whose log risk rises by 0.1 a year in the west alone. `t` counts years from `origin`."""
    table = panel().table
    log_risk = 0.1 * (table.g == "west") * (table.year - 2003)
    counts = np.random.default_rng(3).poisson(40 * np.exp(log_risk))
    return with_columns(panel(), y=counts, t=table.year - origin, side=np.where(table.g == "west", "west", "east"))


def assert_agree(first, second):
    """Two sets of draws of the same quantities, within Monte Carlo error at the least effective size allowed."""
    error = np.sqrt((first.var(axis=0) + second.var(axis=0)) / 400)
    assert (np.abs(first.mean(axis=0) - second.mean(axis=0)) < 4 * error).all()
    assert_allclose(first.std(axis=0), second.std(axis=0), rtol=4 / np.sqrt(400))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["whitened", "nuts", "gibbs"])
def test_an_interaction_with_a_calendar_year_is_found(sampler):
    years, near = (sa.fit(trends(origin), "y ~ side * t + I(t**2)", sampler=sampler) for origin in (0, 2003))
    assert years.verdict == near.verdict == "usable"
    assert_agree(*(fit.draws["cells"]["fitted"].to_numpy().reshape(-1, 39 * 5) for fit in (years, near)))
    slope = years.values("side[west]:t")
    assert abs(slope.mean() - 0.1) < 3 * slope.std() and slope.mean() > 5 * slope.std()
    # The reported coefficient is still the difference in year 0.
    assert_agree((years.values("side[west]") + 2003 * slope).ravel(), near.values("side[west]").ravel())
    assert_allclose(years.priors()["prior_overlap"], near.priors()["prior_overlap"], atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["whitened", "gibbs"])
def test_a_prior_on_a_named_coefficient_is_on_that_coefficient(sampler):
    prior = "normal(3, 0.01)"
    fit = sa.fit(trends(0), "y ~ side * t + I(t**2)", prior={"side[west]": prior}, sampler=sampler)
    assert_agree(fit.values("side[west]").ravel(), np.random.default_rng(0).normal(3, 0.01, 4000))
    assert fit.priors().at["side[west]", "prior"] == prior and fit.priors().at["side[west]", "prior_overlap"] > 0.8


@pytest.mark.slow
def test_power_scaling_and_the_prior_curve_use_the_prior_that_was_fitted():
    fit = sa.fit(trends(0), "y ~ side * t + I(t**2)")
    mean = fit.model.predictors[0]
    posterior = posterior_of(fit, np.arange(50))
    centres, sds = np.array([coefficient.prior.arguments for coefficient in mean.coefficients]).T
    beta = {name: posterior.scalars[name] for name in mean.matrix}
    year = fit.study.table.t.mean()
    at_means = beta | {
        "Intercept": coefficient_draws(mean, posterior.scalars) @ mean.matrix.mean().to_numpy(),
        "side[west]": beta["side[west]"] + year * beta["side[west]:t"],
        "t": beta["t"] + 2 * year * beta["I(t ** 2)"],
    }
    expected = stats.norm.logpdf(np.column_stack(list(at_means.values())), centres, sds).sum(axis=1)
    assert np.ptp(log_prior(posterior) - expected) < 1e-6
    assert set(sa.power_scaling(fit).table()["reading"]) == {"set by the data"}
    sd = dict(zip(mean.matrix, sds, strict=True))
    values, density = fit.prior_curves["side[west]"].T
    assert_allclose(density, stats.norm.pdf(values, 0, np.hypot(sd["side[west]"], year * sd["side[west]:t"])), 1e-5)


@pytest.mark.slow
def test_the_samplers_see_the_same_dispersion_and_zeros_for_any_zero():
    from spatialapp.inference.common.assembly import assemble

    spec = ModelSpec("y ~ x * z", "negative_binomial", dispersion="~ g * x", zero="~ z + I(z**2)")
    first, second = (assemble(resolve(study, spec)) for study in (areas(), moved(areas(), np.random.default_rng(0))))
    for one, other in zip(first.blocks, second.blocks, strict=True):
        for name in ("design", "theta_design", "offset", "prior_rows", "prior_target"):
            assert_allclose(getattr(other, name), getattr(one, name), rtol=ROUNDING, atol=1e-6)
