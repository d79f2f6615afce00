"""Studies and reference values for tests."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from spatialapp.data.loading import load
from tests.skips import NO_RESTRICTED_DATA, ROOT, SHARED

REFERENCES = ROOT / "tests" / "reference" / "data"
_EXAMPLE_WITH_THE_MAP = {"france-departments": "france-simulated"}


@dataclass(frozen=True)
class DataSet:
    """Public data with reference values. `data_set / "edges.csv"` is one of its files, or skips the test.

    A file is looked for among the reference values, then among the examples, then beside the checkout.
    """

    name: str

    def find(self, pattern):
        example = ROOT / "sample_data" / _EXAMPLE_WITH_THE_MAP.get(self.name, self.name)
        for folder in (REFERENCES / self.name, example, SHARED / self.name):
            for path in folder.glob(pattern):
                return path
        return None

    def __truediv__(self, pattern):
        return self.find(pattern) or pytest.skip(f"{NO_RESTRICTED_DATA}: {self.name}/{pattern}")


def data_set_names():
    """Of all that are at hand."""
    return sorted({path.parent.name for home in (REFERENCES, SHARED) for path in home.glob("*/reference.json")})


def reference(name):
    return json.loads((DataSet(name) / "reference.json").read_text(encoding="utf-8"))


@cache
def shared_study(name, neighbours=None):
    """`neighbours` is a rule, or a file of the data set. With a file, points stand in for a map that is absent."""
    data = DataSet(name)
    table = data / "data.csv"
    if not Path(neighbours or "").suffix:
        return load(data / "map.*", table, id="area_id", neighbours=neighbours)
    areas = data.find("map.*") or _row_of_points(table)
    return load(areas, table, id="area_id", neighbours=data / neighbours)


def _row_of_points(table):
    ids = pd.read_csv(table, dtype=str)["area_id"]
    points = gpd.points_from_xy(4e5 + 10 * np.arange(len(ids)), np.full(len(ids), 4e5))
    return gpd.GeoDataFrame({"area_id": ids}, geometry=points, crs=27700)


def grid_study(side, **columns):
    """A rook lattice of 1 km squares, then a separate pair and an island: side² + 3 areas."""
    corners = [*np.ndindex(side, side), (side + 1, 0), (side + 1, 1), (side + 3, 0)]
    squares = [shapely.box(*(1000 * np.array([x, y, x + 1, y + 1]) + 4e5)) for x, y in corners]
    ids = [f"a{k:05}" for k in range(len(squares))]
    return load(gpd.GeoDataFrame({"area": ids, **columns}, geometry=squares, crs=27700), id="area", neighbours="rook")
