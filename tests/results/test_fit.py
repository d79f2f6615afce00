"""What a fit says of its parameters, and the forms that it travels in."""

import json
import pickle
import pickletools

import arviz_base
import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import spatialapp as sa
from spatialapp.errors import InputError
from tests.results import cases
from tests.results.cases import CLINIC, INCOME, column, draws

pytestmark = pytest.mark.slow


def refit(**options):
    return sa.fit(cases.rates().study, "y ~ x + bym2()", exposure="people", per=1000, **options)


def moments(values):
    return [values.mean(), values.std(ddof=1), *np.quantile(values, [0.025, 0.975])]


@pytest.mark.parametrize("case", [cases.rates, cases.nested])
def test_the_summary_agrees_with_arviz_on_the_same_draws(case):
    fit = case()
    ours = fit.summary()
    posterior = arviz_base.extract(fit.draws, combined=False)
    values = posterior.to_dataarray().values
    assert_allclose(ours[["mean", "sd", "lower", "upper"]], [moments(each) for each in values])
    assert_allclose(ours["rhat"], array_stats.rhat(values), atol=0.005)
    assert_allclose(ours["ess"], array_stats.ess(values), rtol=0.05)
    fitted = arviz_base.extract(fit.draws, "areas", var_names="fitted", combined=False).dropna("area")
    assert_allclose(fit.areas()["ess"].dropna(), array_stats.ess(fitted.values, 0, 1), rtol=0.05)


def test_awkward_column_names_are_kept():
    fit = cases.nested()
    assert fit.slopes == [INCOME, "area"]
    assert {f"iid({CLINIC}).sd", f"zero:{INCOME}", "dispersion:area"} <= fit.to_dict()["parameters"].keys()
    (clinics,) = fit.draws["groups"].data_vars.values()
    by_level = clinics.mean(["chain", "draw"]).to_series()
    assert list(by_level.index) == [*"abcdef"] and by_level["a"] > by_level["f"]


def test_a_constant_dispersion_is_also_on_its_own_scale():
    fit = cases.measurements()
    assert_allclose(fit.values("dispersion"), np.exp(fit.values("dispersion:Intercept")))
    assert "dispersion" not in cases.nested().summary().index


def test_ratios_are_per_the_chosen_unit():
    fit = cases.rates()
    expected = np.quantile(np.exp(10 * fit.values("x")), [0.5, 0.05, 0.95])
    assert_allclose(fit.ratios({"x": 10}, level=0.9).loc["x"], [*expected, 10])
    with pytest.raises(InputError, match="no covariate 'z'"):
        fit.ratios({"z": 1})
    with pytest.raises(InputError, match="inverse link"):
        cases.measurements().ratios()


def test_marginal_effects_are_the_derivatives_at_the_means():
    fit = cases.rates()
    rate = 1000 * np.exp(draws(fit, "Intercept") + draws(fit, "x") * column(fit, "x")[fit.row_facts.index].mean())
    assert_allclose(fit.marginal_effects().loc["x"], moments(draws(fit, "x") * rate), rtol=1e-6)
    fit = cases.measurements()
    eta = draws(fit, "Intercept") + draws(fit, "x") * column(fit, "x").mean()
    assert_allclose(fit.marginal_effects().loc["x"], moments(-draws(fit, "x") / eta**2), rtol=1e-6)


def test_a_marginal_effect_includes_the_zero_part():
    fit = cases.nested()
    x = column(fit, INCOME).mean()
    z = column(fit, "area").mean()
    omega = expit(draws(fit, "zero:Intercept") + draws(fit, f"zero:{INCOME}") * x)
    risk = (1 - omega) * np.exp(draws(fit, "Intercept") + draws(fit, INCOME) * x + draws(fit, "area") * z)
    expected = risk * (draws(fit, INCOME) - omega * draws(fit, f"zero:{INCOME}"))
    assert_allclose(fit.marginal_effects().loc[INCOME], moments(expected), rtol=1e-5)


def test_a_posterior_that_repeats_its_prior_is_named():
    fit = refit(prior={"x": "normal(0.3, 0.002)"}, draws=250)
    prior = stats.norm(0.3, 0.002)
    masses = np.diff(prior.cdf(np.quantile(fit.values("x"), np.linspace(0, 1, 11))))
    assert fit.priors().at["x", "prior_overlap"] == pytest.approx(np.minimum(masses, 0.1).sum(), abs=0.005)
    assert refit(prior={"x": "normal(0, 300)"}, draws=250).priors().at["x", "prior_overlap"] < 0.01
    assert any("say little" in note and "'x'" in note for note in fit.warnings)
    assert not any("say little" in note and "'x'" in note for note in cases.rates().warnings)
    values, density = fit.prior_curves["x"].T
    assert_allclose(density, prior.pdf(values), rtol=0.02)


@pytest.mark.parametrize(("chains", "length"), [(4, 10), (1, 10), (1, 11)])
def test_a_very_short_run_finishes_and_is_not_usable(chains, length):
    fit = refit(chains=chains, draws=length)
    assert fit.values("x").shape == (chains, length)
    assert fit.verdict != "usable" and fit.warnings[0] == fit.diagnostics.sentence
    assert "nan" not in fit.diagnostics.sentence
    assert np.isfinite(fit.criteria()).all()
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["diagnostics"]["draws"] == length


def test_one_chain_runs_until_it_is_usable():
    fit = refit(chains=1)
    assert fit.verdict == "usable" and fit.diagnostics.min_ess >= 400


def test_the_seed_fixes_the_result():
    pd.testing.assert_series_equal(refit(draws=250).criteria(), cases.rates().criteria())
    assert refit(draws=250, seed=2).criteria()["dic"] != cases.rates().criteria()["dic"]


@pytest.mark.parametrize("case", [cases.rates, cases.nested, cases.measurements, cases.shares])
def test_a_fit_survives_pickling_and_holds_nothing_of_jax(case):
    stored = pickle.dumps(case())
    # The bytes of the draws can spell any short word.
    texts = [argument for _, argument, _ in pickletools.genops(stored) if isinstance(argument, str)]
    assert "spatialapp.results.fit" in texts and not any("jax" in text for text in texts)
    assert pickle.loads(stored).to_dict() == case().to_dict()
