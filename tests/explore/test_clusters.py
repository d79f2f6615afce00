import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spatialapp.errors import InputError
from spatialapp.explore.clusters import CLUSTER_KINDS, local_clusters
from spatialapp.explore.local_permutation import PERMUTATIONS
from tests.explore.helpers import grid_outcome, row_standardised


def test_local_i_p_and_q_agree_with_every_choice_of_neighbours():
    y = np.array([0, 0, 1, 0, 5, 2, 7, 3, 3, np.nan, 1, 4])
    outcome = grid_outcome(y)
    seen = np.isfinite(y)
    table = local_clusters(outcome).table
    weights = row_standardised(outcome.study.neighbours, seen)[:9]
    z = y[seen] - np.nanmean(y)
    assert_allclose(table["local_i"][:9], 10 * z[:9] * (weights @ z) / (z @ z))
    for area, row in enumerate(weights):
        lags = np.mean(list(itertools.combinations(np.delete(z, area), np.count_nonzero(row))), axis=1)
        tail = min(np.mean(lags <= row @ z + 1e-9), np.mean(lags >= row @ z - 1e-9))
        assert table["p"].iloc[area] == pytest.approx(
            min(2 * tail, 1), abs=8 * np.sqrt(tail * (1 - tail) / PERMUTATIONS)
        )
    ordered = table[:9].sort_values("p")
    assert_allclose(ordered["q"], np.minimum.accumulate((ordered["p"] * 9 / np.arange(1, 10))[::-1])[::-1])
    assert list(table["cluster"][9:]) == ["No data"] * 3
    assert table[9:].drop(columns="cluster").isna().all(axis=None)


def test_planted_clusters_and_outliers_are_found():
    field = np.random.default_rng(0).normal(size=(30, 30))
    field[3:8, 3:8] += 6
    field[20:25, 20:25] -= 6
    field[5, 5] = -1
    field[22, 22] = 1
    clusters = local_clusters(grid_outcome([*field.ravel(), 0, 0, 0]))
    kinds = clusters.table["cluster"].to_numpy()[:900].reshape(30, 30)
    assert [kinds[cell] for cell in [(4, 4), (21, 21), (22, 22), (5, 5), (15, 15)]] == list(CLUSTER_KINDS[:5])
    assert (kinds[10:18] == "Not significant").all()
    assert f"{clusters.counts()['High-High']} high among high" in clusters.sentence


def test_scattered_rare_events_make_no_clusters():
    y = np.zeros(403)
    y[[45, 130, 215, 333]] = 1
    clusters = local_clusters(grid_outcome(y))
    assert clusters.table["p"].iloc[45] == 1
    assert clusters.counts()["Not significant"] == 402 and clusters.sentence.startswith("No single area")


def test_noise_gives_uniform_p_values_that_the_seed_fixes():
    outcome = grid_outcome(np.random.default_rng(0).normal(size=1603))
    table = local_clusters(outcome).table
    assert_allclose(table["p"].quantile([0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.05)
    assert table.equals(local_clusters(outcome).table)


def test_the_level_must_be_a_share():
    with pytest.raises(InputError, match="between 0 and 1"):
        local_clusters(grid_outcome(np.arange(12)), level=5)


def test_an_extreme_island_hides_no_hot_spot():
    field = np.random.default_rng(0).normal(size=(12, 12))
    field[2:6, 2:6] += 6
    without, extreme = (local_clusters(grid_outcome([*field.ravel(), *rest])) for rest in ([np.nan] * 3, [0, 0, 400]))
    mainland = without.table["cluster"][:144]
    assert (mainland == "High-High").any() and extreme.table["cluster"][:144].equals(mainland)
    assert "without the islands" in extreme.sentence and "island" not in without.sentence
