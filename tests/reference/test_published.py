"""Spatial fits against GeoBUGS, Stan, R-INLA, NIMBLE and CARBayes, each with its own neighbours and priors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy.special import expit, softmax

from tests.reference.helpers import BOTH_SAMPLERS, assert_agree, by_area, entry, extra, usable_fit
from tests.support import shared_study

pytestmark = pytest.mark.slow
SCOTLAND = "scotland-lip-cancer"
GLASGOW = "glasgow-property-prices"
AFF = "I(aff_percent / 10)"
BYM_PRIORS = {"Intercept": "flat()", "bym.sd_spatial": "half_normal(1)", "bym.sd_iid": "half_normal(1)"}


def scottish(name, covariate, term, prior, **options):
    """The published entry, our fit, and its draws under the names that the entries share."""
    stated = entry(SCOTLAND, "published", name)
    study = shared_study(SCOTLAND, stated["neighbours"])
    fit = usable_fit(study, f"observed ~ {covariate} + {term}", expected="expected", prior=prior, **options)
    count = by_area(fit, "fitted")["5"] * study.table.at["5", "expected"]
    return stated, fit, {"beta0": fit.values("Intercept"), "beta1": fit.values(covariate), "fitted_count_area_5": count}


def bym_draws(fit):
    names = {"intercept": "Intercept", "sigma_icar": "bym.sd_spatial", "sigma_iid": "bym.sd_iid"}
    return {theirs: fit.values(ours) for theirs, ours in (names | {name: name for name in fit.slopes}).items()}


def test_scottish_icar_with_islands_agrees_with_geobugs(record_property):
    prior = {"Intercept": "flat()", AFF: "normal(0, 316.228)", "icar.precision": "gamma(0.5, 0.0005)"}
    stated, fit, draws = scottish("Intrinsic CAR, GeoBUGS", AFF, "icar()", prior)
    assert_agree(draws | {"sigma": fit.values("icar.sd")}, stated["values"], record_property)
    effects = by_area(fit, "icar")
    assert_agree(effects, stated["effect_by_area"], record_property)
    assert [effects[island].any() for island in fit.study.neighbours.islands] == [False] * 3


def test_scottish_bym_agrees_with_stan(record_property):
    prior = {
        "coefficients": "normal(0, 5)",
        "bym.precision_spatial": "gamma(1, 1)",
        "bym.precision_iid": "gamma(3.2761, 1.81)",
    }
    stated, fit, draws = scottish("BYM, Stan", AFF, "bym()", prior)
    draws |= {"sigma_phi": fit.values("bym.sd_spatial"), "sigma_theta": fit.values("bym.sd_iid")}
    assert_agree(draws, stated["values"], record_property)


@pytest.mark.parametrize("sampler", BOTH_SAMPLERS)
def test_scottish_bym2_agrees_with_stan_and_inla(sampler, record_property):
    prior = {"coefficients": "normal(0, 5)", "bym2.sd": "half_normal(5)", "bym2.mixing": "beta(0.5, 0.5)"}
    stated, fit, draws = scottish("BYM2, Stan", AFF, "bym2()", prior, sampler=sampler)
    draws |= {"sigma": fit.values("bym2.sd"), "rho": fit.values("bym2.mixing")}
    assert_agree(draws, stated["values"], record_property)
    assert_agree(draws, entry(SCOTLAND, "published", "BYM2, R-INLA")["values"], record_property)


def test_scottish_proper_car_in_two_parts_agrees_with_stan(record_property):
    prior = {"coefficients": "normal(0, 1)", "car.precision": "gamma(2, 2)", "car.alpha": "uniform(0, 1)"}
    stated, fit, draws = scottish("Proper CAR, Stan", "scale(aff_percent)", "car()", prior)
    draws |= {"tau": fit.values("car.sd") ** -2, "alpha": fit.values("car.alpha")}
    assert_agree(draws, stated["values"], record_property)


def test_north_carolina_bym_agrees_with_nimble(record_property):
    stated = entry("north-carolina-sids", "mcmc", "BYM")
    study = shared_study("north-carolina-sids", "edges.csv")
    births = study.table["births_1974"]
    deaths = study.table["sids_1974"]
    study = replace(study, table=study.table.assign(E=births * deaths.sum() / births.sum()))
    prior = BYM_PRIORS | {"nonwhite_share_1974": "normal(0, 100)"}
    fit = usable_fit(study, "sids_1974 ~ nonwhite_share_1974 + bym()", expected="E", prior=prior)
    assert_agree(bym_draws(fit), stated["values"], record_property)
    assert_agree(by_area(fit, "fitted"), stated["relative_risk_by_area"], record_property)


def test_german_bym_agrees_with_nimble(record_property):
    stated = entry("germany-oral-cancer", "mcmc", "BYM")
    study = shared_study("germany-oral-cancer", "edges.csv")
    fit = usable_fit(study, "observed ~ bym()", expected="expected", prior=BYM_PRIORS)
    assert_agree(bym_draws(fit), stated["values"], record_property)
    assert_agree(by_area(fit, "fitted"), stated["relative_risk_by_area"], record_property)


@extra
def test_new_york_bym2_agrees_with_stan(record_property):
    folder = "nyc-traffic-injuries-2001"
    stated = entry(folder, "published", "BYM2, Stan")["values"]
    study = shared_study(folder, "edges.csv")
    prior = {"Intercept": "normal(0, 1)", "bym2.sd": "half_normal(1)", "bym2.mixing": "beta(0.5, 0.5)"}
    fit = usable_fit(study, "events ~ bym2()", exposure="exposure", prior=prior)
    draws = {"beta0": fit.values("Intercept"), "sigma": fit.values("bym2.sd"), "rho": fit.values("bym2.mixing")}
    assert_agree(draws, {name: stated[name] for name in draws}, record_property)


@pytest.fixture(scope="module")
def glasgow():
    prior = {
        "coefficients": "normal(0, 316.228)",
        "inverse_dispersion": "gamma(1, 0.01)",
        "leroux.precision": "gamma(1, 0.01)",
        "leroux.rho": "uniform(0, 1)",
    }
    formula = "log(price) ~ crime + rooms + sales + type + driveshop + leroux()"
    fit = usable_fit(shared_study(GLASGOW, "edges.csv"), formula, family="gaussian", prior=prior)
    draws = {name.replace("[", "_").rstrip("]"): fit.values(name) for name in fit.slopes}
    draws |= {"nu2": fit.values("dispersion"), "tau2": fit.values("leroux.sd") ** 2, "rho": fit.values("leroux.rho")}
    return fit, draws


def test_glasgow_prices_leroux_agrees_with_carbayes(glasgow, record_property):
    """CARBayes centres the effects in every draw. Their mean then moves into the intercept, and the posterior gains
    the density of that mean at 0, a factor sqrt((1 - rho) / tau2), by which our draws are weighted here."""
    fit, draws = glasgow
    draws = draws | {"intercept": fit.values("Intercept") + fit.draws["areas"]["leroux"].values.mean(axis=2)}
    weights = np.sqrt((1 - draws["rho"]) / draws["tau2"])
    for name, values in draws.items():
        mean = np.average(values, weights=weights)
        draws[name] = mean + (values - mean) * weights / weights.mean()
    assert_agree(draws, entry(GLASGOW, "published", "Gaussian Leroux CAR, S.CARleroux")["values"], record_property)


def test_glasgow_prices_leroux_agrees_with_the_exact_posterior(glasgow):
    """A Gaussian outcome lets the effects and coefficients be integrated out, which leaves a grid of three."""
    fit, draws = glasgow
    table = fit.study.table
    adjacency = fit.study.neighbours.adjacency.toarray()
    spectrum, basis = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)
    design = pd.get_dummies(table[["crime", "rooms", "sales", "driveshop", "type"]], dtype=float)
    columns = basis.T @ np.column_stack([design, np.log(table["price"])])
    axes = np.geomspace(0.001, 0.06, 40), np.geomspace(0.008, 0.25, 40), expit(np.linspace(-1.5, 10, 24))
    nu2, tau2, rho = (axis.ravel() for axis in np.meshgrid(*axes))
    variances = nu2[:, None] + tau2[:, None] / (rho[:, None] * spectrum + 1 - rho[:, None])
    products = np.tensordot(1 / variances, columns[:, :, None] * columns[:, None, :], 1)
    pivots = np.einsum("gii->gi", np.linalg.cholesky(products))
    evidence = -np.log(variances).sum(axis=1) / 2 - np.log(pivots[:, :-1]).sum(axis=1) - pivots[:, -1] ** 2 / 2
    weights = softmax(evidence - 0.01 / nu2 - 0.01 / tau2 + np.log(rho * (1 - rho) / nu2 / tau2))
    for name, values in {"nu2": nu2, "tau2": tau2, "rho": rho}.items():
        assert draws[name].mean() == pytest.approx(weights @ values, abs=4 * float(array_stats.mcse(draws[name]))), name
