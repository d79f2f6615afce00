"""The area table against NumPy and SciPy on the draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from spatialapp.errors import InputError
from spatialapp.results.draws.summaries import SIGNS, area_table
from tests.results import cases
from tests.results.cases import (
    ADJACENCY,
    BLANK,
    ISLAND,
    UNOBSERVED,
    UNPOPULATED,
    area_sums,
    column,
    draws,
    from_plain_draws,
    rebuilt,
)

slow = pytest.mark.slow


@slow
@pytest.mark.parametrize("name", cases.REBUILT)
def test_fitted_values_pool_the_rows_on_the_scale_of_the_denominator(name):
    fit, rows, _ = rebuilt(name)
    with np.errstate(invalid="ignore"):
        fitted = fit.spec.per * area_sums(fit, rows.mean) / area_sums(fit, rows.size)
        observed = fit.spec.per * area_sums(fit, column(fit, "y")) / area_sums(fit, rows.size)
    table = from_plain_draws(fit).areas(level=0.8)
    assert tuple(table.index) == fit.study.ids and table.crs == fit.study.shapes.crs
    assert_allclose(table["observed"], observed)
    kind = "regression" if fit.likelihood.family.own_risk else "fitted"
    assert_allclose(table[f"{kind}_mean"], fitted.mean(axis=0), rtol=1e-5)
    assert_allclose(table[f"{kind}_sd"], fitted.std(axis=0, ddof=1), rtol=1e-4)
    assert_allclose(table[[f"{kind}_lower", f"{kind}_upper"]].T, np.quantile(fitted, [0.1, 0.9], axis=0), rtol=1e-5)


@slow
def test_a_row_effect_is_drawn_given_the_outcome_or_else_from_its_prior():
    fit = cases.shares()
    y = column(fit, "y")
    n = column(fit, "n")
    seen = np.isfinite(y)
    lag = ADJACENCY @ np.where(seen, y / n, 0) / np.maximum(ADJACENCY @ seen, 1)
    lag[ISLAND] = y[seen].sum() / n[seen].sum()
    e = np.linspace(-7, 7, 201)[:, None, None]
    p = expit(draws(fit, "Intercept") + draws(fit, "lag") * lag + e * draws(fit, "dispersion") ** 0.5)
    weights = np.exp(np.where(seen, y * np.log(p) + (n - y) * np.log1p(-p), 0) - e**2 / 2)
    first, second = (np.average(p**power, axis=0, weights=weights).mean(axis=0) for power in (1, 2))
    table = fit.areas()
    sd = np.sqrt(second - first**2)
    assert (abs(table["fitted_mean"] - first) < 4.5 * sd / 1000**0.5).all()
    assert_allclose(table["fitted_sd"], sd, rtol=4.5 / 2000**0.5)
    assert table["status"].iloc[UNOBSERVED] == "predicted"
    assert_allclose(table["lag_mean"], draws(fit, "lag").mean() * (lag - lag.mean()), atol=1e-5)


@slow
def test_exceedance_is_of_the_whole_maps_rate_or_a_risk_of_one_unless_chosen():
    fit = from_plain_draws(cases.rates())
    seen = fit.study.table.dropna(subset="y")
    assert fit.threshold == pytest.approx(1000 * seen["y"].sum() / seen["people"].sum())
    assert cases.nested().threshold == 1
    fitted = fit.area_draws("fitted")
    for chosen, threshold in ((None, fit.threshold), (6.0, 6.0), (None, fit.threshold)):
        chance = np.where(np.isnan(fitted[0]), np.nan, (fitted > threshold).mean(axis=0))
        assert_allclose(fit.areas(threshold=chosen)["exceedance"], chance)


@slow
def test_areas_without_data_are_labelled_and_noted():
    fit = cases.rates()
    table = fit.areas()
    odd = table.iloc[[UNOBSERVED, UNPOPULATED, BLANK]]
    assert list(odd["status"]) == ["predicted", "unpopulated", "no covariates"]
    assert (table["status"].drop(odd.index) == "observed").all()
    assert list(odd["fitted_mean"].notna()) == list(odd["exceedance"].notna()) == [True, False, False]
    assert odd[["predicted", "residual", "pareto_k"]].isna().all(axis=None)
    assert odd["spatial_effect_mean"].notna().all()
    assert all(any(area in warning for warning in fit.warnings) for area in odd.index)


@slow
def test_the_smooth_part_sums_to_zero_in_each_part_and_islands_keep_a_fitted_value():
    smooth = cases.rates().area_draws("bym2.spatial")
    icar = cases.nested().area_draws("icar")
    for values in (smooth, icar):
        assert_allclose([values[:, :36].sum(axis=1), values[:, 36:38].sum(axis=1)], 0, atol=1e-4)
    assert smooth[:, ISLAND].std() > 0.01 and not icar[:, ISLAND].any()
    island = cases.nested().areas().iloc[ISLAND]
    assert island["icar_sign"] == "Uncertain" and island["fitted_sd"] > 0


@slow
def test_the_spatial_effect_is_the_sum_of_the_area_effects_in_the_mean():
    rates = cases.rates()
    nested = cases.nested()
    assert rates.effects == ["spatial_effect", "bym2", "bym2.spatial"]
    assert nested.effects == ["spatial_effect", "icar", "dispersion:iid"]
    assert cases.measurements().effects == []
    assert_allclose(rates.areas()["spatial_effect_mean"], rates.area_draws("bym2").mean(axis=0), atol=1e-5)
    assert_allclose(nested.area_draws("spatial_effect"), nested.area_draws("icar"))


@slow
def test_the_dispersion_and_the_zero_probability_are_mapped_where_they_vary():
    fit = cases.nested()
    etas = cases.nested_etas(fit)
    weights = column(fit, "E")
    table = fit.areas()
    for name, values in {"dispersion": np.exp(etas["dispersion"]), "zero_probability": expit(etas["zero"])}.items():
        expected = np.quantile(area_sums(fit, values * weights) / area_sums(fit, weights), [0.5, 0.025, 0.975], axis=0)
        assert_allclose(table[[f"{name}_median", f"{name}_lower", f"{name}_upper"]].T, expected, rtol=1e-5)
    assert "dispersion_median" not in cases.measurements().areas()


def test_a_sign_is_credible_when_the_equal_tailed_interval_leaves_out_zero():
    normal = stats.norm.ppf(np.arange(0.5, 4000) / 4000)[:, None]
    shifts = np.array([-1.98, -1.94, -1.30, -1.26, 1.26, 1.30, 1.94, 1.98, np.nan])
    signs = area_table({"icar": normal + shifts}, 0.95, 1)["icar_sign"]
    assert list(signs[:-1]) == [SIGNS[k] for k in (0, 1, 1, 2, 2, 3, 3, 4)]
    assert signs.isna().iloc[-1]


@slow
@pytest.mark.parametrize("arguments", [{"level": 95}, {"level": np.nan}, {"threshold": np.nan}])
def test_a_bad_level_or_threshold_is_refused(arguments):
    with pytest.raises(InputError) as refusal:
        cases.rates().areas(**arguments)
    assert refusal.value.field in arguments
