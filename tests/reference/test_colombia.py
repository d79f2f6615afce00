"""The models of Morales-Otero and Núñez-Antón (2021) with the paper's priors, on its stand-in for the deaths."""

import runpy
from functools import cache

import numpy as np
import pytest

import spatialapp as sa
from tests.experiments.helpers import Here
from tests.reference.helpers import SAMPLER, assert_agree, entry
from tests.support import ROOT, DataSet, shared_study

pytestmark = pytest.mark.slow
FOLDER = "colombia-infant-mortality-simulated"
BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "colombia.py"))


@cache
def fitted(name):
    return BENCHMARK["fit_model"](shared_study(FOLDER, "edges.csv"), name, SAMPLER)


@pytest.mark.parametrize("name", BENCHMARK["MODELS"])
def test_each_model_is_usable_and_near_the_paper(name):
    """Resampling the deaths adds Poisson noise, which moves an estimate by about one sd of the Poisson fit's."""
    fit = fitted(name)
    paper = BENCHMARK["published"](DataSet(FOLDER))[name]
    assert fit.verdict == "usable", fit.diagnostics.sentence
    means = fit.summary()["mean"]
    for parameter, stated in paper["values"].items():
        assert means[parameter] == pytest.approx(stated["value"], abs=3 * stated["sd"]), parameter


def test_the_spatial_conditional_normal_poisson_agrees_with_nimble(record_property):
    name = "Spatial conditional normal Poisson"
    stated = entry(FOLDER, "mcmc", name)["values"]
    draws = {theirs: fitted(name).values(BENCHMARK["OUR_NAMES"].get(theirs, theirs)) for theirs in stated}
    assert_agree(draws, stated, record_property)


def test_conditioning_on_the_row_effect_flatters_dic_but_not_leave_one_out():
    normal, mixed = (fitted(name).criteria() for name in ("Normal Poisson", "Negative binomial"))
    assert mixed["dic"] - normal["dic"] > 40
    assert normal["elpd_loo"] == pytest.approx(mixed["elpd_loo"], abs=3)


def test_the_sweep_has_the_shape_of_table_6():
    """Only the first prior, and a little the second, raises tau. The slopes never move."""
    sweep = sa.sweep(
        fitted("Spatial conditional normal Poisson"), "inverse_dispersion", "gamma_series", executor=Here()
    )
    table = sweep.table()
    tau = table["dispersion mean"]
    errors = [fit.summary().loc["dispersion"] for fit in sweep.fits.values()]
    error = max(row["sd"] / np.sqrt(row["ess"]) for row in errors)
    assert len(table) == 8 and tau.iloc[0] / tau.iloc[3] == pytest.approx(0.0332 / 0.0233, abs=0.15)
    assert np.ptp(tau.iloc[2:]) < 6 * error and sweep.sentence.startswith("The conclusion holds under 8 priors")
