"""Faults of real input whose effects show only further on, in statistics, models and drawings."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod

import spatialapp as sa
from spatialapp.data.geography.geometry import positions_km
from spatialapp.models.numerics.graph import Graph
from spatialapp.models.numerics.icar_scaling import scaling_factors
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.plots.maps import shapes as drawing
from tests.data.helpers import said, squares
from tests.support import grid_study

Y = np.array([3.0, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8])
X = np.array([2.0, 7, 1, 8, 2, 8, 1, 8, 3, 4, 5, 9])


def with_second(value, rest=Y):
    return np.r_[rest[0], value, rest[2:]]


@pytest.mark.parametrize(
    ("y", "family"),
    [
        (with_second(2.5), "poisson"),
        (with_second(-1), "poisson"),
        (with_second(0, Y / 10), "beta"),
        (with_second(1, Y / 10), "beta"),
        (with_second(0), "gamma"),
    ],
)
def test_a_value_that_the_family_cannot_take_is_named_with_the_ways_out(y, family):
    with pytest.raises(sa.InputError, match=r"1 area \('a00001'\)\. Correct these values, or use the family \w+"):
        resolve(grid_study(3, y=y), ModelSpec("y ~ 1", family))


def test_blanks_are_counted_and_stay_in_the_graph():
    study = grid_study(3, y=with_second(np.nan), x=np.r_[np.nan, X[1:]])
    model = resolve(study, ModelSpec("y ~ x + icar()"))
    found = sa.autocorrelation(study, "y", permutations=0)
    assert model.used.sum() == 10 and model.predictors[0].terms[0].site.size == 12
    assert found.basis.startswith("Based on 11 areas, leaving out 1 without a value")
    with pytest.raises(sa.InputError, match="the same in every area"):
        sa.autocorrelation(grid_study(3, y=np.ones(12)), "y")


def test_unusable_covariates_are_named_and_text_is_a_factor():
    study = grid_study(3, y=Y, x=X, twice=2 * X + 1, flat=np.ones(12), huge=1e9 + X, kind=list("uvw") * 4)
    for formula, message in (
        ("y ~ flat", "'flat' has the same value"),
        ("y ~ x + twice", "'x', 'twice' are collinear"),
    ):
        with pytest.raises(sa.InputError, match=message):
            resolve(study, ModelSpec(formula))
    mean = resolve(study, ModelSpec("y ~ huge + kind")).predictors[0]
    assert list(mean.matrix) == ["Intercept", "huge", "kind[v]", "kind[w]"]
    assert mean.coefficients[1].prior == resolve(study, ModelSpec("y ~ x")).predictors[0].coefficients[1].prior


def test_an_island_is_left_out_of_moran_until_it_is_linked():
    study = grid_study(3, y=Y)
    alone, linked = (sa.autocorrelation(each, "y", permutations=0) for each in (study, study.with_islands_linked()))
    assert (alone.moran.expected, linked.moran.expected) == pytest.approx((-1 / 10, -1 / 11))
    assert "without a neighbour" in said(study) and "1 island left out of n" in alone.basis


def test_each_separate_part_is_constrained_and_scaled():
    apart = squares("abcxdeyf", y=Y[:8]).query("code not in ['x', 'y']")
    study = sa.load(apart, id="code")
    spatial = resolve(study, ModelSpec("y ~ bym2()")).predictors[0].terms[0].fields[0]
    assert scaling_factors(Graph.of(study.neighbours)) == pytest.approx([0.4093, 0.25], abs=1e-4)
    assert sorted((spatial.constraints != 0).sum(axis=1)) == [2, 3] and not spatial.constraints[:, -1].any()


def test_a_map_across_the_180th_meridian_is_drawn_whole_linked_and_measured():
    boxes = [shapely.box(west, -17, west + 1, -16) for west in (178, 179, -180, -179)]
    study = sa.load(gpd.GeoDataFrame({"id": list("abcd")}, geometry=boxes, crs=4326), id="id", neighbours="rook")
    left, _, right, _ = shapely.total_bounds(drawing.drawable(study))
    step = Geod(ellps="WGS84").inv(179.5, -16.5, -179.5, -16.5)[2]
    assert right - left == pytest.approx(4 * step, rel=0.01) and len(study.neighbours.pairs) == 3
    assert np.linalg.norm(np.diff(positions_km(study.shapes, "map"), axis=0), axis=1) == pytest.approx(
        step / 1000, rel=1e-3
    )


def test_a_detailed_map_is_simplified_only_for_drawing(monkeypatch):
    coarse = grid_study(3)
    study = sa.load(coarse.shapes.segmentize(10).reset_index(), id="id", neighbours="rook")
    monkeypatch.setattr(drawing, "MOST_VERTICES", 1000)
    assert shapely.get_num_coordinates(drawing.drawable(study)).sum() < 100 < study.shapes.count_coordinates().min()
    assert study.neighbours.same_links(coarse.neighbours)
