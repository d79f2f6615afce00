"""Fits to panels: their tables by area and period, their views, and their varying coefficients."""

import json
from dataclasses import replace
from functools import cache

import holoviews as hv
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import poisson

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.errors import InputError
from spatialapp.plots.maps.period_maps import period_layers
from spatialapp.results.fit import posterior_of
from tests.models.studies import SIZE, YEARS, panel

pytestmark = pytest.mark.slow


@cache
def unbalanced():
    """The first area lacks 2001 and has two rows for 2002; the second has no outcome in 2003."""
    table = panel().table.iloc[[1, *range(1, SIZE * len(YEARS))]].astype({"y": float})
    table.iloc[0, table.columns.get_indexer(["y", "births", "x"])] = 2, 50, 1.0
    table.iloc[7, table.columns.get_loc("y")] = np.nan
    study = replace(panel(), table=table, time=None)
    formula = "y ~ varying(x) + rw1() + interaction()"
    return sa.fit(study, formula, exposure="births", per=100, time="year", chains=2, draws=200)


def row_rates(fit):
    """Each row's rate as (draw, row), from the stored parts."""
    table = fit.study.table
    tree = fit.draws
    area = fit.study.area_of_row
    period = np.searchsorted(YEARS, table["year"])
    parts = [tree["varying"][f"varying(x).{part}"].values for part in ("spatial", "temporal")]
    slope = fit.values("x")[..., None] + parts[0][..., area] + parts[1][..., period]
    effects = tree["periods"]["rw1"].values[..., period] + tree["cells"]["interaction"].values[..., area, period]
    return 100 * np.exp(fit.values("Intercept")[..., None] + slope * table["x"].to_numpy() + effects).reshape(
        -1, len(table)
    )


def test_each_area_and_period_has_a_row_that_pools_its_own():
    fit = unbalanced()
    table = fit.study.table.assign(cases=row_rates(fit).mean(axis=0) * fit.study.table["births"])
    areas = fit.areas().set_index("time", append=True)
    assert list(areas.index) == [(key, year) for key in fit.study.ids for year in YEARS]
    for found, keys in ((areas, ["id", "year"]), (fit.pooled().areas(), "id"), (fit.trend(), "year")):
        totals = table.groupby(keys)[["cases", "births"]].sum()
        assert_allclose(found["fitted_mean"].dropna(), totals["cases"] / totals["births"], rtol=1e-4)
    assert list(areas["status"].iloc[[0, 1, 7]]) == ["no data", "observed", "predicted"]
    assert_allclose(areas["observed"].iloc[1], 100 * table["y"].iloc[:2].sum() / table["births"].iloc[:2].sum())
    assert_frame_equal(fit.period("2005").areas(), fit.areas().query("time == 2005").drop(columns="time"))
    assert_allclose(fit.trend(fit.study.ids[4])["fitted_upper"], areas.loc[fit.study.ids[4], "fitted_upper"], rtol=1e-5)
    with pytest.raises(InputError, match="no period '2004'"):
        fit.period(2004)


def test_scores_and_rebuilt_predictors_use_the_varying_slope():
    fit = unbalanced()
    rows = fit.row_facts.index
    table = fit.study.table
    means = (row_rates(fit) * table["births"].to_numpy() / 100)[:, rows]
    expected = poisson.logpmf(table["y"].iloc[rows], means).mean(axis=0)
    assert_allclose(fit.row_facts["mean_log_density"], expected, rtol=1e-4)
    assert_allclose(np.exp(posterior_of(fit, np.arange(400)).etas(rows.to_numpy())["mean"]), means, rtol=1e-4)


def test_parts_are_centred_and_add_up_to_the_total():
    fit = unbalanced()
    spatial, temporal = (fit.varying("x", part)["mean"].to_numpy() for part in ("spatial", "temporal"))
    assert_allclose([spatial.sum(), temporal.sum()], 0, atol=1e-6)
    assert_allclose(
        fit.varying("x")["mean"], np.add.outer(spatial, temporal).ravel() + fit.values("x").mean(), atol=1e-6
    )
    assert fit.selection().empty and "selection" not in fit.to_dict()


def test_every_period_has_the_same_legend():
    fit = unbalanced()
    layers = period_layers(fit)
    assert {layer.classes for name in ("observed", "fitted") for layer in layers[name]} == {layers["fitted"][0].classes}
    assert_allclose(layers["fitted"][3].values, fit.period(2005).areas()["fitted_mean"])
    assert list(fit.plot.map("varying(x)").keys()) == list(YEARS)
    for chart in (fit.plot.map(time=2002), fit.plot.trend(), fit.plot.temporal_parts(), fit.plot.spatial_parts()):
        assert hv.render(chart, backend="bokeh")


def test_selection_on_the_command_line_finds_the_simulated_truth(tmp_path):
    model = ["--formula", "cases ~ x2 + x3 + x4 + x5", "--expected", "expected", "--preset", "space_time_selection"]
    command = ["fit", "--example", "south-carolina-simulated", *model, "--chains", "2", "--draws", "150"]
    found = json.loads(CliRunner().invoke(main, [*command, "--json", "--out", tmp_path / "a.spatialapp"]).stdout)
    states = {name: max(chances, key=chances.get) for name, chances in found["selection"].items()}
    assert states == {"x2": "both", "x3": "spatial", "x4": "temporal", "x5": "none"}
    assert (found["diagnostics"]["sampler"], len(found["areas"]), found["areas"][1]["time"]) == ("gibbs", 460, 2)
    assert "x5 has no effect" in CliRunner().invoke(main, ["show", str(tmp_path / "a.spatialapp")]).stdout

    fit = sa.read_fit(tmp_path / "a.spatialapp")
    assert fit.to_dict() == found
    truth = fit.study.table.sort_values(["id", "period"])
    for name in ("x2", "x3", "x4"):
        total = fit.varying(name)
        true = truth[f"true_{name}"].to_numpy()
        assert np.corrcoef(total["mean"], true)[0, 1] > 0.9
        assert ((total["lower"] < true) & (true < total["upper"])).mean() > 0.7
    true = truth["true_x3"].to_numpy()[::10]
    alike = np.abs(np.subtract.outer(true, true)) < 0.35
    shared = fit.shared_clusters("x3").to_numpy()
    assert shared[alike].mean() > 3 * shared[~alike].mean()
    assert np.corrcoef(fit.varying("x3", "spatial")["cluster"], true)[0, 1] > 0.8

    # Bayes factors are against prior odds of 1 to 1 for any effect, and 1 to 3 for either part.
    fit.draws["varying"]["varying(x5).state"].values.flat[:] = np.repeat([0, 1, 2, 3, 4], [60, 60, 30, 60, 90])
    assert_allclose(fit.inclusion().loc["x5"], [[0.5, 0.8, 4], [0.25, 0.4, 2], [0.25, 0.5, 3]])


def test_other_samplers_refuse_selection():
    with pytest.raises(InputError, match="need the Gibbs sampler"):
        sa.fit(panel(), "y ~ varying(x, select=True)", sampler="nuts")
