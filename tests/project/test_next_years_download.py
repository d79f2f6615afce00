"""Every repair of a download is saved, scripted and reported, and is made again on next year's file."""

import json
from contextlib import chdir

import pytest
from click.testing import CliRunner

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.project.staleness import same_rows
from tests.data.helpers import squares, written

CODES = ["1100015", "1100023", "1100031", "1100049", "1100056", "1100064"]
DOWNLOAD = """Deaths by municipality
"Municipality";{years}
"110001 Ash";{}
"110002 Box";{}
"110009 Ashbox";{}
"110003 Cay";{}
"110004 Dun";{}
"110005 Elm";{}
"Firtown";{}
Source: made up
"""
THIS_YEAR = DOWNLOAD.format("3;", "2;", ";9", "14;17 p", "<5;8", "21;20", "12;16", years="2021;2022 (provisional)")
NEXT_YEAR = DOWNLOAD.format("3;;", "2;;", ";9;7", "14;18;1", "<5;8;9", "21;20;6", "12;16;5", years="2021;2022;2023p")
CHANGES = "old,new\n110001,110009\n110002,110009\n"


def command(*words):
    result = CliRunner().invoke(main, [*map(str, words), "--json"])
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("download")
    squares(CODES, residents=[1000, 2000, 5000, 3000, 7000, 4000]).to_file(folder / "map.gpkg")
    for name, text in {"2022.csv": THIS_YEAR, "2023.csv": NEXT_YEAR, "changes.csv": CHANGES}.items():
        written(folder, name, text)
    with chdir(folder):
        command(
            *("fit", "--map", "map.gpkg", "--map-id", "code", "--table", "2022.csv", "--id", "Municipality"),
            *("--wide", "year=cases", "--time", "year", "--merge-areas", "changes.csv"),
            *("--same-area", "Firtown=1100064", "--formula", "cases ~ 1", "--exposure", "residents"),
            *("--out", "fit.spatialapp"),
        )
    return folder


@pytest.mark.slow
def test_the_script_and_the_report(folder):
    project = sa.read_project(folder / "fit.spatialapp")
    study = project.fit().study
    assert study.table.loc["110009", ["cases", "residents"]].to_numpy().tolist() == [[5, 3000], [9, 3000]]

    project.export(folder / "script.py")
    names = {"print": lambda *_: None}
    with chdir(folder):
        exec((folder / "script.py").read_text("utf-8").partition("sa.fit(")[0].rpartition("\n")[0], names)
    assert same_rows(study, names["study"])

    project.export(folder / "report.html")
    report = (folder / "report.html").read_text("utf-8")
    for words in ("without the last digit", "columns into rows", "as you paired", "4 rows with 5 cases", "were merged"):
        assert words in report

    project.export(folder / "released.html", hide_below=5)
    released = (folder / "released.html").read_text("utf-8")
    assert "Areas whose boundaries changed were merged" in released and "4 rows with 5 cases" not in released


@pytest.mark.slow
def test_next_years_file_and_next_years_changes(folder):
    ledger = command("run", folder / "fit.spatialapp", "--table", folder / "2023.csv")["ledger"]
    assert (ledger["read"]["cases"], ledger["moved"]["cases"], ledger["suppressed"]["rows"]) == (151, 5, 1)

    later = written(folder, "later.csv", f"{CHANGES}110004,110005\n")
    study = sa.run(folder / "fit.spatialapp", table=folder / "2023.csv", merge_areas=later).fit().study
    assert len(study.ids) == len(study.neighbours.ids) == 4
    assert study.table.loc["1100056", "cases"].tolist()[1:] == [28, 15]
