"""Scripts, notebooks, recipes and `run` repeat an analysis."""

import json
import re
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.project.project_file import heading
from spatialapp.project.storage import archive
from tests.export.simulated import COUNTS, COVARIATE, WHOLE, assert_same, command, whole, write_inputs

TIMES = ("cache", "path", "sources", "name", "setup_cpu_s", "sampling_cpu_s", "summary_cpu_s")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Holds the inputs and a project with one quick fit. The working folder is elsewhere."""
    write_inputs(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    study = sa.load(tmp_path / "map.gpkg", tmp_path / "cases.csv", id="code", drop_unmatched=True, neighbours="rook")
    study = study.with_links(add=[("a00015", "a00016")])
    fit = sa.fit(study, f"cases ~ `{COVARIATE}` + lag()", exposure="people", chains=2, draws=20, seed=3)
    fit.save(tmp_path / "a.spatialapp")
    return tmp_path


def ran(path):
    cells = json.loads(path.read_text("utf-8"))["cells"][1:] if path.suffix == ".ipynb" else None
    exec("\n".join(cell["source"] for cell in cells) if cells else path.read_text("utf-8"), names := {})
    return names["project"]


@pytest.mark.slow
def test_code_reads_the_files_while_they_give_the_same_data_and_then_the_project(folder):
    saved = sa.read_project(folder / "a.spatialapp")
    for name in ("a.py", "a.ipynb"):
        saved.export(folder / name)
        assert "FOLDER / " in (folder / name).read_text("utf-8")
        assert_same(ran(folder / name).fit(), saved.fit(), ignoring=TIMES)
    table = pd.read_csv(folder / "cases.csv")
    table.assign(cases=table["cases"] + 1).to_csv(folder / "cases.csv", index=False)
    saved.export(folder / "a.py")
    assert "sa.read_project" in (folder / "a.py").read_text("utf-8")
    assert_same(ran(folder / "a.py").fit(), saved.fit(), ignoring=TIMES)


@pytest.mark.slow
def test_run_repeats_a_project_or_takes_a_new_table(folder):
    saved = sa.read_fit(folder / "a.spatialapp")
    table = pd.read_csv(folder / "cases.csv")[:19]
    table.assign(cases=2 * table["cases"])[::-1].to_csv(folder / "next.csv", index=False)
    table.drop(columns="cases").to_csv(folder / "wrong.csv", index=False)
    direct = sa.load(folder / "map.gpkg", folder / "next.csv", id="code", neighbours="rook")
    for name in ("map.gpkg", "cases.csv"):
        (folder / name).unlink()
    assert json.loads(command("run", folder / "a.spatialapp", "--json").stdout)["areas"] == saved.to_dict()["areas"]

    done = command("run", folder / "a.spatialapp", "--table", folder / "next.csv", "--out", folder / "b.spatialapp")
    assert done.exit_code == 0, done.output
    new = sa.read_fit(folder / "b.spatialapp")
    assert (new.spec, new.sampling) == (saved.spec, saved.sampling) and new.overall == pytest.approx(2 * saved.overall)
    assert_same([new.study.table, new.study.neighbours], [direct.table, saved.study.neighbours])
    assert [source.name for source in new.study.sources] == ["map.gpkg", "next.csv"]
    assert new.study.steps[0]["arguments"]["table"] == {"file": "next.csv"} and len(new.study.steps) == 2
    refused = command("run", folder / "a.spatialapp", "--table", folder / "wrong.csv")
    assert refused.exit_code == 2 and "'cases'" in refused.stderr


@pytest.mark.slow
def test_a_recipe_runs_where_its_files_are(folder):
    saved = sa.read_fit(folder / "a.spatialapp")
    recipe = folder / "recipe.spatialapp"
    assert command("export", folder / "a.spatialapp", "--to", recipe).exit_code == 0
    assert_same(sa.run(recipe).fit(), saved, ignoring=TIMES)
    with (folder / "cases.csv").open("a", encoding="utf-8") as file:
        file.write("\n")
    assert "'cases.csv' has changed since the project was saved." in sa.run(recipe).fit().warnings
    (folder / "cases.csv").rename(folder / "moved.csv")
    with pytest.raises(sa.InputError, match=r"'cases\.csv' was not found.*--table"):
        sa.run(recipe)
    assert list(sa.run(recipe, table=folder / "moved.csv").study.table["cases"]) == COUNTS


def test_a_recipe_holds_no_data_and_replaces_no_project(tmp_path):
    whole().save(path := tmp_path / "recipe.spatialapp", data=False)
    with zipfile.ZipFile(path) as zipped:
        text = zipped.read("manifest.json").decode()
        assert zipped.namelist() == ["manifest.json", "manifest.sha256"]
    assert "knn:3" in text and not any(part in text for part in ("Area 5", "elsewhere", "a00003", "31, 24"))
    with pytest.raises(sa.InputError, match="is a recipe"):
        sa.read_project(path)
    whole().save(path)
    refused = command("export", WHOLE, "--to", path)
    assert refused.exit_code == 2 and "would replace the data" in refused.stderr


@pytest.mark.parametrize(
    "step", [{"call": "save_neighbours", "arguments": {"path": "x"}}, {"call": "with_time", "arguments": {"a); b(": 1}}]
)
def test_a_file_can_ask_only_for_known_steps(step, tmp_path):
    steps = [{"call": "example", "arguments": {"name": "georgia-poverty"}}, step]
    recipe = {"studies": [{"name": "", "steps": steps, "sources": []}], "fits": {}, "experiments": []}
    archive.write(tmp_path / "a", lambda _: heading() | {"recipe": recipe | {"main": None, "study": 0}})
    with pytest.raises(sa.InputError, match="has been altered"):
        sa.run(tmp_path / "a")
    with pytest.raises(sa.InputError, match="cannot be written as code"):
        sa.Project(study=replace(whole().study, steps=tuple(steps))).export(tmp_path / "a.py")


def test_the_script_of_uploaded_files_names_them_and_repeats_every_step(tmp_path):
    replace(whole(), path=None).export(tmp_path / "a.py")
    code = (tmp_path / "a.py").read_text("utf-8")
    assert 'FOLDER = Path(".")' in code and 'table=FOLDER / "years.csv"' in code and "read_project" not in code
    calls = re.findall(r"(?m)^\w+ = (?:sa|study\w*)\.(\w+)\(", code)
    assert set(calls) == {"load", "with_neighbours", "with_links", "with_islands_linked", "exploration", "fit"} | {
        "cross_validate",
        "sweep",
        "search",
        "simulate",
        "Project",
    }
