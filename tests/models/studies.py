"""Small studies with a column of every kind."""

from dataclasses import replace
from functools import cache

import numpy as np

from spatialapp.data.geography.neighbours import Neighbours
from tests.support import grid_study

SIZE = 39


@cache
def areas():
    """One row per area."""
    rng = np.random.default_rng(1)
    columns = {
        "y": rng.poisson(6, SIZE),
        "share": rng.beta(3, 4, SIZE),
        "amount": rng.gamma(5, 2, SIZE),
        "births": rng.integers(100, 900, SIZE),
        "x": rng.normal(3, 2, SIZE),
        "z": rng.uniform(1, 5, SIZE),
        "g": np.resize(["east", "north", "west"], SIZE),
        "odd name (%)": rng.normal(size=SIZE),
    }
    return grid_study(6, **columns)


@cache
def people():
    """Four rows per area; only `age` differs between them."""
    table = areas().table.iloc[np.repeat(np.arange(SIZE), 4)]
    return replace(areas(), table=table.assign(age=np.random.default_rng(1).uniform(20, 80, len(table))))


YEARS = (2001, 2002, 2003, 2005, 2006)


@cache
def panel():
    """A row per area and year, with no data for 2004; only `y` and `x` change."""
    rng = np.random.default_rng(2)
    table = areas().table.iloc[np.repeat(np.arange(SIZE), len(YEARS))]
    changing = {"year": YEARS * SIZE, "y": rng.poisson(6, len(table)), "x": rng.normal(3, 2, len(table))}
    return replace(areas(), table=table.assign(**changing), time="year")


def with_columns(study, **columns):
    return replace(study, table=study.table.assign(**columns))


def unlinked(study):
    return replace(study, neighbours=Neighbours(study.ids, np.zeros((0, 2), int), "none"))
