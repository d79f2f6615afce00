"""Sentences, ratios, marginal effects and curves, recomputed from the draws of the coefficients."""

import pickle
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.special import expit

import spatialapp as sa
from spatialapp.models.resolving.resolution import Resolution
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.covariates.marginal_effects import marginal_effects
from spatialapp.results.draws.tree import variable_key
from spatialapp.wording.contrasts import sentence
from tests.export.simulated import ONE_FIT
from tests.models.studies import areas, with_columns

DRAWS = 200
LEVELS = ["g[north]", "g[west]"]
TABLE = areas().table
NUMBER = r"-?[\d,.]+(?:e[-+]\d+)?"
SENTENCE = re.compile(
    rf"When (?P<name>\S+) (?:rises by (?P<per>{NUMBER})|goes from (?P<start>{NUMBER}) to (?P<end>{NUMBER})"
    rf"|is (?P<level>\w+) rather than (?P<baseline>\w+)), (?:where (?P<at>.*), )?the .* by (?P<estimate>{NUMBER}) "
    rf"\(90% interval (?P<lower>{NUMBER}) to (?P<upper>{NUMBER})\)\.(?P<doubt> That is compatible with no effect\.)?"
)


@cache
def made_up(right, left="y", study=None, **options):
    """A fit whose coefficients are random draws that no sampler made. What is said of them must follow all the same."""
    spec = ModelSpec(f"{left} ~ {right}", **options)
    study = study or areas()
    model = resolve(study, spec)
    rng = np.random.default_rng(0)
    draws = {}
    for predictor in model.predictors:
        for coefficient, spread in zip(predictor.coefficients, predictor.spreads(model.used), strict=True):
            draws[coefficient.name] = rng.normal(rng.normal(0, 0.1), 0.03, (1, DRAWS)) / spread

    def group(values):
        return xr.Dataset(
            {variable_key(k): (("chain", "draw"), v.reshape(1, -1), {"name": k}) for k, v in values.items()}
        )

    saved = sa.read_fit(ONE_FIT)
    tree = xr.DataTree.from_dict({"posterior": group(draws), "marginal_effects": group(marginal_effects(model, draws))})
    facts = saved.parameter_facts.reindex(list(draws))
    facts.loc[model.predictors[0].matrix.columns.drop("Intercept", errors="ignore"), ["role", "predictor"]] = (
        "slope",
        "mean",
    )
    return replace(saved, study=study, spec=spec, resolution=Resolution.of(model), draws=tree, parameter_facts=facts)


def spline(x):
    """bs(x, df=4): cubic, with a knot at the median, and without its first column."""
    knots = np.r_[[TABLE.x.min()] * 4, TABLE.x.median(), [TABLE.x.max()] * 4]
    return list(BSpline.design_matrix([x], knots, 3).toarray()[0, 1:])


def quadratic(x):
    """poly(x, 2): orthonormal over the data, with positive leading coefficients."""
    _, triangle = np.linalg.qr(np.vander(TABLE.x, 3, increasing=True))
    return list((np.linalg.solve(triangle.T, [1, x, x * x]) * np.sign(np.diag(triangle)))[1:])


def dummies(g):
    return [float(g == "north"), float(g == "west")]


# Each formula's columns after the intercept, written out apart from the product's own code.
COLUMNS = {
    "x + g": lambda x, z, g: [x, *dummies(g)],
    "log(z) + g + x + I(x**2)": lambda x, z, g: [np.log(z), *dummies(g), x, x * x],
    "poly(x, 2) + z": lambda x, z, g: [*quadratic(x), z],
    "bs(x, df=4)": lambda x, z, g: spline(x),
    "g * x": lambda x, z, g: [*dummies(g), x, *(x * d for d in dummies(g))],
    "x * z": lambda x, z, g: [x, z, x * z],
    "x + z + I(x * z)": lambda x, z, g: [x, z, x * z],
    "x + z + I(x / z)": lambda x, z, g: [x, z, x / z],
    "center(x) + I(scale(x)**2)": lambda x, z, g: [x - TABLE.x.mean(), ((x - TABLE.x.mean()) / TABLE.x.std()) ** 2],
    "bs(x, df=4) * log(z)": lambda x, z, g: [*spline(x), np.log(z), *(b * np.log(z) for b in spline(x))],
}


def eta(fit, right, **values):
    """Draws of the predictor, at arbitrary values of any variables that are not named."""
    row = [1, *COLUMNS[right](**{"x": 4.4, "z": 1.7, "g": "north"} | values)]
    return sum(fit.values(name)[0] * value for name, value in zip(fit.model.predictors[0].matrix, row, strict=True))


def summary(values):
    return np.quantile(values, [0.5, 0.05, 0.95])


