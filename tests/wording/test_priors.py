"""What a prior is said to mean, against the quantiles of its distribution."""

import pytest

from spatialapp.errors import InputError
from spatialapp.experiments.suggestions import (
    NEIGHBOURS,
    PRIOR_SETS,
    SPATIAL_TERM,
    precision_names,
    suggested_sweeps,
    swept_parameter,
)
from spatialapp.models.spec import ModelSpec
from spatialapp.plots.charts.prior_curves import prior_curve
from spatialapp.wording.priors import prior_meaning
from tests.models.studies import areas, panel

RATES = ModelSpec("y ~ x + bym2()", exposure="births", per=1000)


@pytest.mark.parametrize(
    ("vary", "prior", "words"),
    [
        # The sd is exponential with rate log(100), whose quantiles are 0.0055, 0.151 and 0.801.
        (
            "bym2.sd",
            "pc(1, 0.01)",
            "Areas one sd apart differ in rate by about 16% (95% sure: 0.55% to a factor of 2.2)",
        ),
        # The median precision is 100 log(2), so the median sd is 0.120.
        ("bym2.precision", "gamma(1, 0.01)", "by about 13%"),
        ("bym2.precision", "gamma(1e-4, 1e-4)", "Vague: over 99% of its weight"),
        ("bym2.mixing", "uniform(0, 1)", "spatial share of the areas' variation is between 0.025 and 0.9"),
        # 1000 exp(-6.2 ± 0.196).
        ("Intercept.at_means", "normal(-6.2, 0.1)", "rate per 1,000 at average covariates is between 1.7 and 2.5"),
        ("Intercept", "normal(-6.2, 0.1)", "at covariates of 0 is between 1.7 and 2.5"),
        ("x", "normal(0, 0.5)", "a rise of 1 is between 0.38 and 2.7"),
        ("coefficients", "normal(0, 10)", "multiply or divide the rate by over 1,000"),
        ("coefficients", "flat()", "Flat"),
    ],
)
def test_a_prior_is_put_in_terms_of_rates(vary, prior, words):
    assert words in prior_meaning(swept_parameter(areas(), RATES, vary, prior), RATES)


def test_a_prior_follows_the_link():
    shares = ModelSpec("share ~ x + iid()", "beta")
    amounts = ModelSpec("amount ~ x + iid()", "gaussian")

    def meaning(spec, vary, prior):
        return prior_meaning(swept_parameter(areas(), spec, vary, prior), spec)

    assert "between 0.12 and 0.88" in meaning(shares, "Intercept.at_means", "normal(0, 1)")
    assert "differ in odds" in meaning(shares, "iid.sd", "pc(1, 0.01)")
    assert "sd of the effect is between 0.031 and 2.2" in meaning(amounts, "iid.sd", "half_normal(1)")
    assert "dispersion is between 0.025 and 3.7" in meaning(amounts, "dispersion", "gamma(1, 1)")


@pytest.mark.parametrize(
    "spec",
    [
        ModelSpec("y ~ x * z + bym2() + ar1() + interaction()", "negative_binomial", zero="~ z"),
        ModelSpec("amount ~ pettitt() + gp() + iid(g)", "gamma", link="inverse", dispersion="~ x + icar()"),
        ModelSpec('y ~ varying(x, space="spatial_dp", select=True)'),
    ],
    ids=["counts", "amounts", "varying"],
)
def test_every_suggested_prior_is_drawn_and_explained(spec):
    suggestions = suggested_sweeps(panel(), spec)
    suggestions |= dict.fromkeys(precision_names(panel(), spec).values(), PRIOR_SETS["gamma_published"])
    for vary in suggestions.keys() - {NEIGHBOURS, SPATIAL_TERM}:
        for prior in (suggestions[vary][0], suggestions[vary][-1]):
            parameter = swept_parameter(panel(), spec, vary, prior)
            assert parameter.user_given and "nan" not in prior_curve(parameter)
            assert not {"nan", "inf", ""} & set(prior_meaning(parameter, spec).rstrip(".").split(" "))


@pytest.mark.parametrize(
    ("vary", "prior"), [("bym2.sd", "normal(0)"), ("x", "pc(1, 0.1)"), ("nothing", "flat()"), (NEIGHBOURS, "queen")]
)
def test_what_a_sweep_would_refuse_is_refused(vary, prior):
    with pytest.raises(InputError):
        swept_parameter(areas(), RATES, vary, prior)
