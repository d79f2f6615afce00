"""Small maps and files for the data tests."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.data.outcomes.denominator import Denominator
from spatialapp.models.formulas.columns import outcome_of

FOLDERS = [
    "colombia-infant-mortality-simulated",
    "france-departments",
    "georgia-poverty",
    "germany-oral-cancer",
    "glasgow-property-prices",
    "glasgow-respiratory-panel",
    "north-carolina-sids",
    "nyc-child-pedestrian-injuries",
    "nyc-traffic-injuries-2001",
    "ohio-lung-cancer-panel",
    "pennsylvania-lung-cancer",
    "scotland-lip-cancer",
    "spatcounts-simulated",
    "us-county-homicides",
    "world-life-expectancy",
]
IDS = list("abcdefghi")
CASES = np.array([14, 31, 12, 48, 22, 17, 65, 11, 26])
PEOPLE = np.array([12400, 30150, 9800, 51200, 20750, 18300, 70900, 8650, 24100])


def counts_table(**columns):
    """Made-up cases in the areas `IDS`."""
    return pd.DataFrame({"code": IDS, "cases": CASES} | columns)


def squares(ids=("a", "b", "c"), crs=27700, **columns):
    """A row of 1 km squares with their ids in the column `code`."""
    shapes = [shapely.box(4e5 + 1000 * k, 4e5, 4e5 + 1000 * (k + 1), 4e5 + 1000) for k in range(len(ids))]
    return gpd.GeoDataFrame({"code": list(ids), **columns}, geometry=shapes, crs=crs)


def written(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def frame(text):
    """A table of text from lines of comma-separated cells, parted by `|`."""
    header, *rows = (line.split(",") for line in text.split("|"))
    return pd.DataFrame(rows, columns=header)


def outcome(study, name="cases", **denominator):
    return outcome_of(study, name, Denominator.of(**denominator))


def said(study):
    return " ".join([*study.notes, *study.neighbours.notes])


def assert_adds_up(ledger):
    for column in ("rows", "cases")[: 1 + ledger["cases"].notna().all()]:
        amounts = ledger[column]
        assert amounts["read"] == amounts["unmatched"] + amounts["matched"]
        assert amounts["matched"] == amounts.iloc[3:].sum()
