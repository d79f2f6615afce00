"""How often a BYM2 fit without parts() warns that the parts differ: python benchmarks/parts.py

The counts are simulated on two lattices of 50 and 10 areas, with independent area effects of sd 0.2.
"""

import geopandas as gpd
import numpy as np
import shapely
from problems import header, row

import spatialapp as sa

REPLICATES = 40
CORNERS = [*np.ndindex(10, 5), *((x + 12, y) for x, y in np.ndindex(2, 5))]
SQUARES = [shapely.box(*(1000 * np.array([x, y, x + 1, y + 1]) + 4e5)) for x, y in CORNERS]


def warns(rng, typical, ratio):
    expected = typical * rng.lognormal(0, 0.5, 60)
    cases = rng.poisson(expected * np.repeat([1, ratio], [50, 10]) * rng.lognormal(0, 0.2, 60))
    table = {"area": [f"a{k:02}" for k in range(60)], "cases": cases, "expected": expected}
    study = sa.load(gpd.GeoDataFrame(table, geometry=SQUARES, crs=27700), id="area")
    fit = sa.fit(study, "cases ~ bym2()", expected="expected", chains=2, draws=300)
    return any("Add parts()" in note for note in fit.warnings)


header("Typical expected count", "Parts alike", "Small part twice as high")
for typical in (2, 20):
    rng = np.random.default_rng(typical)
    found = (sum(warns(rng, typical, ratio) for _ in range(REPLICATES)) for ratio in (1, 2))
    row(typical, *(f"{warned} of {REPLICATES}" for warned in found))
