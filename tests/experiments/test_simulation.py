from dataclasses import replace

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import softmax

import spatialapp as sa
from spatialapp.data.geography.geometry import positions_km
from spatialapp.errors import InputError
from spatialapp.experiments import scenarios
from spatialapp.experiments.performance import compare_models
from spatialapp.experiments.replicates import poisson_slope
from spatialapp.experiments.scenarios import BYM, Scenario, Truth
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.smoothness import smooth_covariates
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import gaussian_process
from tests.experiments.helpers import Here, unlucky
from tests.support import grid_study

EXPECTED = {"expected": "simulated_expected"}


@pytest.fixture(scope="module")
def france():
    study = sa.example("france-simulated")
    return replace(study, table=study.table.assign(expected=study.table["simulated_expected"]))


def draws(study, scenario, count):
    truth = Truth(study, scenario)
    rng = np.random.default_rng(1)
    return [truth.draw(rng) for _ in range(count)]


@pytest.mark.parametrize("large", [False, True], ids=["exact", "nearest neighbours"])
def test_the_covariate_has_the_stated_correlation(france, large, monkeypatch):
    if large:
        monkeypatch.setattr(scenarios, "LARGEST_DENSE", 0)
        monkeypatch.setattr(gaussian_process, "EXACT_LIMIT", 0)
    x = np.array([d["x"] for d in draws(france, Scenario(0, 0.4, 1, 100, 0, 0), 1500)])
    points = positions_km(france.shapes, "")
    wanted = 0.4 ** (cdist(points, points) / 100)
    assert np.abs((x.T @ x / len(x) - wanted) / np.sqrt((1 + wanted**2) / len(x))).max() < 5


def test_residual_variation_is_that_of_bym2_on_a_map_with_separate_parts():
    study = grid_study(4, expected=np.full(19, 1e9))
    effects = np.log([d["y"] / 1e9 for d in draws(study, Scenario(0, 0, 1, 100, 0.5, 0.8), 2000)])
    adjacency = study.neighbours.adjacency.toarray()
    smooth = np.eye(19)
    for part in (slice(0, 16), slice(16, 18)):
        covariance = np.linalg.pinv(np.diag(adjacency[part, part].sum(axis=1)) - adjacency[part, part], 1e-10)
        smooth[part, part] = covariance / stats.gmean(np.diag(covariance))
    wanted = 0.25 * (0.8 * smooth + 0.2 * np.eye(19))
    errors = np.sqrt((np.outer(np.diag(wanted), np.diag(wanted)) + wanted**2) / len(effects))
    assert np.abs((effects.T @ effects / len(effects) - wanted) / errors).max() < 4.5


def test_the_poisson_slope_agrees_with_a_grid_over_both_coefficients():
    table = pd.DataFrame({"y": [0, 2, 1, 7, 0], "x": [-1.0, 0.2, 0.5, 1.4, 9], "expected": [1, 2, 1.5, 2, 0]})
    a = np.linspace(-12, 5, 900)[:, None, None]
    b = np.linspace(-3, 9, 2401)
    known = table[:4].to_numpy()
    heights = stats.poisson.logpmf(known[:, 0], known[:, 2] * np.exp(a + b[:, None] * known[:, 1])).sum(axis=2)
    weights = softmax(heights + stats.norm.logpdf(b, 0, 1e5**0.5)).sum(axis=0)
    ends = np.interp([0.025, 0.975], np.cumsum(weights) - weights / 2, b)
    assert poisson_slope(table) == pytest.approx(
        [weights @ b, (weights @ b**2 - (weights @ b) ** 2) ** 0.5, *ends], abs=2e-3
    )


def test_the_summary_of_a_worked_example():
    """Poisson intervals are the estimate ± 0.15 and BYM's ± 0.35, around a true slope of 0.2."""
    means = np.array([0.0, 0.2, 0.2, 0.3, 0.3, 0.3, 0.5, 0.6])
    parts = {
        m: {"mean": means, "sd": w / 2, "lower": means - w, "upper": means + w}
        for m, w in (("poisson", 0.15), ("bym", 0.35))
    }
    found = compare_models(pd.DataFrame({f"{m}_{name}": v for m, own in parts.items() for name, v in own.items()}), 0.2)
    poisson, bym = found["models"].values()
    assert (poisson["coverage"], poisson["power"], bym["coverage"], bym["power"]) == (5 / 8, 7 / 8, 7 / 8, 2 / 8)
    assert (found["mcnemar_p"], found["mcnemar_p_coverage"]) == pytest.approx((2 / 2**5, 2 / 2**2))
    assert (poisson["mean_estimate"], poisson["relative_bias"], poisson["rmse"]) == pytest.approx((0.3, 0.5, 0.2))
    assert (poisson["sd_estimate"], bym["power_se"]) == pytest.approx(((0.24 / 7) ** 0.5, (3 / 128) ** 0.5))


