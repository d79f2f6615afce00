"""Formulas: the columns that they give, and what they refuse."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from spatialapp.errors import InputError
from spatialapp.models.formulas.tokens import quote
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.models.studies import SIZE, areas, people, with_columns


def design(right, study=None, **options):
    return resolve(study or areas(), ModelSpec(f"y ~ {right}", **options)).predictors[0].matrix


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("1", ["Intercept"]),
        ("x + bym2()", ["Intercept", "x"]),
        ("0 + x", ["x"]),
        ("x - 1", ["x"]),
        ("g", ["Intercept", "g[north]", "g[west]"]),
        ("C(g, 'west')", ["Intercept", "g[east]", "g[north]"]),
        ("0 + g", ["g[east]", "g[north]", "g[west]"]),
        ("x * z", ["Intercept", "x", "z", "x:z"]),
        ("x * z - x:z", ["Intercept", "x", "z"]),
        ("x * z:amount", ["Intercept", "x", "z:amount", "x:z:amount"]),
        ("(x * z):amount", ["Intercept", "x:amount", "z:amount", "x:z:amount"]),
        ("(x + z):amount", ["Intercept", "x:amount", "z:amount"]),
        ("x * g", ["Intercept", "x", "g[north]", "g[west]", "x:g[north]", "x:g[west]"]),
        ("poly(x, degree=2)", ["Intercept", "poly(x, 2)[1]", "poly(x, 2)[2]"]),
        ("`odd name (%)` + lag() + lag(x)", ["Intercept", "odd name (%)", "lag", "lag(x)"]),
    ],
)
def test_coefficient_names(right, names):
    assert list(design(right)) == names


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("log(z)", lambda t: np.log(t.z)),
        ("sqrt(z)", lambda t: t.z**0.5),
        ("center(x)", lambda t: t.x - t.x.mean()),
        ("scale(x)", lambda t: (t.x - t.x.mean()) / t.x.std()),
        ("I(-x^2 / 10 + z)", lambda t: t.z - t.x**2 / 10),
        ("x:log(z)", lambda t: t.x * np.log(t.z)),
        ("g", lambda t: (t.g == "west") * 1.0),
        ("x * g", lambda t: t.x * (t.g == "west")),
    ],
)
def test_values_of_the_last_column(right, expected):
    assert_allclose(design(right).iloc[:, -1], expected(areas().table))


def test_polynomials_and_splines_span_their_spaces():
    x = areas().table.x.to_numpy()
    knots = np.r_[[x.min()] * 4, np.quantile(x, [1 / 3, 2 / 3]), [x.max()] * 4]
    for right, basis in {
        "poly(x, 3)": np.vander(x, 4),
        "bs(x, df=5)": BSpline.design_matrix(x, knots, 3).toarray(),
    }.items():
        ours = design(right).to_numpy()
        assert ours.shape == basis.shape
        assert_allclose(ours @ np.linalg.lstsq(ours, basis)[0], basis, atol=1e-9)


def test_lag_averages_the_observed_rates_of_neighbours():
    study = with_columns(areas(), y=areas().table.y.mask(np.arange(SIZE) == 1))
    rate = 1000 * (study.table.y / study.table.births).to_numpy()
    overall = 1000 * study.table.y.sum() / study.table.births[study.table.y.notna()].sum()
    lag = design("lag()", study, exposure="births", per=1000)["lag"]
    assert_allclose(lag[[0, 7, 36, 38]], [rate[6], rate[[6, 8, 13]].mean(), rate[37], overall])


def test_lag_of_a_covariate_pools_the_rows_of_an_area():
    age = people().table.age.groupby(level=0).mean().to_numpy()
    assert_allclose(design("lag(age)", people())["lag(age)"][:4], age[[1, 6]].mean())


@pytest.mark.parametrize("kind", [object, "string"])
def test_codes_with_leading_zeros_are_a_factor(kind):
    study = with_columns(areas(), code=pd.Series(np.resize(["01", "02", "10"], SIZE), areas().table.index, kind))
    assert list(design("code", study)) == ["Intercept", "code[02]", "code[10]"]


@pytest.mark.parametrize("name", ["a`b", "a ~ b", "c0", "v0", "for", "2020", "année", "__import__('os')", "x.y", "log"])
def test_any_column_can_be_named(name):
    study = with_columns(areas(), **{name: areas().table.z})
    assert_allclose(design(f"x + {quote(name)}", study)[name], areas().table.z)


def test_a_column_can_be_both_a_number_and_a_factor():
    study = with_columns(areas(), dose=np.resize([1, 2, 5], SIZE))
    matrix = design("dose + x:C(dose)", study)
    assert_allclose(matrix["dose"], study.table.dose)
    assert_allclose(matrix["x:dose[5]"], study.table.x * (study.table.dose == 5))


def test_a_level_may_hold_formula_signs():
    study = with_columns(areas(), band=np.resize(["0~9", "10~19"], SIZE))
    assert list(design("C(band, '10~19')", study)) == ["Intercept", "band[0~9]"]


@pytest.mark.parametrize(
    "code",
    [
        "open('{}', 'w')",
        "I(open('{}', 'w'))",
        "`open('{}', 'w')`",
        "C(g, open('{}', 'w'))",
        "poly(x, degree=open('{}', 'w'))",
        "I(x.to_csv('{}'))",
        "(x.to_csv)('{}')",
        "{{x.to_csv('{}')}}",
        "I([x.to_csv('{}') for k in x])",
        "I((lambda: x.to_csv('{}'))())",
    ],
)
def test_code_is_refused_and_never_run(code, tmp_path):
    with pytest.raises(InputError):
        design(code.format((tmp_path / "made").as_posix()))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("x + z", "has no outcome"),
        ("y ~", "cannot be read"),
        ("y ~ (x", "cannot be read"),
        ("y ~ x ~ z", "cannot be read"),
        ("y ~ x; z", "cannot contain ';'"),
        ("y ~ birth", "Did you mean 'births'"),
        ("y ~ bym3()", "Did you mean 'bym"),
        ("y ~ icar() + icar()", "same term twice"),
        ("y ~ icar(x)", "takes nothing"),
        ("y ~ x:icar()", "Add a spatial term with"),
        ("y ~ x^2", "inside I"),
        ("y ~ 2 * x", "inside I"),
        ("y ~ log(c7=1)", "cannot contain 'c7='"),
        ("y ~ log(x - x)", "is not defined in 39 areas"),
        ("y ~ poly(x, 99)", "from 1 to 20"),
        ("y ~ C(g, 'south')", "has no level 'south'"),
        ("y ~ x + I(2 * x)", "collinear"),
        ("y ~ I(x - x)", "same value in every row"),
        ("y ~ 0", "is empty"),
        ("g ~ x", "must hold numbers"),
        pytest.param("y ~ I(x" + "+x" * 900 + ")", "cannot be read", id="deep"),
        pytest.param("y ~ x" + " + x" * 2000, "at most", id="long"),
    ],
)
def test_mistakes_are_explained(formula, words):
    with pytest.raises(InputError, match=words) as refusal:
        resolve(areas(), ModelSpec(formula))
    assert refusal.value.field == "formula"
