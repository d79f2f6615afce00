"""Loading, joining and building neighbours, against plain geopandas, pandas and libpysal, in CPU seconds.

    python benchmarks/loading.py [AREAS] [ROWS] [ROUNDS]

The data are simulated: Voronoi cells in degrees, and counts by year and age in a random order.
"""

import sys
import tempfile
import time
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
    print(f"{areas:,} areas of {shapely.get_num_coordinates(shapes).mean():.0f} vertices, {len(table):,} rows")


def plain(folder):
    features = gpd.read_file(folder / "m.gpkg")
    rows = pd.read_csv(folder / "t.csv", dtype={"code": str}).merge(features.drop(columns="geometry"), on="code")
    return len(rows), Graph.build_contiguity(features, rook=False).n_edges // 2


def ours(folder, **options):
    study = load(folder / "m.gpkg", folder / "t.csv", id="code", **options)
    return len(study.finest), len(study.neighbours.pairs)


def main(areas=30_000, rows=1_000_000, rounds=3):
    standardised = {"time": "year", "strata": "age", "cases": "cases", "population": "population"}
    ways = {"plain": plain, "load": ours, "load, with expected counts": lambda folder: ours(folder, **standardised)}
    seconds = {name: [] for name in ways}
    results = set()
    with tempfile.TemporaryDirectory() as name:
        write_inputs(Path(name), areas, rows)
        for _ in range(rounds):
            for way, work in ways.items():
                started = time.process_time()
                results.add(work(Path(name)))
                seconds[way].append(time.process_time() - started)
    assert len(results) == 1, f"the rows or links differ: {results}"
    for way, times in seconds.items():
        print(f"{way:28} {np.median(times):5.2f} s   {np.median(times) / np.median(seconds['plain']):.2f} times plain")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
