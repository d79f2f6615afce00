"""A map must give each area its own shape and the colour of its own value."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import spatialapp as sa
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.models.formulas.columns import outcome_of
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import observed_layer, parts_layer
from spatialapp.plots.maps.linked import Atlas, LinkedMap, LinkedScatter
from spatialapp.plots.maps.shapes import drawable
from tests.support import grid_study


def bounds_of(label):
    words = label.replace(",", "").split()
    if words[0] == "under":
        return -np.inf, float(words[1])
    return float(words[0]), np.inf if words[-1] == "more" else float(words[-1])


@pytest.mark.parametrize("scheme", [colours.sequential, colours.diverging, colours.relative])
@pytest.mark.parametrize("seed", range(12))
def test_every_value_lies_in_the_interval_that_its_legend_states(scheme, seed):
    rng = np.random.default_rng(seed)
    values = np.exp(10.0 ** rng.uniform(-3, 0.7) * rng.normal(size=200)) * 10.0 ** (rng.integers(-8, 9) * (seed % 2))
    values[: 15 * seed] = 0
    classes = scheme(values)
    assert len(set(classes.colours)) == len(classes.labels) == len(set(classes.labels)) > 1
    assert (np.diff(classes.breaks) > 0).all()
    for value, code in zip(values, classes.codes(values), strict=True):
        low, high = bounds_of(classes.labels[code])
        assert low <= value < high


@pytest.mark.parametrize("scheme", [colours.sequential, colours.diverging, colours.relative])
@pytest.mark.parametrize("value", [0.0, 1.0, np.nan])
def test_a_constant_map_has_one_class(scheme, value):
    values = np.full(9, value)
    assert len(set(scheme(values).codes(values))) == 1


def test_relative_risks_diverge_from_one_on_the_log_scale():
    classes = colours.relative(np.exp(np.random.default_rng(0).normal(0, 0.5, 500)))
    np.testing.assert_allclose(np.multiply(classes.breaks, classes.breaks[::-1]), 1, atol=0.03)
    assert classes.codes(np.array([1.0])) == [3]


def test_zero_missing_and_unpopulated_areas_look_different():
    study = grid_study(2, y=[0, np.nan, 0, 3, 5, 8, 9], people=[10, 10, 0, 10, 10, 10, 10])
    layer = observed_layer(outcome_of(study, "y", Denominator.of(exposure="people")))
    assert [list(layer.key)[code] for code in layer.codes[1:3]] == ["No data", "Unpopulated"]
    assert len({list(layer.key.values())[code] for code in layer.codes[:3]}) == 3


def test_islands_and_separate_parts_are_marked():
    assert list(parts_layer(grid_study(2).neighbours).values) == ["Main part"] * 4 + ["Separate part"] * 2 + ["Island"]


def sent_shapes(atlas):
    """The shapes as the browser rebuilds them from the flat arrays."""
    sent = atlas.xs.transform.args
    xy = np.column_stack([sent["points"].data[axis] for axis in "xy"]) + atlas.origin
    offsets = [source.data["start"] for source in sent["offsets"]]
    return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, xy, offsets)


@pytest.mark.parametrize("name", ["north-carolina-sids", "world-life-expectancy"])
def test_the_browser_gets_each_areas_own_shape(name):
    study = sa.example(name)
    assert shapely.contains(sent_shapes(Atlas(study)), study.flat_shapes.representative_point().to_numpy()).all()


def test_an_area_without_a_shape_does_not_shift_the_others():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    shapes = [ring, None, shapely.box(1, 1, 2, 2), shapely.box(3, 0, 5, 1) | shapely.box(7, 0, 8, 1)]
    study = sa.load(gpd.GeoDataFrame({"id": list("abcd")}, geometry=shapes), id="id")
    np.testing.assert_allclose(shapely.area(sent_shapes(Atlas(study))), [8, 0, 1, 3])


def test_points_are_drawn_as_discs():
    points = gpd.GeoDataFrame(
        {"id": range(9)}, geometry=gpd.points_from_xy(*np.indices((3, 3)).reshape(2, -1)), crs=4326
    )
    study = sa.load(points, id="id")
    assert shapely.contains(drawable(study), study.flat_shapes.to_numpy()).all()


def test_recolouring_leaves_the_geometry_alone():
    study = grid_study(2, y=np.arange(7.0))
    drawn = LinkedMap(Atlas(study), parts_layer(study.neighbours), 100)
    layer = observed_layer(outcome_of(study, "y", Denominator()))
    renderer = drawn.figure.renderers[0]
    drawn.show(layer)
    assert set(renderer.data_source.data) == {"area", "code", "text"}
    palette = renderer.glyph.fill_color["transform"].palette
    assert [palette[code] for code in renderer.data_source.data["code"]] == list(layer.classes.colours)


def test_a_huge_prediction_is_counted_and_not_drawn():
    scatter = LinkedScatter(Atlas(grid_study(2)), 100)
    scatter.show_predictions(np.r_[np.arange(6.0), 1e133], np.arange(7.0), "Predicted", "Observed")
    assert scatter.figure.xaxis[0].axis_label == "Predicted (1 off the chart)"
    np.testing.assert_array_equal(scatter.figure.renderers[0].data_source.data["x"], [*range(6), np.nan])
