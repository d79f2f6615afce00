"""A name prints the text that tables and priors use, and a model knows what each such text stands for."""

import pytest

from spatialapp.models.parameters.names import DISPERSION, VARYING, Name, Role
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.models.studies import areas, panel, with_columns

SLOPE = Name.of_varying("x")


@pytest.fixture(scope="module")
def names():
    mixed = ModelSpec(
        "y ~ g + lag() + bym() + iid(g) + interaction() + interaction(type=3)",
        "negative_binomial",
        zero="~ x:z + pettitt()",
    )
    varying = ModelSpec('y ~ varying(1, space="mcar") + varying(x, space="mcar", select=True) + varying(z, space="dp")')
    return resolve(panel(), mixed).names | resolve(panel(), varying).names


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Intercept", Name(Role.INTERCEPT, columns=("Intercept",))),
        ("g[west]", Name(Role.SLOPE, columns=("g[west]",))),
        ("zero:x:z", Name(Role.SLOPE, "zero", columns=("x:z",))),
        ("dispersion", DISPERSION),
        ("bym", Name(Role.EFFECT, term="bym")),
        ("bym.spatial", Name(Role.EFFECT, term="bym", component="spatial")),
        ("bym.precision_iid", Name(Role.TERM_PARAMETER, term="bym", quantity="precision", component="iid")),
        ("iid(g).sd", Name(Role.TERM_PARAMETER, term="iid", columns=("g",), quantity="sd")),
        ("interaction(3)", Name(Role.EFFECT, term="interaction", type=3)),
        ("zero:pettitt.dependence", Name(Role.TERM_PARAMETER, "zero", term="pettitt", quantity="dependence")),
        ("varying(1).temporal", Name(Role.EFFECT, term=VARYING, columns=("Intercept",), component="temporal")),
        ("varying(x).inclusion", SLOPE.parameter("inclusion")),
        ("varying(x).spread_spatial", SLOPE.spread("spatial")),
        ("varying(x).state", SLOPE.record("state")),
        ("varying(z).cluster", Name.of_varying("z").record("cluster")),
        ("correlation(Intercept, x)", Name.of_correlation("Intercept", "x")),
    ],
)
def test_a_name_prints_its_text_and_is_found_by_it(names, text, name):
    assert str(name) == text
    assert names[text] == name


def test_a_coefficient_and_an_effect_that_print_alike_are_told_apart():
    study = with_columns(areas(), car=areas().table["z"])
    model = resolve(study, ModelSpec("y ~ car + lag() + car()"))
    assert model.names["car"].role is model.names["lag"].role is Role.SLOPE
    assert model.effect_names["car"].role is Role.EFFECT
    assert model.effect_names["lag"].role is Role.LAG_EFFECT


def test_a_column_named_like_a_parameter_is_still_a_coefficient():
    study = with_columns(areas(), **{"zero:icar.sd": areas().table["z"]})
    name = resolve(study, ModelSpec("y ~ `zero:icar.sd`")).names["zero:icar.sd"]
    assert name == Name(Role.SLOPE, "mean", columns=("zero:icar.sd",))
