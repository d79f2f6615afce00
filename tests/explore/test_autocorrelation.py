import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.loading import load
from spatialapp.errors import InputError
from spatialapp.explore.autocorrelation import autocorrelation, moran_scatter
from spatialapp.explore.clusters import local_clusters
from spatialapp.explore.moran_geary import moran_of
from tests.data.helpers import FOLDERS, squares
from tests.explore.helpers import grid_outcome, outcome_of, row_standardised
from tests.support import grid_study, reference, shared_study


def reference_outcome(name, entry):
    """The outcome that a reference entry describes in R."""
    study = shared_study(name, entry["neighbours"])
    rows = entry.get("rows", "").replace("!is.na(", "(").replace(")", ".notna())")
    kept = study.table.eval(rows).to_numpy() if rows else True
    variable = entry["variable"].replace("mean of count within each area", "count")
    if " / " not in variable:
        return outcome_of(study, np.where(kept, study.table.eval(variable), np.nan))
    numerator, exposure = variable.split(" / ")
    per, _, cases = numerator.rpartition(" * ")
    return outcome_of(study, np.where(kept, study.numbers(cases), np.nan), exposure=exposure, per=float(per or 1))


@pytest.mark.parametrize("name", FOLDERS)
def test_moran_and_geary_agree_with_spdep(name):
    entries = [entry for entry in reference(name)["autocorrelation"]["values"] if entry["weights"] != "binary"]
    assert entries
    for entry in entries:
        result = autocorrelation(reference_outcome(name, entry), permutations=0)
        moran = result.moran
        geary = result.geary
        assert_allclose(
            [moran.value, moran.expected, moran.variance, geary.value, geary.variance],
            [entry[key] for key in ("moran_i", "moran_expectation", "moran_variance", "geary_c", "geary_variance")],
            rtol=1e-6,
        )
        assert_allclose([moran.p, geary.p], [entry["moran_p"], entry["geary_p"]], rtol=1e-6, atol=1e-300)


def test_rate_adjusted_moran_follows_the_published_index():
    """The published index has binary weights, so it checks the dense formula, which then checks ours."""
    study = shared_study("north-carolina-sids", "edges_30_miles.csv")
    cases = study.numbers("sids_1974")
    births = study.numbers("births_1974")
    rate = cases / births
    overall = cases.sum() / births.sum()
    between = np.average((rate - overall) ** 2, weights=births) - overall / births.mean()
    z = (rate - overall) / np.sqrt(between + overall / births)
    z -= z.mean()

    def index(weights):
        return len(z) / weights.sum() * (z @ weights @ z) / (z @ z)

    published = next(
        entry["values"]["empirical_bayes_index"]
        for entry in reference("north-carolina-sids")["published"]
        if "empirical_bayes_index" in entry["values"]
    )
    assert index(study.neighbours.directed.toarray()) == pytest.approx(published["value"], abs=published["tolerance"])
    ours = autocorrelation(outcome_of(study, cases, exposure="births_1974", per=1000), permutations=0).rate_moran
    assert ours.value == pytest.approx(index(row_standardised(study.neighbours, np.ones(100, bool))), rel=1e-10)


def test_one_way_links_and_blanks_agree_with_dense_algebra():
    y = np.random.default_rng(0).gamma(2, size=39)
    y[[3, 20]] = np.nan
    study = grid_study(6).with_neighbours("knn:3")
    seen = np.isfinite(y)
    weights = row_standardised(study.neighbours, seen)
    z = y[seen] - np.nanmean(y)
    assert not np.array_equal(weights > 0, weights.T > 0)
    result = autocorrelation(outcome_of(study, y), permutations=0)
    assert result.moran.value == pytest.approx(z @ weights @ z / (z @ z))
    assert result.geary.value == pytest.approx(36 * np.sum(weights * np.subtract.outer(z, z) ** 2) / (2 * 37 * z @ z))
    assert result.rate_moran is None
    assert result.basis == "Based on 37 areas, leaving out 2 without a value."
    assert moran_of(y, study.neighbours).p == result.moran.p


