"""An area's own risk, against numerical integration over SciPy's densities."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit

import spatialapp as sa
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.plots.maps.layers import fit_layers
from spatialapp.results.draws.areas import pooled_draws
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.meaning import mean_only_warnings
from tests.results import cases
from tests.results.cases import area_sums, column
from tests.support import grid_study

DRAWS = 20_000
DENOMINATOR = 40
MEAN = 0.1
DISPERSION = 8.0
CELLS = {"0": [0], "13": [13], "": None, "<5": [0, 1, 2, 3, 4], "*": [1, 2, 3, 4], "40": [40]}
"""Each cell of a table, with the counts that it could be."""


def study_of(table, **options):
    shapes = grid_study(2).shapes.rename("geometry").rename_axis("id").reset_index().head(table["place"].max() + 1)
    table = table.assign(id=shapes["id"].to_numpy()[table["place"]], n=DENOMINATOR).drop(columns="place")
    return sa.load(shapes, table, id="id", suppressed={"*": (1, 4)}, **options)


def drawn(study, family, omega):
    """The areas' draws under fixed parameters."""
    trials = family == "beta_binomial"
    spec = ModelSpec("y ~ 1", family, zero="~ 1" if omega else None, **{"trials" if trials else "exposure": "n"})
    values = {
        "Intercept": logit(MEAN) if trials else np.log(MEAN),
        "dispersion:Intercept": np.log(DISPERSION),
        "zero:Intercept": logit(omega),
    }
    scalars = {name: np.full((1, DRAWS), value) for name, value in values.items()}
    return pooled_draws(Posterior.of(resolve(study, spec), scalars, []), seed=1)


def exact_moments(family, omega, counts):
    """The mean and sd of (1 - omega) times the risk, by the midpoint rule over the quantiles of its prior."""
    shares = np.r_[np.linspace(0, 1, 20_001)[:-1], 1 - np.geomspace(5e-5, 1e-15, 2000)[1:]]
    if family == "beta_binomial":
        risk = stats.beta(DISPERSION * MEAN, DISPERSION * (1 - MEAN)).ppf((shares[1:] + shares[:-1]) / 2)
        given = stats.binom(DENOMINATOR, risk)
    else:
        risk = stats.gamma(DISPERSION, scale=MEAN / DISPERSION).ppf((shares[1:] + shares[:-1]) / 2)
        given = stats.poisson(DENOMINATOR * risk)
    chance = 1.0 if counts is None else sum((1 - omega) * given.pmf(y) + omega * (y == 0) for y in counts)
    mean, square = (np.average(risk**power, weights=np.diff(shares) * chance) for power in (1, 2))
    return (1 - omega) * mean, (1 - omega) * np.sqrt(square - mean**2)


@pytest.mark.parametrize("omega", [0, 0.2])
@pytest.mark.parametrize("family", ["negative_binomial", "beta_binomial"])
def test_the_fitted_value_is_the_posterior_of_the_risk_given_what_was_reported(family, omega):
    found = drawn(study_of(pd.DataFrame({"place": range(len(CELLS)), "y": list(CELLS)})), family, omega)
    means, sds = np.transpose([exact_moments(family, omega, counts) for counts in CELLS.values()])
    assert (abs(found["fitted"].mean(axis=0, dtype=float) - means) < 4.5 * sds / DRAWS**0.5).all()
    sd_errors = np.sqrt((stats.kurtosis(found["fitted"], fisher=False) - 1) / (4 * DRAWS))
    assert (abs(found["fitted"].std(axis=0, dtype=float) / sds - 1) < 4.5 * sd_errors).all()
    assert_allclose(found["regression"], (1 - omega) * MEAN, rtol=1e-6)


def test_each_period_of_a_panel_has_its_own_risk():
    table = pd.DataFrame({"place": [0, 0, 1, 1, 2, 2], "year": [2001, 2002] * 3, "y": list(CELLS)})
    found = drawn(study_of(table, time="year"), "negative_binomial", 0)["fitted"]
    means, sds = np.transpose([exact_moments("negative_binomial", 0, counts) for counts in CELLS.values()])
    assert (abs(found.mean(axis=0, dtype=float) - means) < 4.5 * sds / DRAWS**0.5).all()


@pytest.mark.parametrize("family", ["negative_binomial", "beta_binomial", "normal_poisson"])
def test_the_stand_in_for_a_suppressed_count_plays_no_part(family):
    study = study_of(pd.DataFrame({"place": range(len(CELLS)), "y": list(CELLS)}))
    spec = ModelSpec("y ~ 1", family, zero="~ 1", **{"trials" if family == "beta_binomial" else "exposure": "n"})
    model = resolve(study, spec)
    scalars = {parameter.name: np.full((1, 200), -1.0) for parameter in model.parameters}

    def fitted(stand_in):
        outcome = replace(model.outcome, y=np.where(model.outcome.suppressed, stand_in, model.outcome.y))
        return pooled_draws(Posterior.of(replace(model, outcome=outcome), scalars, []), seed=1)["fitted"]

    np.testing.assert_array_equal(fitted(1), fitted(4))


@pytest.mark.slow
def test_an_areas_rows_are_pooled_after_each_has_drawn_its_own_risk():
    fit = cases.nested()
    etas = cases.nested_etas(fit)
    y = column(fit, "y")
    expected = column(fit, "E")
    mu = expected * np.exp(etas["mean"])
    size = np.exp(etas["dispersion"])
    omega = expit(etas["zero"])
    extra = (y == 0) * omega / (omega + (1 - omega) * stats.nbinom.pmf(0, size, size / (size + mu)))
    own = (1 - omega) * (extra * mu + (1 - extra) * (size + y) / (1 + size / mu))
    noise = fit.area_draws("fitted") - area_sums(fit, own) / area_sums(fit, expected)
    assert (abs(noise.mean(axis=0)) < 4.5 * stats.sem(noise)).all()


@pytest.mark.slow
def test_a_low_count_is_mapped_low_and_the_regressions_mean_is_another_map():
    rng = np.random.default_rng(1)
    y = np.r_[6, 243, rng.poisson(50 * rng.gamma(2, 0.6, 101))]
    study = grid_study(10, y=y, e=np.full(103, 50.0))
    fit = sa.fit(study, "y ~ 1", family="negative_binomial", expected="e", draws=400)
    areas = fit.areas()
    layers = fit_layers(fit)
    assert_allclose(areas["fitted_mean"].iloc[:2], [0.16, 4.75], atol=0.1)
    assert list(areas["exceedance"].iloc[:2]) == [0, 1]
    assert np.ptp(layers["regression"].values) < 1e-5 and layers["regression"].classes is layers["fitted"].classes
    assert "own risk:" in fit.fitted_sentence

    groups = {name: group.to_dataset() for name, group in fit.draws.children.items()}
    earlier = type(fit.draws).from_dict(groups | {"areas": groups["areas"].drop_vars("regression")})
    assert "not each area's own risk" in replace(fit, draws=earlier, cache={}).fitted_sentence


def test_only_counts_with_no_effect_to_draw_are_warned_of():
    study = grid_study(2, y=[3, 0, 5, 9, 2, 4, 7])
    families = ("poisson", "negative_binomial", "normal_poisson", "generalized_poisson", "gaussian")
    warnings = {family: mean_only_warnings(resolve(study, ModelSpec("y ~ 1", family))) for family in families}
    assert "regression's mean" in warnings.pop("generalized_poisson")[0]
    assert not any(warnings.values())
