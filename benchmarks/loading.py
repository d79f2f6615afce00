"""Loading, joining and building neighbours, against plain geopandas, pandas and libpysal, in CPU seconds.

    python benchmarks/loading.py [AREAS] [ROWS] [ROUNDS]

The data are simulated: Voronoi cells in degrees, and counts by year and age in a random order. They are written long,
wide with a column for each age, and long with a name beside each code. Each form has plain calls of its own.
"""

import gc
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from libpysal.graph import Graph

from spatialapp import load


def write_inputs(folder, areas, rows):
    rng = np.random.default_rng(0)
    frame = shapely.box(-100, 30, -80, 45)
    seeds = shapely.multipoints(rng.uniform([-100, 30], [-80, 45], (areas, 2)))
    cells = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=frame)), frame)
    ids = [f"{k:06}" for k in range(areas)]
    shapes = shapely.segmentize(cells, 0.02)
    gpd.GeoDataFrame({"code": ids, "name": [f"Area {k}" for k in ids]}, geometry=shapes, crs=4326).to_file(
        folder / "m.gpkg"
    )
    ages = [f"{5 * k}-{5 * k + 4}" for k in range(-(-rows // areas // 2))]
    table = pd.MultiIndex.from_product([ids, [2020, 2021], ages], names=["code", "year", "age"]).to_frame(False)
    people = rng.integers(100, 5000, len(table))
    table = table.assign(
        cases=rng.poisson(people / 400), population=people, income=rng.lognormal(10, 1, len(table)).round(2)
    )
    table.sample(frac=1, random_state=0).to_csv(folder / "t.csv", index=False)

    wide = table.pivot(index=["code", "year"], columns="age", values=["cases", "population"])
    wide.columns = [f"{name} {age}" for name, age in wide.columns]
    wide.sample(frac=1, random_state=0).to_csv(folder / "wide.csv")
    named = table.assign(code=table["code"] + " Place " + table["code"].str[::-1] + "x")
    named.sample(frac=1, random_state=0).to_csv(folder / "named.csv", index=False)
    print(f"{areas:,} areas of {shapely.get_num_coordinates(shapes).mean():.0f} vertices, {len(table):,} rows")


def read_long(folder):
    return pd.read_csv(folder / "t.csv", dtype={"code": str})


def read_wide(folder):
    wide = pd.read_csv(folder / "wide.csv", dtype={"code": str}).set_index(["code", "year"])
    wide.columns = wide.columns.str.split(" ", expand=True).set_names([None, "age"])
    return wide.stack(future_stack=True).reset_index()


def read_named(folder):
    rows = pd.read_csv(folder / "named.csv")
    return rows.assign(code=rows["code"].str[:6])


def plain(read, folder):
    features = gpd.read_file(folder / "m.gpkg")
    rows = read(folder).merge(features.drop(columns="geometry"), on="code")
    return len(rows), rows["cases"].sum(), Graph.build_contiguity(features, rook=False).n_edges // 2


def ours(file, folder, **options):
    study = load(folder / "m.gpkg", folder / file, id="code", **options)
    return len(study.finest), study.finest["cases"].sum(), len(study.neighbours.pairs)


def main(areas=30_000, rows=1_000_000, rounds=3):
    standardised = {"time": "year", "strata": "age", "cases": "cases", "population": "population"}
    ways = {
        ("long", "plain"): partial(plain, read_long),
        ("long", "load"): partial(ours, "t.csv"),
        ("long", "load, with expected counts"): partial(ours, "t.csv", **standardised),
        ("wide", "plain"): partial(plain, read_wide),
        ("wide", "load"): partial(ours, "wide.csv", wide="age=cases"),
        ("wide", "load, with expected counts"): partial(ours, "wide.csv", wide="age=cases", **standardised),
        ("named", "plain"): partial(plain, read_named),
        ("named", "load"): partial(ours, "named.csv"),
    }
    seconds = {name: [] for name in ways}
    results = set()
    with tempfile.TemporaryDirectory() as name:
        write_inputs(Path(name), areas, rows)
        for _ in range(rounds):
            for way, work in ways.items():
                gc.collect()  # Otherwise each way pays for the garbage of the one before.
                started = time.process_time()
                results.add(work(Path(name)))
                seconds[way].append(time.process_time() - started)
    assert len(results) == 1, f"the rows, cases or links differ: {results}"
    for (form, way), times in seconds.items():
        ratio = np.median(times) / np.median(seconds[form, "plain"])
        print(f"{form:6} {way:28} {np.median(times):5.2f} s   {ratio:.2f} times plain")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
