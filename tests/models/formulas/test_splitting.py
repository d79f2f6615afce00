"""Formulas as pieces, the recommended model, and equations."""

import pytest
from pandas.testing import assert_frame_equal

from spatialapp.data.study import Roles
from spatialapp.errors import InputError
from spatialapp.models.formulas.splitting import SplitFormula, split_formula
from spatialapp.models.recommending import recommended
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.wording.equation import equation
from tests.models.studies import areas, people, unlinked


def test_pieces_are_formula_text():
    split = split_formula("log(`a b`) ~ x+poly(x,2) + bym2() + a : b + lag() + lag(x) + C(g) + iid(`my group`) - 1")
    covariates = ("x", "poly(x, 2)", "a:b", "lag()", "lag(x)", "C(g)")
    assert split == SplitFormula("log(`a b`)", covariates, ("bym2()", "iid(`my group`)"), intercept=False)


@pytest.mark.parametrize("text", ["", "1", "~ 1"])
def test_a_constant_predictor_has_no_pieces(text):
    assert (split_formula(text, "dispersion"), SplitFormula().text()) == (SplitFormula(), "~ 1")


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "0 + icar()",
        "-1 + g + iid(g)",
        "x * z - x:z",
        "x * z + amount - (z + amount)",
        "x * z:amount",
        "(x * z):amount",
        "x:z:amount + (x + z):g",
        "I(x^2) + bs(z, df=4) + C(g, 'west') + `odd name (%)`:lag()",
    ],
)
def test_the_text_of_the_pieces_is_the_same_model(right):
    split = split_formula(f"y ~ {right}")
    before, after = (resolve(areas(), ModelSpec(text)) for text in (f"y ~ {right}", split.text()))
    assert split_formula(split.text()) == split
    assert [p.name for p in after.parameters] == [p.name for p in before.parameters]
    assert_frame_equal(after.predictors[0].matrix, before.predictors[0].matrix)


def test_a_chain_of_interactions_needs_no_brackets():
    assert split_formula("y ~ a:b:c").covariates == ("a:b:c",)


@pytest.mark.parametrize(
    ("study", "roles", "expected"),
    [
        (
            areas,
            Roles("y", exposure="births", per=1000, covariates=("odd name (%)", "log(z)")),
            ModelSpec("y ~ `odd name (%)` + log(z) + bym2() + parts()", exposure="births", per=1000),
        ),
        (areas, Roles("y", expected="amount", per=1000), ModelSpec("y ~ bym2() + parts()", expected="amount")),
        (areas, Roles("y", trials="births"), ModelSpec("y ~ bym2() + parts()", "binomial", trials="births")),
        (areas, Roles("share"), ModelSpec("share ~ icar() + parts()", "beta")),
        (areas, Roles("amount"), ModelSpec("amount ~ icar() + parts()", "gamma")),
        (areas, Roles("odd name (%)"), ModelSpec("`odd name (%)` ~ icar() + parts()", "gaussian")),
        (people, Roles("age"), ModelSpec("age ~ bym2() + parts()", "gamma")),
        (lambda: unlinked(areas()), Roles("y"), ModelSpec("y ~ iid()")),
        (lambda: unlinked(areas()), Roles("amount"), ModelSpec("amount ~ 1", "gamma")),
    ],
)
def test_recommended_model(study, roles, expected):
    assert recommended(study(), roles) == expected
    assert resolve(study(), expected).notes == ()


def test_recommending_for_an_unsuitable_outcome():
    with pytest.raises(InputError, match="No outcome"):
        recommended(areas())
    spec = recommended(areas(), Roles("amount", exposure="births"))
    with pytest.raises(InputError, match="without 'births'"):
        resolve(areas(), spec)


@pytest.mark.parametrize(
    ("spec", "lines"),
    [
        (
            ModelSpec("y ~ x + bym2()", exposure="births"),
            {"Likelihood": "y ~ Poisson(μ)", "Mean": "log μ = log(births) + β₀ + β₁ × x + BYM2 effect"},
        ),
        (
            ModelSpec("y ~ 0 + x", "generalized_poisson", dispersion="~ lag()", zero="~ iid(g)", expected="z"),
            {
                "Likelihood": "y ~ Generalized Poisson(μ, phi), or 0 with probability ω",
                "Mean": "log μ = log(z) + β₁ × x",
                "Dispersion": "log(phi − 1) = γ₀ + γ₁ × neighbours' relative risk",
                "Zero": "logit ω = δ₀ + Independent effect per g",
            },
        ),
        (
            ModelSpec("y ~ 1", "normal_binomial", trials="births"),
            {
                "Likelihood": "y ~ Binomial(births, p); each row's ε is normal with variance tau",
                "Mean": "logit p = β₀ + ε",
                "Dispersion": "log tau = γ₀",
            },
        ),
        (
            ModelSpec("amount ~ 1", "gamma", "inverse", dispersion_form="variance"),
            {"Likelihood": "amount ~ Gamma(μ, variance)", "Mean": "1 / μ = β₀", "Dispersion": "log variance = γ₀"},
        ),
    ],
)
def test_equation(spec, lines):
    assert equation(resolve(areas(), spec)) == list(lines.items())


def test_a_long_equation_is_shortened():
    mean = dict(equation(resolve(areas(), ModelSpec("y ~ poly(x, 8) + poly(z, 8)"))))["Mean"]
    assert mean.endswith("β₉ × poly(z, 8)[1] + … + β₁₆ × poly(z, 8)[8]")