@pytest.mark.parametrize("right", COLUMNS)
def test_each_sentence_is_true_at_the_values_that_it_names(right):
    fit = made_up(right, exposure="births")
    found = fit.mean_function.contrasts(dict.fromkeys(fit.mean_function.usual_increases, 0.5), 0.9)
    assert {each.variable.name for each in found} == set(re.findall(r"\b[xzg]\b", right))
    for words in (SENTENCE.fullmatch(sentence(fit, each, 0.9)) for each in found):
        at = {
            name: text if name == "g" else float(text) for name, text in re.findall(r"(\w) is (\S+)", words["at"] or "")
        }
        if words["level"]:
            start = words["baseline"]
            end = words["level"]
        elif words["per"]:
            start = 2.0
            end = 2.0 + float(words["per"])
        else:
            start = float(words["start"])
            end = float(words["end"])
        before, after = (eta(fit, right, **at, **{words["name"]: value}) for value in (start, end))
        median, lower, upper = summary(np.exp(after - before))
        # A sentence gives at least three digits.
        assert_allclose([float(words[k]) for k in ("estimate", "lower", "upper")], [median, lower, upper], rtol=5e-3)
        assert bool(words["doubt"]) == (lower < 1 < upper)


def test_with_an_identity_link_a_sentence_gives_the_difference():
    fit = made_up("bs(x, df=4)", "amount", family="gaussian")
    words = SENTENCE.fullmatch(sentence(fit, fit.mean_function.contrasts(level=0.9)[0], 0.9))
    before, after = (eta(fit, "bs(x, df=4)", x=float(words[k])) for k in ("start", "end"))
    assert "the mean changes by" in words[0]
    assert_allclose(float(words["estimate"]), (after - before).mean(), rtol=5e-3)


@pytest.mark.parametrize("right", [right for right in COLUMNS if "g" not in right.replace("log", "")])
def test_ratios_and_marginal_effects_are_the_derivatives_at_the_means(right):
    fit = made_up(right, exposure="births", per=1000)
    # A variable that enters only through its logarithm is held where that has its mean.
    z = np.exp(np.log(TABLE.z).mean()) if "log" in right else TABLE.z.mean()
    low, middle, high = (eta(fit, right, x=TABLE.x.mean() + step, z=z) for step in (-1e-5, 0, 1e-5))
    slope = (high - low) / 2e-5
    ratio = fit.ratios({"x": 2}, 0.9).loc["x", ["ratio", "lower", "upper"]].astype(float)
    assert_allclose(ratio, summary(np.exp(2 * slope)), rtol=1e-5)
    assert_allclose(fit.marginal_effects().at["x", "mean"], (1000 * np.exp(middle) * slope).mean(), rtol=1e-4)


@pytest.mark.parametrize(
    ("right", "ratios", "marginal"),
    [
        ("bs(x, df=4) + poly(z, 2)", ["x", "z"], ["x", "z"]),
        ("log(z) + x + I(x**2)", ["log(z)", "x"], ["log(z)", "z", "x"]),
        ("scale(x) + I(z / births) + log(births)", ["scale(x)", "I(z / births)", "log(births)"], None),
        ("x * z * amount - x:z", ["x", "z", "amount", "x:z:amount"], ["x", "z", "amount"]),
        ("0 + g + g:x", [*LEVELS, "x", "g[east]:x", "g[north]:x", "g[west]:x"], [*LEVELS, "x"]),
        ("g / x + x:z", [*LEVELS, "x", "z", "x:z"], [*LEVELS, "x", "z"]),
        ("I(x * z)", ["x", "z", "I(x * z)"], ["x", "z", "I(x * z)"]),
    ],
)
def test_only_what_means_something_alone_is_listed(right, ratios, marginal):
    fit = made_up(right)
    assert list(fit.ratios().index) == ratios
    assert list(fit.marginal_effects().index) == (marginal or [*ratios, "births"])


def test_plain_covariates_keep_the_ratios_of_their_coefficients():
    fit = made_up("log(z) + g + I(x / 10)")
    table = fit.ratios({"log(z)": np.log(2)}, 0.9)
    assert list(table) == ["ratio", "lower", "upper", "per"]
    for name, row in table.iterrows():
        assert_allclose(row[:3], summary(np.exp(row["per"] * fit.values(name))), rtol=1e-12)


def test_in_an_interaction_a_ratio_says_where_it_holds():
    fit = made_up("g * x", exposure="births")
    table = fit.ratios(level=0.9)
    shares = TABLE.g.value_counts(normalize=True)
    slope = fit.values("x") + sum(shares[level] * fit.values(f"g[{level}]:x") for level in ("north", "west"))
    assert table.at["x", "at"] == "averaged over g"
    assert_allclose(table.at["x", "ratio"], np.median(np.exp(slope)))
    mean = float(table.at["g[west]", "at"].removeprefix("x = "))
    difference = fit.values("g[west]") + mean * fit.values("g[west]:x")
    assert_allclose(table.at["g[west]", "ratio"], np.median(np.exp(difference)), rtol=1e-4)


def test_a_nested_slope_is_the_ratio_within_its_level():
    fit = made_up("g / x", exposure="births")
    row = fit.ratios({"g[west]:x": 10}, 0.9).loc["g[west]:x"]
    assert row["at"] == "g = west"
    assert_allclose(row[:3].astype(float), summary(np.exp(10 * fit.values("g[west]:x"))))