def test_the_between_area_share_is_that_of_the_papers_table_1_and_failures_are_counted(france):
    faults = dict.fromkeys(range(1, 10), MemoryError())
    run = sa.simulate(
        france, **EXPECTED, slope=[0.12, 0.21, 0.33], multiple=[0.1, 1, 2], replicates=3, executor=Here(faults)
    )
    table = run.table().query("model == 'bym'")
    paper = [0.03, 0.25, 0.40, 0.09, 0.50, 0.67, 0.19, 0.71, 0.83]
    assert table["between_area_share"].tolist() == pytest.approx(paper, abs=0.006)
    assert (table["failed"] == 3).all() and "27 data sets failed" in run.sentence
    assert run.to_dict()["failures"] == [{"error": "MemoryError", "replicates": 27}]


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"correlation": 1}, "below 1"),
        ({"slope": "0.2"}, "'slope' must be numbers.*the text"),
        ({"slope": []}, r"not \[\]"),
        ({"at_km": float("nan")}, "above 0"),
        ({"multiple": 1e7}, "to a million"),
        ({"at_km": None}, "'at_km' must be a number"),
        ({"replicates": 1}, "at least 2"),
        ({"replicates": 10**7}, "the limit"),
        ({"expected": None}, "needs expected counts"),
        ({"expected": "simulated_covariate"}, "is negative"),
        ({"covariate": "simulated_covariate", "correlation": 0.5}, "its own correlation"),
        ({"covariate": "name"}, "must hold numbers"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_input_is_refused_before_anything_is_fitted(france, asked, words):
    with pytest.raises(InputError, match=words):
        sa.simulate(france, **EXPECTED | {"slope": 0.2} | asked, executor=(executor := Here()))
    assert not executor.submitted


@pytest.mark.parametrize(("correlation", "least", "most"), [(0, 0, 0), (0.4, 0, 0.2), (0.95, 0.7, 1)])
def test_the_warning_comes_for_covariates_as_smooth_as_those_that_cost_the_paper_power(
    france, correlation, least, most
):
    studies = [replace(france, table=d) for d in draws(france, Scenario(0, correlation, 1, 100, 0, 0), 40)]
    assert least <= np.mean([bool(smooth_covariates(resolve(study, BYM))) for study in studies]) <= most
    assert not smooth_covariates(resolve(studies[0], ModelSpec("y ~ x + iid()")))


@pytest.mark.slow
def test_replicates_with_a_borrowed_warm_up_agree_with_long_fits(france):
    """With true area effects, so that the replicates' posteriors differ."""
    run = sa.simulate(france, **EXPECTED, slope=0.2, correlation=0.9, residual_sd=0.15, replicates=5, executor=Here())
    scenario = run.scenarios[0]
    for _, row in run.replicates().iterrows():
        data = replace(france, table=Truth(france, scenario).draw(scenario.rng(1, row["replicate"])))
        slope = sa.fit(data, BYM.formula, expected="expected", prior=dict(BYM.priors), draws=2000).summary().loc["x"]
        error = slope["sd"] * (1 / 400 + 1 / slope["ess"]) ** 0.5
        assert row[["bym_mean", "bym_sd"]].tolist() == pytest.approx(slope[["mean", "sd"]].tolist(), abs=4 * error)


@pytest.mark.slow
def test_a_scenario_is_the_same_in_any_grid_and_ones_own_covariate_is_used(france):
    asked = {
        "exposure": "simulated_expected",
        "value": "simulated_cases",
        "covariate": "simulated_covariate",
        "replicates": 3,
    }
    grid = sa.simulate(france, slope=[0, 0.3], **asked, executor=unlucky())
    alone = sa.simulate(france, slope=0.3, **asked, executor=Here())
    pd.testing.assert_frame_equal(grid.replicates()[3:].reset_index(drop=True), alone.replicates(), check_like=True)
    cases = france.table["simulated_cases"].sum()
    assert alone.to_dict()["models"]["poisson"]["mean_posterior_sd"] == pytest.approx(cases**-0.5, rel=0.25)
    assert alone.to_dict()["correlation"] is None and "3 data sets failed" in grid.sentence
    for chart in (grid.plot.bias(), grid.plot.coverage(), alone.plot.power()):
        assert len(hv.render(chart, backend="bokeh").renderers) >= 5


@pytest.mark.slow
def test_a_data_set_without_a_case_is_a_counted_failure(france):
    run = sa.simulate(france, **EXPECTED, slope=0, multiple=1e-6, replicates=2, executor=Here())
    assert run.errors == {"No area had a case.": 2}
