"""Small maps and files for the data tests."""

import geopandas as gpd
import shapely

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


def squares(ids=("a", "b", "c"), crs=27700, **columns):
    """A row of 1 km squares with their ids in the column `code`."""
    shapes = [shapely.box(4e5 + 1000 * k, 4e5, 4e5 + 1000 * (k + 1), 4e5 + 1000) for k in range(len(ids))]
    return gpd.GeoDataFrame({"code": list(ids), **columns}, geometry=shapes, crs=crs)


def written(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
