"""Rates that are standardised within each period are still that period's rates."""

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.outcomes.outcome import Denominator, Outcome
from tests.data.helpers import squares


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product([list("abc"), [2018, 2019, 2020], ["young", "old"]])
    rows = cells.to_frame(index=False, name=["code", "year", "age"])
    rows["pop"] = rng.integers(5000, 20000, len(rows))
    risk = rows["year"].map({2018: 0.002, 2019: 0, 2020: 0.006}) * rows["age"].map({"young": 1, "old": 3})
    return rows.assign(cases=rng.poisson(risk * rows["pop"]))


def test_each_rate_is_the_relative_risk_times_the_rate_of_its_own_period(table):
    study = sa.load(squares(), table, id="code", time="year", strata="age", by_period=True)
    found = sa.ratios(study, "cases", exposure="pop").table().set_index("time", append=True)["ratio"]

    in_stratum = table.groupby(["year", "age"])[["cases", "pop"]].transform("sum")
    table["expected"] = table["pop"] * in_stratum["cases"] / in_stratum["pop"]
    cells = table.groupby(["code", "year"])[["cases", "expected", "pop"]].sum()
    in_year = cells.groupby("year").transform("sum")
    wanted = (cells["cases"] / cells["expected"]).fillna(0) * in_year["cases"] / in_year["pop"]
    np.testing.assert_allclose(found, wanted)


def test_fits_of_version_1_keep_their_one_overall_rate(table):
    table = table[table["year"] != 2019]
    study = sa.load(squares(), table, id="code", time="year", strata="age", by_period=True)
    old = Outcome.of(study, "cases", study.numbers("cases"), Denominator.of("pop"), version_1=True)
    by_year = pd.DataFrame({"y": old.y, "size": old.size}).groupby(study.table["year"].to_numpy()).sum()
    np.testing.assert_allclose(by_year["y"] / by_year["size"], table["cases"].sum() / table["pop"].sum())
