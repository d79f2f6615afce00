"""parts(): a level for each separate part of a map."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import spatialapp as sa
from spatialapp.data.study import Roles
from spatialapp.experiments.search import Search
from spatialapp.experiments.sweep import Sweep
from spatialapp.experiments.variants import other_terms
from spatialapp.inference.samplers import Sampling
from spatialapp.models.recommending import recommended
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.diagnostics.part_levels import analysis_of_variance, needless_parts_warnings
from spatialapp.results.fit import posterior_of

WEST = slice(0, 36)
EAST = slice(36, 60)
ISLAND = 60
SPEC = ModelSpec("y ~ bym2() + parts()", expected="e")


def two_parts(west=0.75, east=1.6):
    """Simulated counts on two lattices, of 36 and 24 areas, and an island."""
    corners = [*np.ndindex(6, 6), *((x + 8, y) for x, y in np.ndindex(4, 6)), (14, 0)]
    squares = [shapely.box(*(1000 * np.array([x, y, x + 1, y + 1]) + 4e5)) for x, y in corners]
    y = np.random.default_rng(1).poisson(8 * np.repeat([west, east, 1], [36, 24, 1]))
    table = {"area": [f"a{k:02}" for k in range(61)], "y": y, "e": 8.0, "x": np.sin(np.arange(61))}
    return sa.load(gpd.GeoDataFrame(table, geometry=squares, crs=27700), id="area", neighbours="rook")


def names_parts(fit):
    return any("Add parts()" in note for note in fit.warnings)


def test_it_is_recommended_and_advised_only_for_a_map_in_parts():
    study = two_parts()
    roles = Roles("y", expected="e")
    joined = study.with_neighbours("distance:3.5")
    assert recommended(study, roles) == SPEC and recommended(joined, roles).formula == "y ~ bym2()"
    advice = [sa.exploration(each, "y", expected="e").suggestion for each in (study, joined)]
    assert "2 separate parts" in advice[0] and "parts()" in advice[0] and "parts()" not in advice[1]
    assert {"bym2()", "icar() + parts()"} <= set(other_terms(study, SPEC))


def test_on_a_map_in_one_piece_it_is_left_out_with_a_note_in_fits_sweeps_and_searches():
    study = two_parts()
    joined = study.with_neighbours("distance:3.5")
    assert "parts() is left out" in needless_parts_warnings(resolve(joined, SPEC))[0] and not needless_parts_warnings(
        resolve(study, SPEC)
    )
    spec = SPEC.with_priors({"parts.sd": "half_normal(1)"})
    tasks = Sweep.plan(study, spec, Sampling(), "neighbours", ["rook", "distance:3.5"]).tasks().values()
    terms = [[term.kind.name for term in resolve(*task.args[:2]).predictors[0].terms] for task in tasks]
    assert terms == [["bym2", "parts"], ["bym2"]]
    search = Search.plan(joined, SPEC, Sampling(), terms=["parts + bym2", "none"])
    assert [task.args[1].formula for task in search.tasks().values()] == [SPEC.formula, "y ~ 1"]


@pytest.mark.slow
def test_a_fit_without_it_warns_only_if_the_parts_differ():
    assert names_parts(sa.fit(two_parts(), "y ~ bym2()", expected="e", draws=300))
    assert not names_parts(sa.fit(two_parts(1.2, 1.2), "y ~ bym2()", expected="e", draws=300))


def exact_risks(study):
    """The posterior means of the risks in the west, the east and the island under `y ~ parts()`, on a grid."""
    y = study.numbers("y")
    cases = np.array([y[WEST].sum(), y[EAST].sum(), y[ISLAND]])
    expected = 8 * np.array([36, 24, 1])
    axes = np.log(cases / expected) + np.linspace(-6, 6, 61)[:, None] / np.sqrt(cases)
    west, east, intercept = np.meshgrid(*axes.T, indexing="ij", sparse=True)
    sds = stats.expon(scale=1 / np.log(100)).ppf(np.arange(0.5, 300) / 300)
    prior = sum(np.exp(-((west - intercept) ** 2 + (east - intercept) ** 2) / (2 * sd**2)) / sd**2 for sd in sds)
    weights = prior * resolve(study, SPEC).parameters[0].prior.distribution.pdf(intercept)
    for level, count, size in zip((west, east, intercept), cases, expected, strict=True):
        weights = weights * stats.poisson.pmf(count, size * np.exp(level))
    weights /= weights.sum()
    return np.array([(weights * np.exp(level)).sum() for level in (west, east, intercept)])


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["whitened", "nuts", "gibbs"])
def test_every_sampler_agrees_with_integration_on_a_grid(sampler):
    study = two_parts()
    fit = sa.fit(study, "y ~ parts()", expected="e", sampler=sampler, chains=2, draws=600)
    found = fit.areas().iloc[[0, 36, ISLAND]]
    assert (found["ess"] > 100).all()
    assert (abs(found["fitted_mean"] - exact_risks(study)) < 4 * found["fitted_sd"] / np.sqrt(found["ess"])).all()


@pytest.mark.slow
def test_each_part_keeps_its_level_and_the_effect_is_mapped_and_saved(tmp_path):
    study = two_parts()
    sa.fit(study, SPEC.formula, expected="e", draws=300).save(tmp_path / "fit.spatialapp")
    fit = sa.read_fit(tmp_path / "fit.spatialapp")
    areas = fit.areas()
    for part, sign in ((WEST, "Negative (95%)"), (EAST, "Positive (95%)")):
        assert areas["fitted_mean"].iloc[part].mean() == pytest.approx(areas["observed"].iloc[part].mean(), abs=0.03)
        assert set(areas["parts_sign"].iloc[part]) == {sign}
    assert not names_parts(fit)
    assert_allclose(areas["spatial_effect_mean"], areas["bym2_mean"] + areas["parts_mean"], atol=1e-5)
    rebuilt = posterior_of(fit, np.arange(50)).etas(np.arange(61))["mean"]
    assert_allclose(np.exp(rebuilt) / 8, fit.area_draws("fitted")[:50], rtol=1e-5)


@pytest.mark.slow
def test_a_marginal_effect_is_read_at_the_level_of_the_map_and_not_at_the_centre_of_its_parts():
    study = two_parts()
    fit = sa.fit(study, "y ~ x + parts()", expected="e", chains=2, draws=200)
    typical_risk = np.exp(np.log(fit.area_draws("fitted"), dtype=float).mean(axis=1))
    found = fit.draws["marginal_effects"]["x"].to_numpy().ravel()
    assert_allclose(found, fit.values("x").ravel() * typical_risk, rtol=1e-4)


@pytest.mark.parametrize("shift", [0, 0.5, 3])
def test_the_analysis_of_variance_agrees_with_scipy(shift):
    rng = np.random.default_rng(0)
    groups = rng.choice([0, 1, 4], 40)
    values = pd.Series(rng.normal(size=40) + shift * (groups == 4), index=rng.permutation(40))
    expected = stats.f_oneway(*(values[groups == group] for group in (0, 1, 4))).pvalue
    assert analysis_of_variance(values, groups) == pytest.approx(expected, rel=1e-9, abs=0)
    assert np.isnan(analysis_of_variance(values, np.zeros(40)))
    assert np.isnan(analysis_of_variance(values, np.arange(40)))
