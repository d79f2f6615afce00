"""The small picture of each example is its observed map."""

import subprocess
import sys
from io import BytesIO

import numpy as np
import pytest
import shapely
from PIL import Image, ImageColor

import spatialapp as sa
from spatialapp.data.examples import catalogue, thumbnail
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.models.formulas.columns import outcome_of
from spatialapp.plots.maps.layers import observed_layer

# In pixels: the margin around a map, and how far a point must be from a border for its pixel to have one colour.
MARGIN = 3
CLEAR_OF_BORDERS = 1.2


@pytest.mark.parametrize("name", catalogue())
def test_each_area_has_the_colour_of_its_observed_value(name):
    picture = Image.open(BytesIO(thumbnail(name)))
    assert picture.format == "PNG" and picture.size == (360, 220) and len(thumbnail(name)) < 25_000
    pixels = np.asarray(picture.convert("RGBA"), int)
    assert not pixels[0, :, 3].any() and not pixels[:, 0, 3].any()

    study = sa.example(name)
    shapes = study.flat_shapes.to_numpy()
    low, high = shapely.total_bounds(shapes).reshape(2, 2)
    per_pixel = ((high - low) / (np.array(picture.size) - 2 * MARGIN)).max()
    points = shapely.point_on_surface(shapes)
    is_roomy = shapely.distance(points, shapely.boundary(shapes)) > CLEAR_OF_BORDERS * per_pixel
    from_middle = (shapely.get_coordinates(points[is_roomy]) - (low + high) / 2) / per_pixel
    columns, rows = (from_middle * [1, -1] + np.array(picture.size) / 2).astype(int).T

    roles = study.roles
    denominator = Denominator.of(roles.exposure, roles.expected, roles.trials, roles.per)
    layer = observed_layer(outcome_of(study, roles.outcome, denominator))
    key = np.array([ImageColor.getrgb(colour) for colour in layer.key.values()])
    nearest = np.abs(pixels[rows, columns, None, :3] - key).sum(axis=-1).argmin(axis=1)
    assert is_roomy.sum() > 30
    assert (nearest == layer.codes[is_roomy]).all()


def test_an_unknown_example_has_none():
    with pytest.raises(sa.InputError):
        thumbnail("atlantis")


def test_the_pictures_need_no_pandas():
    program = (
        "import sys; from spatialapp.data.examples import catalogue, thumbnail\n"
        "assert all(map(thumbnail, catalogue())) and 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
