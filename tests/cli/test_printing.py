"""The tables that commands print."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import spatialapp as sa
from spatialapp.cli.printing.console import print_long_table, print_table
from spatialapp.cli.printing.studies import print_ratios

AREAS = pd.DataFrame(
    {
        "id": ["007", "a{b}", "東京都", "x\ty", "L" * 70, "-1"],
        "cases": [0, 1, None, 0, 12345, 3],
        "people": [10, 1e10, 5, 0, 1e6, 3.5],
    }
)
SHAPES = gpd.GeoDataFrame(
    {"id": AREAS["id"], "name": ["{0}", "a\nb", "é😀", None, "N" * 80, "nan"]},
    geometry=[shapely.box(west, 50, west + 1, 51) for west in range(len(AREAS))],
    crs=4326,
)


def ratios_in(periods):
    rows = pd.concat([AREAS.assign(year=period) for period in periods]) if periods else AREAS
    study = sa.load(SHAPES, rows, id="id", time="year" if periods else None)
    return sa.ratios(study, "cases", exposure="people")


@pytest.mark.parametrize("periods", [(), (1, 2), (2019, 2020), ("2019-Q1", "2019-Q2")])
def test_a_long_table_is_printed_just_as_pandas_prints_it(periods, capsys):
    table = ratios_in(periods).table()
    print_table("Rates", table)
    by_pandas = capsys.readouterr().out
    print_long_table("Rates", table)
    assert capsys.readouterr().out == by_pandas


def test_a_period_is_never_rounded_to_another(capsys):
    print_ratios(ratios_in((2019.25, 2019.5)), level=0.95)
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("007")]
    assert [row[2] for row in rows] == ["2019.25", "2019.5"]
