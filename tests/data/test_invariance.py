"""Splitting a row in two, and renumbering the areas, leave the data of a model and its fitted values alone."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import spatialapp as sa
from tests.data.helpers import outcome

SIDE = 5


def simulated(rng):
    """A grid with its populations, and a table of simulated cases that has the populations too."""
    corners = np.array(list(np.ndindex(SIDE, SIDE)))
    people = rng.integers(2000, 20000, len(corners))
    columns = {"code": np.arange(1, len(corners) + 1), "residents": people}
    areas = gpd.GeoDataFrame(columns, geometry=shapely.box(*corners.T, *(corners.T + 1)), crs=27700)
    x = rng.normal(size=len(corners))
    cases = rng.poisson(people * 0.003 * np.exp(0.3 * x + 0.15 * corners[:, 0]))
    return areas, pd.DataFrame({"code": areas["code"], "cases": cases, "people": people, "x": x})


def split(table, rng, share_of_rows=1.0):
    """Rows cut in two at random, with their cases and people."""
    chosen = rng.random(len(table)) < share_of_rows
    share = rng.uniform(0.2, 0.8, len(table)) * chosen
    second = table.assign(cases=rng.binomial(table["cases"], share), people=(table["people"] * share).astype(int))
    first = table.assign(cases=table["cases"] - second["cases"], people=table["people"] - second["people"])
    return pd.concat([first.assign(part="one"), second.assign(part="two")[chosen]]).sample(frac=1, random_state=rng)


def renumbered(areas, table, rng):
    """The same data under other ids, and the new id of each area."""
    new = pd.Series(rng.permutation(areas["code"]), areas["code"])
    frames = (frame.assign(code=frame["code"].map(new)).sample(frac=1, random_state=rng) for frame in (areas, table))
    return *frames, new.set_axis(new.index.astype(str)).astype(str)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("share_of_rows", [0.3, 1])
def test_splitting_rows_leaves_each_areas_cases_and_denominator_alone(seed, share_of_rows):
    rng = np.random.default_rng(seed)
    areas, table = simulated(rng)
    whole = sa.load(areas, table, id="code")
    parts = split(table, rng, share_of_rows)
    apart, added = (sa.load(areas, parts, id="code", add_up=add_up) for add_up in ((), "part"))
    pd.testing.assert_frame_equal(added.table, whole.table)
    for denominator in ({"exposure": "people"}, {"exposure": "residents"}, {"trials": "residents"}):
        assert_allclose(outcome(apart, **denominator).totals(), outcome(whole, **denominator).totals())


@pytest.mark.parametrize("seed", range(3))
def test_renumbering_the_areas_leaves_their_data_and_neighbours_alone(seed, tmp_path):
    rng = np.random.default_rng(seed)
    areas, table = simulated(rng)
    first = sa.load(areas, table, id="code")
    first.save_neighbours(path := tmp_path / "links.gal")
    path.write_text("0 25 map old\n" + path.read_text("utf-8").partition("\n")[2], "utf-8")
    other_areas, other_table, new = renumbered(areas.assign(old=areas["code"]), table, rng)
    for neighbours in (None, path):
        second = sa.load(other_areas, other_table, id="code", neighbours=neighbours)
        order = second.shapes.index.get_indexer(new[list(first.ids)])
        assert_allclose(second.table[first.table.columns].iloc[order], first.table)
        assert_allclose(second.neighbours.adjacency.toarray()[order][:, order], first.neighbours.adjacency.toarray())


@pytest.mark.slow
def test_splitting_rows_and_renumbering_the_areas_leave_the_fitted_values_alone():
    def fitted(areas, table, seed, exposure="people"):
        fit = sa.fit(sa.load(areas, table, id="code"), "cases ~ x + bym2()", exposure=exposure, seed=seed)
        found = fit.areas()
        assert found["ess"].min() > 400
        return found.assign(error=found["fitted_sd"] / np.sqrt(found["ess"]))

    rng = np.random.default_rng(1)
    areas, table = simulated(rng)
    whole = fitted(areas, table, 1)
    parts = split(table, rng)
    other_areas, other_table, new = renumbered(areas, table, rng)
    others = [
        fitted(areas, parts, 2),
        fitted(areas, parts, 3, exposure="residents"),
        fitted(other_areas, other_table, 4).loc[new[whole.index]],
    ]
    for other in others:
        difference = other["fitted_mean"].to_numpy() - whole["fitted_mean"].to_numpy()
        # Of 75 differences, one exceeds 4.5 Monte Carlo errors by chance once in 2,000 runs.
        assert np.abs(difference / np.hypot(other["error"].to_numpy(), whole["error"].to_numpy())).max() < 4.5
