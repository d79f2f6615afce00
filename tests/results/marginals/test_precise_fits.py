"""What a fit says from its quantiles: the same in every form, and close to what its draws say."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialapp as sa
from spatialapp.export.methods.citations import Citations
from spatialapp.export.methods.inference import _source_of_estimates
from spatialapp.models.resolving.resolve import resolve
from spatialapp.results.draws.quantiles import SCORES, Quantiles
from spatialapp.results.marginals import shortfall
from tests.results import cases

pytestmark = pytest.mark.slow

ESTIMATES = ["fitted_mean", "fitted_sd", "fitted_lower", "fitted_upper"]


@cache
def panel():
    """Two periods say little of `ar1()`, so its precision and its sd differ hugely between draws."""
    rng = np.random.default_rng(5)
    table = pd.DataFrame({"id": np.repeat(cases.GRID.ids, 2), "year": [2020, 2021] * cases.SIZE, "E": 8.0})
    table["y"] = rng.poisson(8 * np.exp(0.4 * np.repeat(cases.WAVE, 2) + rng.normal(0, 0.2, len(table))))
    shapes = cases.GRID.shapes.rename("geometry").rename_axis("id").reset_index()
    study = sa.load(shapes, table, id="id", time="year", neighbours="rook")
    return sa.fit(study, "y ~ iid() + ar1() + interaction(type=1)", expected="E", draws=250)


@pytest.mark.parametrize("view", [cases.rates, panel, lambda: panel().pooled(), lambda: panel().period(2021)])
def test_the_table_is_within_monte_carlo_error_of_the_plain_draws(view):
    fit = view()
    table = fit.areas().dropna(subset="fitted_mean")
    plain = cases.from_plain_draws(fit).areas().dropna(subset="fitted_mean")
    assert (table["fitted_upper"] != plain["fitted_upper"]).all()
    errors = (table["fitted_mean"] - plain["fitted_mean"]) / table["fitted_sd"] * np.sqrt(table["least_ess"])
    assert errors.abs().max() < 4.5
    assert_allclose(table["exceedance"], plain["exceedance"], atol=4.5 * 0.5 / np.sqrt(table["least_ess"].min()))


def test_an_end_of_an_interval_is_exceeded_as_often_as_its_level_says():
    fit = cases.rates()
    upper = fit.areas(level=0.8)["fitted_upper"].iloc[0]
    assert fit.exceedance(upper)[0] == fit.areas(threshold=upper)["exceedance"].iloc[0] == pytest.approx(0.1)


def test_an_area_without_quantiles_is_read_from_its_draws():
    fit = cases.rates()
    values = fit.quantiles["areas"].values.copy()
    values[5] = np.nan
    mixed = replace(fit, quantiles={"areas": Quantiles(values)}, cache={}).areas()[[*ESTIMATES, "exceedance"]]
    expected = fit.areas()[mixed.columns]
    expected.iloc[5] = cases.from_plain_draws(fit).areas()[mixed.columns].iloc[5]
    assert_allclose(mixed, expected, rtol=1e-6)


def test_the_methods_say_where_the_estimates_come_from():
    def methods(fit):
        return _source_of_estimates(fit, Citations())

    values = cases.rates().quantiles["areas"].values.copy()
    values[5] = np.nan
    assert "control variates" in methods(panel()) and "directly" not in methods(cases.rates())
    assert "those that no such" in methods(replace(cases.rates(), quantiles={"areas": Quantiles(values)}))
    assert methods(cases.nested()) == "Fitted values were summarised directly from the draws."


def test_a_run_that_stops_short_of_the_aims_warns_and_keeps_the_warning(monkeypatch, tmp_path):
    def on_precision(fit):
        return [warning for warning in fit.warnings if warning.startswith("Sampling stopped")]

    def fit_rates(**options):
        return sa.fit(cases.rates().study, "y ~ x + bym2()", exposure="people", per=1000, **options)

    monkeypatch.setattr(shortfall, "AIM_OF_ENDS", 0.003)
    assert not on_precision(fit_rates(draws=250))
    fit = fit_rates()
    fit.save(tmp_path / "a.spatialapp")
    assert fit.verdict == "usable" and len(on_precision(fit)) == 1
    assert on_precision(sa.read_fit(tmp_path / "a.spatialapp")) == on_precision(fit)


def test_the_warning_on_precision_scales_errors_by_the_root_of_the_shortfall():
    assert shortfall.imprecision_warnings(1.9, draws=300) == []
    (warning,) = shortfall.imprecision_warnings(4, draws=310)
    assert "0.09 posterior sds" in warning and "0.007 in" in warning and "1,200 draws per chain" in warning


def test_areas_without_quantiles_count_towards_the_shortfall_by_their_plain_draws():
    """Of n normal draws, the 97.5% quantile has the variance 7.14 / n. Two seeds differ by twice that."""
    draws = np.random.default_rng(1).normal(100, 1, size=(2000, 200))
    values = np.where(np.arange(200)[:, None] < 100, 100 + SCORES, np.nan)
    model = resolve(cases.rates().study, cases.rates().spec)
    of_plain = 2 * 7.14 / 2000 / shortfall.AIM_OF_ENDS**2
    # A mean of 100 squares has a relative error of 0.14.
    found = shortfall.with_plain_areas(0.5, Quantiles(values), draws, model)
    assert 2 * found - 0.5 == pytest.approx(of_plain, rel=3 * 0.14)
    assert shortfall.with_plain_areas(0.5, Quantiles(values[:100]), draws[:, :100], model) == 0.5


def test_the_trend_of_one_area_is_its_cells():
    fit = panel()
    area = fit.study.ids[4]
    assert_allclose(fit.trend(area, level=0.9)[ESTIMATES], fit.areas(level=0.9).loc[area, ESTIMATES])


def test_a_saved_fit_gives_the_same_at_any_level_and_threshold(tmp_path):
    panel().save(tmp_path / "a.spatialapp")
    opened = sa.read_fit(tmp_path / "a.spatialapp")
    for ours, theirs in ((panel(), opened), (panel().pooled(), opened.pooled())):
        pd.testing.assert_frame_equal(ours.areas(0.7, 1.3), theirs.areas(0.7, 1.3), check_exact=True)


@pytest.mark.parametrize("case", [cases.rates, cases.nested, panel])
def test_the_tables_show_the_effective_size_that_the_verdict_goes_by(case):
    fit = case()
    tables = [fit.summary(), fit.areas(), fit.pooled().areas()]
    least = min(table["least_ess"].min() for table in tables)
    assert least == min(fit.diagnostics.min_ess, fit.diagnostics.min_tail_ess)
    assert max(table["rhat"].max() for table in tables) == fit.diagnostics.max_rhat
