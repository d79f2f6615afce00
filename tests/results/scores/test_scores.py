"""Criteria and checks against their definitions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from spatialapp.results.scores.scoring import unreliable_row_warnings
from tests.results import cases
from tests.results.cases import ADJACENCY, area_sums, column, rebuilt

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", cases.REBUILT)
def test_dic_and_waic_follow_their_definitions(name):
    fit, rows, plugged_in = rebuilt(name)
    used = np.isfinite(rows.log_density[0]) & (rows.size > 0)
    log_density = rows.log_density[:, used]
    criteria = fit.criteria()
    deviance = -2 * log_density.sum(axis=1).mean()
    p_dic = deviance + 2 * plugged_in.log_density[used].sum()
    p_waic = log_density.var(axis=0, ddof=1).sum()
    waic = -2 * (np.log(np.exp(log_density).mean(axis=0)).sum() - p_waic)
    assert_allclose(criteria[["dic", "p_dic", "waic", "p_waic"]], [deviance + p_dic, p_dic, waic, p_waic], atol=1e-3)
    assert criteria["nllk_cv"] == -criteria["elpd_loo"]


@pytest.mark.parametrize("name", ["nested", "measurements"])
def test_without_effects_of_one_row_leave_one_out_is_arvizs(name):
    fit, rows, _ = rebuilt(name)
    log_weights, k = array_stats.psislw(rows.log_density.T)
    elpd = logsumexp(log_weights + rows.log_density.T, axis=1)
    assert_allclose(fit.row_facts["pareto_k"], k, atol=1e-3)
    assert_allclose(
        fit.criteria()[["elpd_loo", "elpd_loo_se"]], [elpd.sum(), np.sqrt(len(k) * elpd.var(ddof=1))], atol=1e-3
    )
    assert_allclose(fit.areas()["pareto_k"], pd.Series(k, fit.study.table.index).groupby(level=0).max(), atol=1e-3)


@pytest.mark.parametrize("name", cases.REBUILT)
def test_residuals_are_pearsons_on_each_areas_total(name):
    fit, rows, _ = rebuilt(name)
    error = column(fit, "y") - rows.mean.mean(axis=0)
    variance = rows.variance.mean(axis=0)
    with np.errstate(invalid="ignore"):
        residuals = area_sums(fit, error) / np.sqrt(area_sums(fit, variance))
    # The fit averages the variance over 250 of the draws.
    assert_allclose(fit.areas()["residual"], residuals, rtol=0.05, atol=1e-4)


def test_residual_moran_finds_the_pattern_that_a_model_lacks():
    fit = cases.measurements()
    z = fit.areas()["residual"].to_numpy()
    z = z - z.mean()
    weights = ADJACENCY / np.maximum(ADJACENCY.sum(axis=1, keepdims=True), 1)
    assert fit.checks.residual_moran.value == pytest.approx(z @ weights @ z / (z @ z))
    assert fit.checks.residual_moran.p < 0.001 and "Add a spatial term" in fit.checks.residual_sentence
    assert "no clustering" in cases.rates().checks.residual_sentence


@pytest.mark.parametrize("name", cases.REBUILT)
def test_replicated_data_have_the_moments_of_the_model(name):
    fit, rows, _ = rebuilt(name)
    used = fit.row_facts.index
    replicates = fit.checks.replicates
    mean = rows.mean[:, used]
    variance = rows.variance[:, used]
    for statistic, expected in {
        "mean": mean.mean(),
        "variance": mean.var(axis=1, ddof=1).mean() + variance.mean(),
    }.items():
        assert abs(replicates[statistic].mean() - expected) < 4 * replicates[statistic].sem()


def test_predictive_checks_place_the_data_among_the_replicates():
    checks = cases.nested().checks
    y = column(cases.nested(), "y")
    observed = {"mean": y.mean(), "variance": y.var(ddof=1), "share of zeros": np.mean(y == 0), "maximum": y.max()}
    for statistic, value in observed.items():
        again = checks.replicates[statistic]
        p = (np.mean(again > value) + np.mean(again >= value)) / 2
        assert_allclose(checks.predictive.loc[statistic], [value, *np.quantile(again, [0.025, 0.975]), p])
    assert "look like the observed" in checks.predictive_sentence
    missed = replace(checks, predictive=checks.predictive.assign(p=[0.5, 0.01, 0.99, 0.5]))
    assert "variance and share of zeros" in missed.predictive_sentence
    assert "share of zeros" not in cases.measurements().checks.predictive.index


def test_mean_against_variance_groups_rows_by_their_prediction():
    fit = cases.nested()
    rows = fit.row_facts.sort_values("predicted")
    table = fit.checks.mean_variance
    lowest = rows.iloc[: -(-len(rows) // 12)]
    error = np.mean((lowest["observed"] - lowest["predicted"]) ** 2)
    assert len(table) == 12 and table["mean"].is_monotonic_increasing
    assert_allclose(table.iloc[0], [lowest["predicted"].mean(), error, lowest["predicted_variance"].mean()])


def test_leave_one_out_predictions_are_on_the_fitted_scale_and_do_not_flatter():
    fit = cases.rates()
    table = fit.areas().query("status == 'observed'")
    rows = fit.row_facts
    assert_allclose(table["predicted"], 1000 * rows["predicted"] / column(fit, "people")[rows.index])
    assert (table["predicted"] - table["observed"]).std() > 1.5 * (table["fitted_mean"] - table["observed"]).std()


def test_rows_with_a_large_pareto_k_are_counted():
    assert unreliable_row_warnings(pd.DataFrame({"pareto_k": [0.1, np.nan]})) == []
    assert "2 of 3 rows" in unreliable_row_warnings(pd.DataFrame({"pareto_k": [0.69, 0.71, np.inf]}))[0]
