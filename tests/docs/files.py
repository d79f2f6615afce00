"""The files that the manual's snippets name, made from the shipped examples."""

import geopandas as gpd
import numpy as np
import pandas as pd

from tests.support import ROOT

SAMPLES = ROOT / "sample_data"


def example_table(name):
    return pd.read_csv(SAMPLES / name / "data.csv").rename(columns={"area_id": "fips"})


def write_files(folder):
    counties = gpd.read_file(SAMPLES / "north-carolina-sids" / "map.geojson")
    counties.rename(columns={"area_id": "fips"}).to_file(folder / "counties.gpkg")
    sids = example_table("north-carolina-sids")
    strata = example_table("north-carolina-registry-simulated")
    later = sids.filter(regex="fips|1979").rename(columns=lambda name: name.replace("1979", "1974"))
    first, second = (_cases(table) for table in (sids, later))
    income = np.random.default_rng(1).normal(30, 4, len(sids))
    deaths = sids["sids_1974"].astype(str).mask(sids["sids_1974"].between(1, 4), "*")
    tables = {
        "sids.csv": sids.filter(regex="fips|1974"),
        "next-year.csv": later,
        "cases.csv": first.drop(columns="x").assign(income=income),
        "panel.csv": pd.concat([first.assign(year=1974), second.assign(year=1979)]),
        "deaths.csv": sids[["fips"]].assign(deaths=deaths, births=sids["births_1974"], income=income),
        "strata.csv": strata,
        "registry.xlsx": strata[["fips", "age", "sex", "cases"]],
        "census.xlsx": strata[["fips", "age", "sex", "population"]],
        "deprivation.csv": strata[["fips", "deprivation"]].drop_duplicates(),
    }
    for name, table in tables.items():
        (table.to_csv if name.endswith(".csv") else table.to_excel)(folder / name, index=False)


def _cases(sids):
    cases = sids["sids_1974"]
    births = sids["births_1974"]
    return sids[["fips"]].assign(
        cases=cases, expected=births * cases.sum() / births.sum(), x=sids["nonwhite_share_1974"]
    )