def test_moments_and_permutation_p_agree_with_every_permutation():
    study = load(squares(list("abcdef")), id="code")
    y = np.array([0, 0, 1, 0, 2, 2.0])
    weights = row_standardised(study.neighbours, np.ones(6, bool))
    z = np.array(list(itertools.permutations(y - y.mean())))
    moran = np.einsum("pi,ij,pj->p", z, weights, z) / (z[0] @ z[0])
    geary = 5 * np.sum(weights * (z[:, :, None] - z[:, None]) ** 2, axis=(1, 2)) / (12 * z[0] @ z[0])
    result = autocorrelation(outcome_of(study, y), permutations=4999)
    for ours, every, sign in ((result.moran, moran, 1), (result.geary, geary, -1)):
        assert_allclose([ours.value, ours.expected, ours.variance], [every[0], every.mean(), every.var()])
        exact = np.mean(sign * (every - every[0]) > -1e-9)
        assert ours.p_permutation == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 4999))


def test_a_trend_is_clustered_and_a_chequerboard_is_not():
    trend = autocorrelation(grid_outcome(np.arange(67)))
    assert trend.clustered and trend.moran.p_permutation == trend.geary.p_permutation == 0.001
    assert "more alike" in trend.sentence and "1 island" in trend.basis
    board = autocorrelation(grid_outcome([*(sum(cell) % 2 for cell in np.ndindex(8, 8)), 0, 1, 0]))
    assert board.moran.p > 0.999 and board.moran.p_permutation == board.geary.p_permutation == 1
    assert "side by side" in board.sentence and "larger" in board.geary.sentence


def test_noise_is_called_clustered_one_time_in_twenty():
    neighbours = grid_study(10).neighbours
    rng = np.random.default_rng(0)
    share = np.mean([moran_of(rng.normal(size=103), neighbours).clustered for _ in range(500)])
    assert share == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 500))


def test_the_seed_fixes_the_result_and_the_global_generator_is_left_alone():
    outcome = grid_outcome(np.random.default_rng(0).normal(size=28))
    np.random.seed(7)
    untouched = np.random.random()
    np.random.seed(7)
    first = autocorrelation(outcome, seed=3)
    assert np.random.random() == untouched
    assert first == autocorrelation(outcome, seed=3) != autocorrelation(outcome, seed=4)


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_units_change_nothing(scale, shift):
    y = np.random.default_rng(0).poisson(9, 28)
    neighbours = grid_study(5).neighbours
    assert moran_of(y * scale + shift, neighbours).p == pytest.approx(moran_of(y, neighbours).p, rel=1e-6)


def test_a_failed_variance_gives_no_analytic_p():
    study = load(squares([f"a{k:02}" for k in range(30)]), id="code")
    chain = np.array([(k + a, k + 1 - a) for k in range(5) for a in (0, 1)])
    statistic = moran_of(np.eye(30)[2], Neighbours(study.ids, chain, "chain"))
    assert np.isnan([statistic.variance, statistic.p]).all() and "p =" not in statistic.sentence


def test_scatter_is_standardised_and_undefined_for_blanks_and_islands():
    y = np.arange(12.0)
    y[1] = np.nan
    scatter = moran_scatter(grid_outcome(y))
    z = (y - np.nanmean(y)) / np.nanstd(y)
    assert_allclose(scatter["value"], z)
    assert scatter.loc["a00000", "lag"] == pytest.approx(z[3])
    assert list(scatter.index[scatter["lag"].isna()]) == ["a00001", "a00011"]


def test_the_result_prints_as_a_table_and_escapes_its_name():
    outcome = replace(grid_outcome(np.arange(12), size=np.full(12, 50)), name="<b>x")
    result = autocorrelation(outcome, permutations=9)
    assert list(result.table().index) == ["Moran's I", "Geary's C", "Rate-adjusted Moran's I"]
    assert result.table().loc["Geary's C", "p"] == result.geary.p
    assert result.sentence in repr(result) and "&lt;b&gt;x" in result._repr_html_()


@pytest.mark.parametrize("statistic", [autocorrelation, moran_scatter, local_clusters])
@pytest.mark.parametrize(
    ("y", "rule", "message"),
    [
        (np.full(12, 0.1), "rook", "same in every area.*another column"),
        ([1, 2, 3] + [np.nan] * 9, "rook", "known in 3 areas.*Fill in"),
        (np.arange(12), "distance:0.1", "gives 0. Choose a wider rule"),
        (np.arange(12), "distance:100", "every other.*fewer neighbours"),
    ],
)
def test_undefined_statistics_are_refused(statistic, y, rule, message):
    with pytest.raises(InputError, match=message):
        statistic(outcome_of(grid_study(3).with_neighbours(rule), y))
