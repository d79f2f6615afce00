"""An island does not distort the reading of Moran's I, and no sentence contradicts the permutations."""

import re

import geopandas as gpd
import numpy as np
import pytest
import shapely

import spatialapp as sa
from spatialapp.explore.moran_geary import moran_of
from spatialapp.explore.statistic import Statistic

SLOPE = np.add.outer(np.arange(4.0), np.arange(4.0)).ravel()


def grid(values):
    """A 4 by 4 grid, and an island if there is a value for it."""
    corners = [*np.ndindex(4, 4), (9, 9)][: len(values)]
    shapes = [shapely.box(x, y, x + 1, y + 1) for x, y in corners]
    ids = [f"a{k:02}" for k in range(len(values))]
    return sa.load(gpd.GeoDataFrame({"id": ids, "y": values}, geometry=shapes, crs=27700), id="id")


def test_an_extreme_island_is_left_out_of_the_reading():
    study = grid([*SLOPE, 400])
    links = study.neighbours.adjacency.toarray()[:16, :16]
    z = SLOPE - SLOPE.mean()
    wanted = z @ (links / links.sum(axis=1, keepdims=True)) @ z / (z @ z)

    moran = sa.autocorrelation(study, "y").moran
    assert moran.value_without_islands == pytest.approx(wanted) and moran.clustered
    assert moran_of(study.numbers("y"), study.neighbours).value_without_islands == pytest.approx(wanted)
    said = re.search(r"is (\S+) without the islands.*With them it is (\S+) \(permutation p = (\S+)\)", moran.sentence)
    np.testing.assert_allclose(np.array(said.groups(), float), [wanted, moran.value, moran.p_permutation], atol=0.005)


def test_an_extreme_island_makes_no_pattern_where_there_is_none():
    noise = np.random.default_rng(1).normal(size=16)
    assert not sa.autocorrelation(grid(noise), "y").moran.clustered
    found = sa.autocorrelation(grid([*noise, 400]), "y", permutations=0)
    assert found.geary.p < 0.001 and not any(each.clustered for each in found.statistics)


def test_an_ordinary_island_adds_nothing_to_the_sentence():
    assert "island" not in sa.autocorrelation(grid([*SLOPE, 3]), "y").moran.sentence


@pytest.mark.parametrize(
    ("p", "p_permutation", "permutations", "words", "clustered"),
    [
        (1e-20, 0.053, 999, "permutation p = 0.053", False),
        (1e-20, 0.02, 999, "permutation p = 0.020", True),
        (0.07, 0.03, 999, "permutation p = 0.030", True),
        (1e-20, 0.001, 999, "; p < 0.001", True),
        (1e-20, 0.1, 9, "; p < 0.001", True),
        (0.2, 0.23, 999, "; p = 0.20", False),
    ],
)
def test_the_sentence_goes_by_the_permutations_where_they_disagree(p, p_permutation, permutations, words, clustered):
    statistic = Statistic(0.1, -0.01, 0.001, p, p_permutation, permutations=permutations)
    assert words in statistic.sentence and statistic.clustered == clustered


def test_permutations_have_a_limit():
    with pytest.raises(sa.InputError, match="limit of 1,000,000"):
        sa.autocorrelation(grid(SLOPE), "y", permutations=10**9)
