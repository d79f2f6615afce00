"""A prior that is put at the covariates' means applies there, and one on the coefficient itself at their zeros."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax

import spatialapp as sa
from spatialapp.experiments.suggestions import suggested_sweeps
from spatialapp.inference.samplers import Sampling
from spatialapp.models.choices import without_orphan_priors
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.fit import posterior_of
from spatialapp.results.power_scaling import log_prior
from tests.inference.helpers import assert_follows
from tests.models.studies import areas, with_columns

SHARE = "nonwhite_share_1974"
TIGHT = "normal(-6.2, 0.1)"
ALL_PREDICTORS = ModelSpec("y ~ x * z", "negative_binomial", dispersion="~ g * x", zero="~ z")


@cache
def sids(name, prior, sampler="whitened"):
    study = sa.example("north-carolina-sids")
    return sa.fit(study, f"sids_1974 ~ {SHARE}", exposure="births_1974", prior={name: prior}, sampler=sampler)


def slope_by_quadrature(table, prior, origin):
    """The slope's posterior, where the log rate at a share of `origin` has this prior."""
    level = np.linspace(-7.6, -5.6, 1201)[:, None]
    slope = np.linspace(-1, 4, 1001)
    shares = table[SHARE].to_numpy(float)
    cases = table["sids_1974"].to_numpy(float)
    expected = np.exp(np.outer(slope, shares - origin)) @ table["births_1974"].to_numpy(float)
    log_likelihood = cases.sum() * level + (cases @ (shares - origin)) * slope - np.exp(level) * expected
    log_density = log_likelihood + prior.logpdf(level) + stats.norm.logpdf(slope, 0, 2.5 / shares.std())
    return slope, softmax(log_density).sum(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "prior", "sampler"),
    [
        ("Intercept.at_means", TIGHT, stats.norm(-6.2, 0.1), "whitened"),
        ("Intercept.at_means", TIGHT, stats.norm(-6.2, 0.1), "nuts"),
        ("Intercept.at_means", TIGHT, stats.norm(-6.2, 0.1), "gibbs"),
        ("Intercept.at_means", "uniform(-6.1, -5)", stats.uniform(-6.1, 1.1), "whitened"),
        ("Intercept", TIGHT, stats.norm(-6.2, 0.1), "whitened"),
    ],
)
def test_a_tight_prior_gives_what_quadrature_says(name, text, prior, sampler):
    fit = sids(name, text, sampler)
    origin = 0 if name == "Intercept" else fit.study.table[SHARE].mean()
    assert_follows(fit.values(SHARE), *slope_by_quadrature(fit.study.table, prior, origin))


@pytest.mark.slow
def test_the_prior_stays_at_the_means_in_files_scripts_reports_and_plots(tmp_path):
    sids("Intercept.at_means", TIGHT).save(tmp_path / "fit.spatialapp")
    fit = sa.read_fit(tmp_path / "fit.spatialapp")
    assert fit.priors().at["Intercept", "prior"] == f"{TIGHT} at the covariates' means"
    fit.export(tmp_path / "fit.py")
    assert "Intercept.at_means" in (tmp_path / "fit.py").read_text(encoding="utf-8")

    shares = fit.study.table[SHARE]
    posterior = posterior_of(fit, np.arange(50))
    slope = posterior.scalars[SHARE]
    at_means = posterior.scalars["Intercept"] + shares.mean() * slope
    slope_sd = fit.model.mean.coefficients[1].prior.arguments[1]
    expected = stats.norm.logpdf(at_means, -6.2, 0.1) + stats.norm.logpdf(slope, 0, slope_sd)
    assert np.ptp(log_prior(posterior) - expected) < 1e-6

    drawn, prior = (curve.array().T for curve in fit.plot.prior_posterior("Intercept"))
    assert_allclose(prior[1], stats.norm.pdf(prior[0], -6.2, 0.1), rtol=1e-3)
    mean = (fit.values("Intercept") + shares.mean() * fit.values(SHARE)).mean()
    assert np.average(drawn[0], weights=drawn[1]) == pytest.approx(mean, abs=0.002)


@pytest.mark.slow
def test_typing_the_defaults_gives_the_samplers_the_same_model():
    from spatialapp.inference.common.assembly import assemble

    default = resolve(areas(), ALL_PREDICTORS)
    typed = {parameter.address: str(parameter.prior) for parameter in default.parameters}
    assert {"Intercept.at_means", "x.at_means", "dispersion:g[west].at_means", "zero:Intercept.at_means"} < set(typed)
    again = resolve(areas(), ALL_PREDICTORS.with_priors(typed))
    for one, other in zip(assemble(default).blocks, assemble(again).blocks, strict=True):
        for name in ("design", "theta_design", "offset", "prior_rows", "prior_target", "to_user", "user_origin"):
            assert_allclose(getattr(other, name), getattr(one, name))
    assert again.notes == default.notes


def test_the_prior_outlives_the_covariates():
    spec = ModelSpec("y ~ 1").with_priors({"Intercept.at_means": "normal(2, 1)", "x.at_means": "normal(0, 1)"})
    (intercept,) = resolve(areas(), without_orphan_priors(areas(), spec)).parameters
    assert (intercept.address, str(intercept.prior)) == ("Intercept", "normal(2, 1)")


def test_one_prior_serves_all_coefficients_at_the_means():
    spec = ModelSpec("y ~ x * z").with_priors({"coefficients.at_means": "normal(0, 3)", "z": "normal(0, 1)"})
    stated = {each.address: str(each.prior) for each in resolve(areas(), spec).parameters}
    assert stated == dict.fromkeys(["Intercept.at_means", "x.at_means", "x:z"], "normal(0, 3)") | {"z": "normal(0, 1)"}


@pytest.mark.parametrize("name", ["Intercept", "coefficients"])
def test_a_prior_in_both_places_is_refused(name):
    with pytest.raises(sa.InputError, match="only one"):
        resolve(areas(), ModelSpec("y ~ x").with_priors({name: "flat()", f"{name}.at_means": "flat()"}))


def test_a_sweep_tries_priors_around_the_default_where_each_applies():
    study = with_columns(areas(), year=2000 + areas().table.x)
    spec = ModelSpec("y ~ year").with_priors({"Intercept": "normal(0, 1)"})
    intercept, slope = resolve(study, ModelSpec("y ~ year")).parameters
    assert suggested_sweeps(study, spec)["Intercept.at_means"][1] == str(intercept.prior)

    def middle_prior(vary):
        task = list(sa.Sweep.plan(study, spec, Sampling(), vary, None).tasks().values())[1]
        return resolve(study, task.args[1]).parameters[0]

    assert middle_prior("Intercept.at_means").centred
    at_zero = middle_prior("Intercept")
    implied_sd = np.hypot(5, study.table.year.mean() * slope.prior.arguments[1])
    assert not at_zero.centred and at_zero.prior.arguments[1] == pytest.approx(implied_sd, rel=0.005)
