"""Imitations of publishers' files give the right value on the command line, or stop with their cause and the way out.

The files sit beside the checkout, and these tests skip without them.
"""

import json
import shlex

import pandas as pd
import pytest
from click.testing import CliRunner

from spatialapp.cli import main
from tests.support import SHARED

US = "--map maps/us.geojson --map-id GEOID"


@pytest.fixture(autouse=True)
def _beside_the_files(monkeypatch):
    if not (folder := SHARED.parent / "cases" / "publishers").is_dir():
        pytest.skip("the publishers' files are not beside the checkout")
    monkeypatch.chdir(folder)


def run(line):
    result = CliRunner().invoke(main, [*shlex.split(line), "--json"])
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(line):
    result = CliRunner().invoke(main, shlex.split(line))
    assert result.exit_code == 2
    return result.stderr


def answered(line, cause, answer):
    message = refusal(line)
    assert cause in message and answer.split()[0].removeprefix("--") in message
    return run(f"{line} {answer}")


def areas(found):
    return pd.DataFrame(found["areas"]).set_index("id")


def test_a_code_in_the_outcome():
    line = f"explore {US} --table missing-codes/vulnerability.csv --id FIPS --value RPL_THEMES"
    assert answered(line, "-999", "--missing-code -999")["moran"]["value"] == pytest.approx(0.506, abs=5e-4)


def test_a_code_in_a_covariate():
    line = f"explore {US} --table missing-codes/income.csv --id GEOID --value deaths --exposure residents"
    found = answered(f"{line} --covariate median_income", "-666666666", "--missing-code -666666666")
    assert found["overdispersion"]["ratio"] == pytest.approx(0.355, abs=5e-4)


def test_a_neighbour_file_keyed_on_another_column():
    files = "--map neighbour-numbering/districts.geojson --neighbours neighbour-numbering/rook.gal"
    found = run(f"explore {files} --id DISTRICT --value rate")
    assert found["edges"] == 24 and found["moran"]["value"] == pytest.approx(0.75)


def test_dots_for_thousands():
    line = "ratios --map maps/es.geojson --map-id CODIGO --id Municipio --value Defunciones --exposure Total"
    line += " --population-table thousands-dot/padron.csv --table thousands-dot/deaths.csv"
    assert areas(answered(line, "12.400", "--decimal ,")).loc["02001", "denominator"] == 12400


def test_a_shapefile_in_another_encoding():
    line = "ratios --map shapefile-encoding/areas.zip --table shapefile-encoding/cases.csv --id NUTS_ID --value cases"
    line += " --exposure population"
    assert "give the map's encoding" in " ".join(run(line)["warnings"])
    assert areas(run(f"{line} --map-encoding cp1250")).loc["AT111", "name"] == "Łąkowo"


def test_an_extreme_island():
    found = run("explore --map island-in-moran/with_island.geojson --id GEOID --value rate")
    assert found["moran"]["value_without_islands"] == pytest.approx(0.351, abs=5e-4)


def test_suppressed_rows_that_are_left_out():
    line = f"ratios {US} --table hidden-rows/deaths.txt --population-table hidden-rows/people.csv"
    found = answered(f'{line} --id "County Code" --value Deaths --exposure Population', "3 areas", "--absent 0:9")
    assert found["ledger"]["used"]["cases"] == 206 and found["ledger"]["suppressed"]["at_most"] == 27


def test_zeros_that_are_left_out():
    line = "ratios --map maps/br.geojson --id CD_MUN --value obitos --exposure populacao --drop-unmatched"
    line += " --table hidden-rows/zeros_left_out.csv --population-table hidden-rows/populacao.csv"
    found = answered(line, "3 areas", "--absent zero")
    assert (areas(found)["status"] == "zero").sum() == 3 and found["ledger"]["unmatched"]["cases"] == 3


@pytest.mark.parametrize(
    ("files", "column", "level"),
    [
        (
            "--map maps/es.geojson --map-id CODIGO --table stacked-rows/causes.csv --id Municipio --value Defunciones",
            "Causa",
            "Todas las causas",
        ),
        (
            "--map maps/ca.geojson --table stacked-rows/measures.csv --id CDUID --value VALUE",
            "Characteristics",
            "Number of deaths",
        ),
    ],
)
def test_stacked_rows(files, column, level):
    found = areas(answered(f"ratios {files} --exposure residents", column, f'--where "{column}={level}"'))
    assert found["cases"].sum() == 246 and found["denominator"].iloc[0] == 12400


def test_a_whole_population_beside_rows_by_sex():
    line = f"ratios {US} --table area-denominator-repeated/by_sex.csv --id fips --value deaths --exposure residents"
    assert areas(run(f"{line} --per 100000")).loc["01001", "ratio"] == pytest.approx(112.9, abs=0.05)


def test_distant_areas_of_one_name():
    line = "ratios --map same-name/districts.geojson --table same-name/cases.csv --id NAME_2 --value cases"
    assert "'Central' is the name of features that lie apart" in refusal(f"{line} --exposure population")


def test_rates_by_period():
    line = "ratios --map ../statistics/grid.geojson --table ../statistics/strata_years.csv --id id --value cases"
    found = areas(run(f"{line} --time year --strata age --by-period --exposure population"))
    years = found.groupby("time")[["cases", "denominator"]].sum()
    assert (1e5 * years["cases"] / years["denominator"]).tolist() == pytest.approx([251.7, 251.2, 623.5], abs=0.05)
