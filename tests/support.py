"""Studies and reference values for tests."""

import json
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

from spatialapp.data.loading import load

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"


def shared(name):
    """A folder of public data that may not all be shipped, so it sits beside the checkout."""
    if not (SHARED / name).is_dir():
        pytest.skip(f"the reference data '{name}' are not beside the checkout")
    return SHARED / name


def reference(name):
    return json.loads((shared(name) / "reference.json").read_text(encoding="utf-8"))


@cache
def shared_study(name, neighbours=None):
    """`neighbours` is a rule, or a file in the folder."""
    folder = shared(name)
    rule = folder / neighbours if neighbours and (folder / neighbours).exists() else neighbours
    return load(next(folder.glob("map.*")), folder / "data.csv", id="area_id", neighbours=rule)


def grid_study(side, **columns):
    """A rook lattice of 1 km squares, then a separate pair and an island: side² + 3 areas."""
    corners = [*np.ndindex(side, side), (side + 1, 0), (side + 1, 1), (side + 3, 0)]
    squares = [shapely.box(*(1000 * np.array([x, y, x + 1, y + 1]) + 4e5)) for x, y in corners]
    ids = [f"a{k:05}" for k in range(len(squares))]
    return load(gpd.GeoDataFrame({"area": ids, **columns}, geometry=squares, crs=27700), id="area", neighbours="rook")
