"""The simulation design of Cai, Lawson, Hossain, Choi, Kirby and Liu (2013), on counties of the homicide example.

    python benchmarks/varying_design.py    writes the shipped example, which is data set 1

The paper does not give its expected counts or the values in its clusters. Here expected counts follow the counties'
populations and average 1, and each cluster is normal with sd 0.1 about one of evenly spaced means from -1.5 to 1.5.
"""

from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import spatialapp as sa

SAMPLES = Path(__file__).parent.parent / "sample_data"
PERIODS = 10
TRUTH = {"x2": "both", "x3": "spatial", "x4": "temporal", "x5": "none", "x6": "fixed", "x7": "none", "x8": "fixed"}


@cache
def counties(size=46):
    """South Carolina, and for a larger size the counties nearest to it."""
    folder = SAMPLES / "us-county-homicides"
    table = pd.read_csv(folder / "data.csv", dtype={"area_id": str})[["area_id", "name", "state", "population"]]
    every = gpd.read_file(folder / "map.geojson")[["area_id", "geometry"]].merge(table)
    points = every.to_crs(5070).centroid
    inside = every["state"] == "South Carolina"
    distance = points.distance(points[inside].union_all().centroid).mask(inside, 0)
    return every.assign(east=points.x, north=points.y).loc[distance.nsmallest(size).index].sort_values("area_id")


def simulated(seed, size=46, coefficients=5):
    """The table, with the true coefficient of each covariate that has an effect."""
    rng = np.random.default_rng(seed)
    places = counties(size)
    east = places["east"] > places["east"].median()
    quarters = 2 * east + (places["north"] > places.groupby(east)["north"].transform("median"))
    bands = pd.qcut(places["north"] - places["east"], 5, labels=False)
    means = np.array([-1.5, 0.5, 1.5, -0.5])[quarters], np.array([0.75, -1.5, 0, 1.5, -0.75])[bands]
    beta = {name: rng.normal(mean, 0.1)[:, None] for name, mean in zip(("x2", "x3"), means, strict=True)}
    gamma = {name: rng.normal(0, variance**0.5, PERIODS).cumsum() for name, variance in (("x2", 0.5), ("x4", 1))}
    table = places[["area_id", "name"]].merge(pd.DataFrame({"period": np.arange(1, PERIODS + 1)}), how="cross")
    table["expected"] = (places["population"] / places["population"].mean()).repeat(PERIODS).to_numpy().round(4)
    eta = 1.0
    truths = {}
    for name in list(TRUTH)[: coefficients - 1]:
        table[name] = rng.uniform(size=len(table)).round(4)
        true = np.full((size, PERIODS), 1.0 * (TRUTH[name] != "none")) + beta.get(name, 0) + gamma.get(name, 0)
        eta = eta + table[name] * true.ravel()
        truths[f"true_{name}"] = true.ravel().round(4)
    table.insert(3, "cases", rng.poisson(table["expected"] * np.exp(eta)))
    return table.assign(**{name: truths[name] for name in ("true_x2", "true_x3", "true_x4")})


def study(seed, size=46, coefficients=5):
    shapes = counties(size)[["area_id", "geometry"]]
    return sa.load(shapes, simulated(seed, size, coefficients), id="area_id", time="period")


if __name__ == "__main__":
    folder = SAMPLES / "south-carolina-simulated"
    folder.mkdir(exist_ok=True)
    counties()[["area_id", "geometry"]].to_file(folder / "map.geojson")
    simulated(1).to_csv(folder / "data.csv", index=False, lineterminator="\n")
