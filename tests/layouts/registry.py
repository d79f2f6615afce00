"""A simulated registry's files: twelve areas in a grid and an island, with counts in two bands of age."""

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import box

IDS = [f"A{number:02}" for number in range(13)]
ISLAND = IDS[-1]


def map_text(ids=IDS):
    corners = [(column, row) for row in range(3) for column in range(4)] + [(6, 1)]
    shapes = [box(400e3 + 1e4 * x, 400e3 + 1e4 * y, 410e3 + 1e4 * x, 410e3 + 1e4 * y) for x, y in corners]
    columns = {"code": ids, "name": [f"Place {each}" for each in ids]}
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=27700).to_crs(4326).to_json(drop_id=True)


def table(correction=0):
    """The first area's young have "<5" cases. A `correction` is added to the cases of the last row."""
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([IDS, ["young", "old"]], names=["code", "Band"]).to_frame(index=False)
    rows.insert(1, "place", "Place " + rows["code"])
    rows["population"] = rng.integers(2000, 9000, len(rows))
    rows["households"] = rows["population"] // 3
    rows["cases"] = 5 + rng.poisson(rows["population"] * np.where(rows["Band"] == "old", 0.006, 0.001))
    rows["income"] = np.repeat(rng.normal(30, 5, len(IDS)).round(1), 2)
    rows["change"] = np.arange(len(rows)) - 6
    rows.loc[len(rows) - 1, "cases"] += correction
    rows = rows.astype({"cases": object})
    rows.loc[0, "cases"] = "<5"
    return rows


def known_cases(rows):
    return int(pd.to_numeric(rows["cases"], errors="coerce").sum())


def csv(rows):
    return rows.to_csv(index=False)


def with_a_stranger(rows):
    """The table with a row whose area is not on the map."""
    return pd.concat([rows, rows.iloc[-1:].assign(code="Z99", place="Nowhere")])


def another_table():
    """The right areas, but none of the columns."""
    return pd.DataFrame({"code": IDS, "rainfall": np.linspace(600.5, 900.5, len(IDS))})


def with_names_in_ids(rows):
    """The table as an agency writes it, with each area's name beside its code."""
    return rows.assign(code=rows["code"] + " - Town " + rows["code"].str[::-1].str.lower())


def misspelt(rows):
    """The table with the island under an id that the map lacks."""
    return rows.replace({"code": {ISLAND: "A12 x"}, "place": {f"Place {ISLAND}": "A12 x"}})


def with_bands_as_columns(rows):
    wide = rows.pivot(index=["code", "place", "income"], columns="Band", values=["cases", "population"])
    wide.columns = [f"{name} {'65+' if band == 'old' else '0-64'}" for name, band in wide.columns]
    return wide.reset_index()
