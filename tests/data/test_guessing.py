import geopandas as gpd
import pandas as pd

from spatialapp.data.guessing import guess_ids

FEATURES = gpd.GeoDataFrame(
    {"size": [0.5, 1.5, 2.5], "kind": ["a", "a", "b"], "code": ["01", "02", "03"], "name": ["X", "Y", "Z"]},
    geometry=gpd.points_from_xy([0, 1, 2], [0, 0, 0]),
)


def test_a_map_alone_takes_the_first_column_that_tells_areas_apart():
    assert guess_ids(FEATURES) == ("code", None)


def test_ids_are_paired_by_their_values_whatever_their_names():
    assert guess_ids(FEATURES, pd.DataFrame({"cases": ["1", "7", "7"], "fips": ["3", "2", "1"]})) == ("code", "fips")
    assert guess_ids(FEATURES, pd.DataFrame({"cases": ["1", "7", "7"], "county": ["z", "y", "x"]})) == (
        "name",
        "county",
    )