def test_with_an_identity_link_an_interaction_keeps_its_marginal_effect():
    fit = made_up("g * x", "amount", family="gaussian")
    assert_allclose(fit.marginal_effects().at["g[west]:x", "mean"], fit.values("g[west]:x").mean())
    assert len(fit.plot.forest({"g[west]:x": 1}).Points.I) == len(fit.contrasts())


def test_the_forest_plot_takes_units_for_levels_and_interactions():
    fit = made_up("g * x", exposure="births")
    dots = fit.plot.forest({"g[west]": 1, "g[west]:x": 10}).Points.I.data.set_index("name")["estimate"]
    expected = np.median(np.exp(10 * fit.values("g[west]:x")))
    assert_allclose(dots["g[west]:x (per 10), an interaction: a ratio of ratios"], expected)
    assert len(dots) == len(fit.slopes)


def test_a_square_that_came_as_a_column_is_read_as_a_curve():
    given = made_up("x + squared", study=with_columns(areas(), squared=TABLE.x**2))
    assert given.contrasts().equals(made_up("x + I(x**2)").contrasts())
    assert list(given.ratios().index) == list(given.marginal_effects().index) == ["x"]


def test_a_sentence_on_a_varying_coefficient_says_that_it_is_an_average(monkeypatch):
    fit = made_up("x + z")
    monkeypatch.setattr(type(fit), "varying_covariates", ["x"])
    assert [", averaged over areas, " in sentence(fit, each) for each in fit.mean_function.contrasts()] == [True, False]


def test_a_marginal_effect_follows_a_curve_in_the_extra_zeros():
    fit = made_up("log(z)", zero="~ z + I(z**2)")
    b = {name: fit.values(name) for name in fit.parameter_facts.index}

    def fitted(z):
        zero = expit(b["zero:Intercept"] + b["zero:z"] * z + b["zero:I(z ** 2)"] * z * z)
        return (1 - zero) * np.exp(b["Intercept"] + b["log(z)"] * np.log(z))

    slope = (fitted(TABLE.z.mean() + 1e-5) - fitted(TABLE.z.mean() - 1e-5)) / 2e-5
    assert_allclose(fit.marginal_effects().at["z", "mean"], slope.mean(), rtol=1e-4)
    assert "apart from the extra zeros" in sentence(fit, fit.mean_function.contrasts()[0])


def test_a_curve_is_the_fitted_function_against_its_reference():
    right = "bs(x, df=4) * log(z)"
    fit = made_up(right, exposure="births")
    table = fit.curve("x", 0.9, at={"x": 3, "z": 2})
    assert set(table["at"]) == {"z = 2"} and (table["value"].min(), table["value"].max()) == (
        TABLE.x.min(),
        TABLE.x.max(),
    )
    expected = [summary(np.exp(eta(fit, right, x=x, z=2) - eta(fit, right, x=3, z=2))) for x in table["value"]]
    assert_allclose(table[["estimate", "lower", "upper"]], expected)
    drawn = fit.plot.curve("x", 0.9, at={"x": 3, "z": 2})
    band, line, _ = drawn.values()
    assert_allclose(np.column_stack([line["estimate"], band["lower"], band["upper"]]), expected)


def test_too_many_settings_are_averaged_and_said_to_be():
    study = with_columns(areas(), h=np.resize([f"h{k:02}" for k in range(13)], 39))
    fit = made_up("x * h", study=study)
    said = sentence(fit, fit.mean_function.contrasts()[0])
    assert said.startswith("When x rises by 1, averaged over h, the mean is")
    own = fit.contrasts(at={"h": "h03"}).loc["x"]
    assert own["at"] == "h = h03"
    assert_allclose(own["estimate"], np.median(np.exp(fit.values("x") + fit.values("x:h[h03]"))))


def test_a_column_that_is_both_numbers_and_a_factor_is_read_by_level():
    fit = made_up("dose + x:C(dose)", study=with_columns(areas(), dose=np.resize([1, 2, 5], 39)))
    difference = 4 * fit.values("dose") + 3 * (fit.values("x:dose[5]") - fit.values("x:dose[1]"))
    found = fit.contrasts(at={"x": 3}).set_index("change").at["5 against 1", "estimate"]
    assert_allclose(found, np.median(np.exp(difference)))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.curve("g"), "no numeric covariate 'g'"),
        (lambda fit: fit.contrasts(at={"x": 99}), "says nothing of 99"),
        (lambda fit: fit.contrasts(at={"g": "south"}), "no level of 'g' named 'south'"),
        (lambda fit: fit.contrasts({"x": 1000}), "Stay within that range"),
        (lambda fit: fit.ratios({"I(x ** 2)": 1}), "no covariate"),
    ],
)
def test_what_the_fit_cannot_say_is_refused(ask, words):
    with pytest.raises(sa.InputError, match=words):
        ask(made_up("log(z) + g + x + I(x**2)", exposure="births"))


def test_a_fit_that_has_been_read_can_still_go_to_another_process():
    fit = made_up("g * x", exposure="births")
    table = fit.contrasts()
    assert pickle.loads(pickle.dumps(fit)).contrasts().equals(table)
