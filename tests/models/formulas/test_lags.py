"""`lag()` of an area that has no observed neighbour."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialapp as sa
from spatialapp.errors import InputError
from spatialapp.models.presets import preset_named
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.models.studies import SIZE, YEARS, areas, panel, with_columns

PAIR = (36, 37)
ISLAND = 38


def model(right, study=None, **options):
    return resolve(study or areas(), ModelSpec(f"y ~ {right}", exposure="births", per=1000, **options))


def lags(right, study=None):
    return model(right, study).predictors[0].matrix.iloc[:, -1]


def test_an_island_and_an_area_with_blank_neighbours_get_the_overall_rate():
    study = with_columns(areas(), y=areas().table.y.mask(np.arange(SIZE) == PAIR[0]))
    overall = 1000 * study.table.y.sum() / study.table.births[study.table.y.notna()].sum()
    assert_allclose(lags("lag()", study)[[PAIR[1], ISLAND]], overall)


def test_in_a_panel_it_is_the_rate_of_the_period():
    by_year = panel().table.groupby("year")
    assert_allclose(lags("lag()", panel())[-len(YEARS) :], 1000 * by_year.y.sum() / by_year.births.sum())
    assert_allclose(lags("lag(x)", panel())[-len(YEARS) :], by_year.x.mean())


def test_a_period_with_nothing_observed_gets_the_rate_of_all_periods():
    table = panel().table
    future = (table.year == YEARS[-1]).to_numpy()
    study = with_columns(panel(), y=table.y.mask(future))
    assert_allclose(lags("lag()", study)[future], 1000 * table.y[~future].sum() / table.births[~future].sum())


@pytest.mark.parametrize(
    ("right", "plain", "value"), [("lag(alone=0)", "lag()", 0), ("lag(x, alone=-2)", "lag(x)", -2)]
)
def test_alone_sets_the_value_and_keeps_the_name(right, plain, value):
    chosen = lags(right)
    default = lags(plain)
    assert chosen.name == default.name and chosen[ISLAND] == value
    assert_allclose(chosen[:ISLAND], default[:ISLAND])


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("lag(alone=x)", "takes one argument"),
        ("lag(alone=`x`)", "takes one argument"),
        ("lag(df=3)", "takes one argument"),
        ("lag() + lag(alone=0)", "both be called 'lag'"),
    ],
)
def test_mistakes_are_explained(right, words):
    with pytest.raises(InputError, match=words):
        model(right)


@pytest.mark.parametrize(
    ("right", "lagged"), [("lag(alone=0)", True), ("x:I(lag(alone=1) / 2)", True), ("lag(y)", True), ("lag(x)", False)]
)
def test_the_note_on_the_pseudo_likelihood_follows_any_spelling(right, lagged):
    assert model(right).lagged == any("pseudo-likelihood" in note for note in model(right).notes) == lagged


def test_a_preset_keeps_the_choice_for_islands_or_drops_the_lag():
    spec = ModelSpec("y ~ x + lag(alone=0)", exposure="births")
    conditional = preset_named("generalized_spatial_conditional").apply(areas(), spec)
    assert (conditional.formula, conditional.dispersion) == (spec.formula, "~ lag(alone=0)")
    assert preset_named("counts_covariates_only").apply(areas(), spec).formula == "y ~ x"


@pytest.mark.slow
def test_islands_leave_the_coefficient_alone_and_are_predicted_near_the_overall_rate():
    """Simulated rates that rise across the lattice, with the pair and the island at about the overall rate."""
    rate = np.r_[np.repeat(np.linspace(7, 14, 6), 6), [10.5] * 3] / 1000
    study = with_columns(areas(), births=20_000, y=np.random.default_rng(0).poisson(20_000 * rate))
    blank = with_columns(study, y=study.table.y.mask(np.arange(SIZE) == ISLAND))
    seen, unseen, at_zero = (
        sa.fit(data, f"y ~ {right}", exposure="births", per=1000)
        for data, right in [(study, "lag()"), (blank, "lag()"), (study, "lag(alone=0)")]
    )
    slope, sd = unseen.summary().loc["lag", ["mean", "sd"]]
    assert abs(seen.values("lag").mean() - slope) < sd / 2 and at_zero.values("lag").mean() < slope - 4 * sd
    assert unseen.areas()["fitted_mean"].iloc[ISLAND] == pytest.approx(unseen.overall, rel=0.05)
