"""The studies and helpers that the benchmarks share."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.loading import load
from spatialapp.data.study import Study
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.spec import ModelSpec

DATA = Path(__file__).parents[2] / "shared" / "data"

# Per data set: its folder, a formula without spatial terms, and the denominator.
COUNTS = {
    "Colombia": ("colombia-infant-mortality-simulated", "ND_simulated ~ NBI + Rec", {"exposure": "NB", "per": 1000}),
    "Scotland": ("scotland-lip-cancer", "observed ~ aff_percent", {"expected": "expected"}),
    "North Carolina": ("north-carolina-sids", "sids_1974 ~ nonwhite_share_1974", {"exposure": "births_1974"}),
    "New York": ("nyc-child-pedestrian-injuries", "injuries ~ fragmentation", {"exposure": "population_5_18"}),
    "US counties": ("us-county-homicides", "homicides ~ deprivation", {"exposure": "person_years", "per": 1e5}),
}


@cache
def real(folder):
    return load(next((DATA / folder).glob("map.*")), DATA / folder / "data.csv", id="area_id")


def counts(name, term="", **options):
    folder, formula, denominator = COUNTS[name]
    return real(folder), ModelSpec(f"{formula} + {term}" if term else formula, **denominator, **options)


def graph_study(edges, table, area=None, points=None):
    """A study on a given graph. `area` is the area of each row of the table, in order."""
    area = np.arange(len(table)) if area is None else area
    ids = np.array([f"a{k:05}" for k in range(area.max() + 1)])
    points = np.random.default_rng(0).uniform(size=(len(ids), 2)) if points is None else points
    shapes = gpd.GeoSeries.from_xy(*(4e5 + 1e5 * points.T), index=ids, crs=27700)
    neighbours = Neighbours(tuple(ids.tolist()), np.r_[edges, edges[:, ::-1]], "given")
    return Study(shapes, pd.DataFrame(table).set_axis(ids[area]), neighbours)


def triangulation(rng, areas):
    """Random points in the unit square, and the edges of their Delaunay triangles."""
    points = rng.uniform(size=(areas, 2))
    corners = Delaunay(points).simplices
    return points, np.unique(np.sort(np.r_[corners[:, :2], corners[:, 1:], corners[:, ::2]], axis=1), axis=0)


def smooth_field(rng, edges):
    """An ICAR draw on a connected graph, with mean 0 and sd 1."""
    rows = np.repeat(np.arange(len(edges)), 2)
    differences = sp.csc_array((np.tile([1.0, -1.0], len(edges)), (rows, edges.ravel())))
    noise = differences.T @ rng.normal(size=len(edges))
    field = np.r_[0, splu(sp.csc_array(differences.T @ differences)[1:, 1:]).solve(noise[1:])]
    return (field - field.mean()) / field.std()


def nested_people(people=37_751, areas=439):
    """Simulated generalized Poisson counts of people in areas, with five personal and two area covariates."""
    rng = np.random.default_rng(0)
    points, edges = triangulation(rng, areas)
    sizes = 1 + rng.multinomial(people - areas, rng.dirichlet(np.full(areas, 1.5)))
    area = np.repeat(np.arange(areas), sizes)
    columns = np.c_[rng.normal(size=(people, 3)), rng.random((people, 2)) < 0.4, rng.normal(size=(areas, 2))[area]]
    table = pd.DataFrame(columns, columns=[f"x{k}" for k in range(7)])
    eta = 1 + columns @ [0.3, -0.1, 0.05, 0.25, -0.2, 0.1, 0] + 0.2 * smooth_field(rng, edges)[area]
    spec = ModelSpec(f"y ~ {' + '.join(table)} + pettitt()", "generalized_poisson")
    y = Likelihood.of(spec.family).sample(rng, {"mean": eta, "dispersion": np.zeros(people)}, 1.0)
    return graph_study(edges, table.assign(y=y), area, points), spec


def small_study(rng, repeats=1):
    """A 6 × 6 lattice, a separate pair and an island, with `repeats` rows per area: a covariate x and a size n."""
    points = np.array([*np.ndindex(6, 6), (7, 0), (7, 1), (9, 0)])
    edges = np.argwhere(np.triu(np.abs(points[:, None] - points).sum(axis=2) == 1))
    area = np.repeat(np.arange(len(points)), repeats)
    table = pd.DataFrame({"x": rng.normal(size=len(area)), "n": rng.integers(5, 30, len(area))})
    return graph_study(edges, table, area, points / 10)


def with_outcome(study, y):
    return replace(study, table=study.table.assign(y=y))


def row(*cells):
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    print("".join("|---" for _ in cells) + "|", flush=True)
