"""A whole analysis of a table and a list of neighbours, from the fit to the exports."""

import json
import re
import runpy
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.export.formats.registry import FORMATS
from spatialapp.project.staleness import same_rows
from tests.data.helpers import IDS, PEOPLE, counts_table, squares
from tests.layouts.headless import showing_project

FORMULA = "cases ~ bym2()"
SETTINGS = {"exposure": "people", "chains": 2, "draws": 100, "seed": 3}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("no map")
    counts_table(people=PEOPLE).to_csv(folder / "cases.csv", index=False)
    counts_table(people=PEOPLE, cases=7).to_csv(folder / "next.csv", index=False)
    squares(IDS).to_file(folder / "map.gpkg")
    sa.load(folder / "map.gpkg", id="code").with_links(remove=[("h", "i")]).save_neighbours(folder / "n.gal")
    return folder


@pytest.fixture(scope="module")
def fit(folder):
    return sa.fit(sa.load(None, folder / "cases.csv", id="code", neighbours=folder / "n.gal"), FORMULA, **SETTINGS)


def test_the_draws_are_those_with_a_map(folder, fit):
    study = sa.load(folder / "map.gpkg", folder / "cases.csv", id="code", neighbours=folder / "n.gal")
    mapped = sa.fit(study, FORMULA, **SETTINGS)
    np.testing.assert_array_equal(fit.area_draws("fitted"), mapped.area_draws("fitted"))
    pd.testing.assert_frame_equal(fit.summary(), mapped.summary())


@pytest.mark.parametrize("command", ["explore", "ratios"])
def test_commands_give_what_they_do_with_a_map(folder, command):
    line = [command, "--table", folder / "cases.csv", "--neighbours", folder / "n.gal", "--id", "code", "--json"]
    line += ["--value", "cases", "--exposure", "people"]
    without, with_map = (
        json.loads(CliRunner().invoke(main, list(map(str, each))).stdout)
        for each in (line, [*line, "--map", folder / "map.gpkg"])
    )
    for entry in (*without["ledger"].values(), *with_map["ledger"].values()):
        entry.pop("meaning")  # Only one of them speaks of a map.
    assert without == with_map


def test_what_needs_shapes_says_why_not(fit, tmp_path):
    study = fit.study
    attempts = [
        lambda: sa.fit(study, "cases ~ gp()", **SETTINGS),
        lambda: sa.simulate(study, slope=0.1, correlation=0.5, exposure="people", value="cases"),
        lambda: study.with_neighbours("knn:2"),
        study.with_islands_linked,
        fit.plot.map,
    ]
    for attempt in attempts:
        with pytest.raises(sa.InputError, match=r"these data have (no map|only a list of neighbours)"):
            attempt()

    for suffix in (".png", ".svg", ".pdf", ".gpkg", ".geojson"):
        with pytest.raises(sa.InputError, match="needs a map"):
            fit.export([tmp_path / "first.csv", tmp_path / f"map{suffix}"])
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore")
def test_every_other_export_is_written_and_speaks_of_no_borders(fit, tmp_path):
    fit.export([tmp_path / f"out{suffix}" for suffix, each in FORMATS.items() if not each.needs_map])
    assert pd.read_csv(tmp_path / "out.csv")["id"].tolist() == IDS

    report = docx.Document(tmp_path / "out.docx")
    text = " ".join(paragraph.text for paragraph in report.paragraphs)
    assert re.findall(r"(?i)\S+ (?:maps?|borders?|shapes?)\b", text) == ["no map"]
    assert report.tables[0].rows[0].cells[0].text == "Area" and len(report.tables[0].rows) == 10

    again = runpy.run_path(str(tmp_path / "out.py"))["project"].fit()
    pd.testing.assert_frame_equal(again.summary(), fit.summary())


@pytest.mark.filterwarnings("ignore")
def test_a_saved_project_runs_on_a_new_table_and_then_on_a_map(folder, fit, tmp_path):
    sa.Project(fits={"BYM2": fit}).save(tmp_path / "p.spatialapp")
    opened = sa.read_project(tmp_path / "p.spatialapp").data
    assert not opened.has_map and same_rows(opened, fit.study)

    renewed = sa.run(tmp_path / "p.spatialapp", table=folder / "next.csv").data
    mapped = sa.run(tmp_path / "p.spatialapp", map=folder / "map.gpkg").data
    assert not renewed.has_map and renewed.table["cases"].sum() == 63 and mapped.has_map
    assert renewed.neighbours.same_links(opened.neighbours) and mapped.neighbours.same_links(opened.neighbours)


def test_the_app_shows_each_area_by_its_value_and_offers_no_map(fit):
    screen = showing_project(sa.Project(fits={"one": fit, "other": replace(fit)}))
    chart = screen.shell.steps["Results"].maps._maps[0].map.figure
    dots = chart.renderers[0].data_source.data
    fitted = fit.areas()["fitted_mean"]
    assert dots["up"].tolist() == fitted.tolist() and dots["across"].tolist() == fitted.rank().tolist()

    for step in ("Data", "Explore", "Model", "Fit", "Compare", "Sensitivity", "Export"):
        assert "failed unexpectedly" not in screen.go(step).text
    assert "HTML report" in screen.buttons and not {"PNG", "GeoPackage"} & set(screen.buttons)
