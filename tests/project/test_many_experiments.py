"""A project holds any number of sweeps, searches and simulations, and the app's draft with its files."""

import json
import pickle
import zipfile
from dataclasses import replace
from functools import cache

import docx
import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.api.rerun import plan_recorded
from spatialapp.export.release import refitting
from spatialapp.export.release.released_fit import apply_rule
from spatialapp.export.release.subject import Subject
from spatialapp.export.tables import available
from spatialapp.project import autosave
from spatialapp.project.project import KeptFile, assemble_project
from spatialapp.project.recipes.recipe import recipe_of
from spatialapp.project.release_rule import Rule
from spatialapp.wording.experiments import experiment_settings, experiment_title, experiment_titles
from tests.export.simulated import assert_same, command, whole

SECRET = b"code,cases\na00001,SECRET-3\n"


def with_other(experiment, **arguments):
    return replace(experiment, arguments={**experiment.arguments, **arguments}, cache={})


@cache
def many():
    """Two of each kind. The earlier ones borrow their results, so that nothing is fitted."""
    saved = whole()
    fit = saved.fit()
    by_rule, search, simulation = (experiment for _, experiment in saved.experiments)
    priors = ["half_normal(1)", "half_normal(2)"]
    by_prior = replace(
        with_other(by_rule, vary="bym2.sd", over=priors), results={each: replace(fit) for each in priors}
    )
    on_other_map = replace(with_other(simulation, slope=[0.4]), study=saved.fits["queen"].study.with_islands_linked())
    return sa.Project(
        {"BYM2": fit},
        sweeps={"BYM2": [by_prior, by_rule]},
        searches={"BYM2": [with_other(search, criterion="waic"), search]},
        simulation=[on_other_map, simulation],
        study=saved.study,
        draft=saved.draft,
    )


def experiments():
    return [experiment for _, experiment in many().experiments]


def test_the_old_attributes_give_the_last_of_each_kind():
    project = many()
    saved = whole()
    assert (project.sweeps, project.searches, project.simulation) == (saved.sweeps, saved.searches, saved.simulation)
    assert [name for name, _ in project.experiments] == ["BYM2"] * 4 + [None] * 2
    assert project.contents == "19 areas, 1 fit, 2 sweeps, 2 searches, 2 simulations"


def test_a_sweep_that_is_put_into_the_attribute_is_part_of_the_project():
    project = sa.Project(many().fits)
    project.sweeps["BYM2"] = many().sweeps["BYM2"]
    assert project.experiments == [("BYM2", many().sweeps["BYM2"])]
    assert project.contents.endswith("1 sweep") and not project.without(project.sweeps["BYM2"]).sweeps


def test_a_copy_loses_no_experiment_unless_it_is_told_to():
    project = many()
    first_sweep, last_sweep, *others = experiments()
    for copy in (replace(project, main="BYM2"), assemble_project(project.fits, project.experiments)):
        assert copy.experiments == project.experiments
    assert pickle.loads(pickle.dumps(project)).contents == project.contents

    def kept(copy):
        return [experiment for _, experiment in copy.experiments]

    assert kept(replace(project, sweeps={})) == others
    assert kept(replace(project, simulation=None)) == experiments()[:4]
    assert kept(replace(project, sweeps={"BYM2": first_sweep})) == [first_sweep, *others]
    assert kept(replace(project, sweeps={"BYM2": [last_sweep]})) == [last_sweep, *others]


@pytest.mark.parametrize("position", range(6))
def test_any_one_can_be_removed(position):
    expected = many().experiments
    _, removed = expected.pop(position)
    smaller = many().without(removed)
    assert smaller.experiments == expected
    assert smaller.draft is many().draft
    with pytest.raises(sa.InputError, match="none of this project's"):
        smaller.without(removed)


def test_a_list_of_the_wrong_kind_is_refused():
    with pytest.raises(sa.InputError, match="Give the sweeps by name"):
        sa.Project(many().fits, sweeps={"BYM2": experiments()})


def test_all_are_saved_and_shown(tmp_path):
    path = tmp_path / "many.spatialapp"
    many().save(path)
    assert_same(many(), sa.read_project(path))

    printed = json.loads(command("show", path, "--json").stdout)
    assert [sweep["vary"] for sweep in printed["sweeps"]] == ["bym2.sd", "neighbours"]
    assert [simulation["slope"] for simulation in printed["simulations"]] == [0.4, 0.2]
    assert len(printed["searches"]) == 2
    assert (printed["sweep"]["vary"], printed["simulation"]["slope"]) == ("neighbours", 0.2)
    text = " ".join(command("show", path).stdout.split())
    assert all(title in text for title in experiment_titles(experiments()))


def plan_only(monkeypatch):
    """Experiments are planned and not run, and every fit is the saved one on the study that was asked for."""

    def fit(study, *_, **__):
        return replace(many().fit(), study=study)

    monkeypatch.setattr("spatialapp.api.experiments.carry_out", lambda planned, **_: planned)
    monkeypatch.setattr("spatialapp.api.rerun.fit", fit)
    monkeypatch.setattr(sa, "fit", fit)


def asked_for(project):
    return [(name, each.arguments, each.study.neighbours.description) for name, each in project.experiments]


def test_run_and_the_script_repeat_them_all(tmp_path, monkeypatch):
    path = tmp_path / "many.spatialapp"
    many().save(path)
    plan_only(monkeypatch)
    assert asked_for(sa.run(path)) == asked_for(many())

    sa.read_project(path).export(tmp_path / "script.py")
    variables = {"print": lambda _: None}
    exec((tmp_path / "script.py").read_text(), variables)
    assert asked_for(variables["project"]) == asked_for(many())


def test_titles_and_settings():
    assert experiment_titles(experiments()) == [
        "Prior on BYM2: sd, 2 priors",
        "Neighbour rule, 2 rules",
        "Backward elimination by WAIC",
        "Backward elimination by leave-one-out",
        "Slope 0.4, 2 data sets",
        "Slope 0.2, 2 data sets",
    ]
    sweep = experiments()[1]
    assert experiment_titles([sweep, sweep]) == ["Neighbour rule, 2 rules", "Neighbour rule, 2 rules (2)"]
    assert experiment_title(replace(experiments()[0], results={})) == "Prior on BYM2: sd, 2 priors"
    assert experiment_settings(sweep) == (
        "The neighbour rule set to queen and knn:3; scored by leave-one-out; automatic sampler, 2 chains of 20 draws, "
        "seed 7."
    )
    assert "true slope 0.2; a covariate with correlation 0.5 at 2 km" in experiment_settings(experiments()[-1])


def test_each_has_a_table_and_a_part_of_the_report(tmp_path):
    tables = available(apply_rule(Subject.of(many()), Rule(), 0.95, None))
    names = ["sensitivity_1", "sensitivity", "search_1", "search", "simulation_1", "simulation"]
    assert list(tables)[-6:] == names
    assert tables["sensitivity_1"] == "Sensitivity: Prior on BYM2: sd, 2 priors"

    many().export([tmp_path / "all.xlsx", tmp_path / "report.docx"])
    sheets = pd.read_excel(tmp_path / "all.xlsx", None, engine="openpyxl")
    assert list(sheets["Sensitivity 1"]["prior"]) == ["half_normal(1)", "half_normal(2)"]
    assert list(sheets["Sensitivity"]["neighbour rule"]) == ["queen", "knn:3"]
    assert set(sheets["Simulation 1"]["slope"]) == {0.4}
    assert dict(sheets["About"].to_numpy())["Sensitivity 1"] == experiment_settings(experiments()[0])

    paragraphs = docx.Document(tmp_path / "report.docx").paragraphs
    headings = [paragraph.text for paragraph in paragraphs if paragraph.style.name == "Heading 2"]
    assert sorted(heading.partition(". ")[2] for heading in headings) == sorted(experiment_titles(experiments()))
    text = " ".join(paragraph.text for paragraph in paragraphs)
    assert "we refitted with the prior on BYM2: sd set to" in text
    assert "We also refitted with the neighbour rule set to queen and knn:3" in text


def test_a_refit_covers_every_sweep_and_leaves_out_what_saw_the_counts(monkeypatch):
    subject = Subject.of(many())
    of_counts = with_other(subject.simulations[0], value="cases")
    subject = replace(subject, simulations=(of_counts, subject.simulations[1]))
    swept = [fit for sweep in subject.sweeps for fit in sweep.fits.values()]
    assert refitting.waiting(subject, 7) == [subject.fit, *swept]

    monkeypatch.setattr(refitting, "run_fit", lambda study, *_, **__: replace(subject.fit, study=study))
    refitted = refitting.refit_subject(subject, 7)
    studies = [fit.study for sweep in refitted.sweeps for fit in sweep.fits.values()]
    assert len(studies) == 4
    assert not any((study.table["cases"] < 7).any() for study in studies)
    assert (refitted.shown_searches, refitted.simulations) == ([], subject.simulations[1:])


def plan(entry):
    fit = many().fit()
    model = (None, None) if entry["fit"] is None else (fit.spec, fit.sampling)
    return plan_recorded(entry, whole().fits["queen"].study, *model)


@pytest.mark.parametrize("position", range(6))
def test_a_recorded_experiment_is_planned_on_another_study(position):
    planned = plan(recipe_of(many()).experiments[position])
    assert planned.arguments == experiments()[position].arguments
    assert planned.study is whole().fits["queen"].study
    assert planned.pending and not planned.results


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("sweep", {"vary": ["x"], "over": 3}),
        ("sweep", {"vary": "bym2.sd", "over": None, "scheduler": "somewhere"}),
        ("sweep", {}),
        ("search", {"method": None}),
        ("search", {"keep": 5}),
        ("simulation", {"expected": "people"}),
        ("simulation", {"expected": "people", "slope": 0.2, "neighbours": "file.gal"}),
        ("simulation", {"expected": ["people"], "slope": {}}),
    ],
)
def test_a_strangers_experiment_is_refused_in_words(kind, arguments):
    with pytest.raises(sa.InputError):
        plan({"kind": kind, "fit": None if kind == "simulation" else "BYM2", "arguments": arguments, "study": 0})


def test_a_recorded_sweep_reads_no_file(tmp_path):
    path = tmp_path / "links.gal"
    path.write_text("never read")
    arguments = {"vary": "neighbours", "over": ["rook", str(path)]}
    tasks = plan({"kind": "sweep", "fit": "BYM2", "arguments": arguments, "study": 0}).tasks()
    assert list(tasks) == arguments["over"]
    with pytest.raises(sa.InputError, match="is not kept"):
        tasks[str(path)]()


def drafted(project=None, **fields):
    project = project or replace(many(), sweeps={}, searches={}, simulation=None)
    return replace(project, draft=replace(project.draft, **fields))


def test_a_draft_keeps_its_choices_and_files_but_no_export_has_them(tmp_path):
    files = (KeptFile("table", "cases.csv", SECRET), KeptFile("map", "a.shp", b"\0\xff"), KeptFile("map", "a.prj", b""))
    project = drafted(choices={"strata": ["SECRET"], "deep": {"er": None}}, files=files, exporting={"level": 0.9})
    project.save(tmp_path / "whole.spatialapp")
    opened = sa.read_project(tmp_path / "whole.spatialapp").draft
    assert (opened.choices, opened.files, opened.exporting) == (project.draft.choices, files, {"level": 0.9})

    project.save(tmp_path / "recipe.spatialapp", data=False)
    project.export([tmp_path / "code.py", tmp_path / "code.ipynb", tmp_path / "exported.spatialapp"])
    for name in ("recipe.spatialapp", "exported.spatialapp"):
        with zipfile.ZipFile(tmp_path / name) as zipped:
            assert not any(b"SECRET" in zipped.read(member) for member in zipped.namelist())
    assert not any("SECRET" in path.read_text() for path in tmp_path.glob("code.*"))


def test_an_autosave_writes_a_file_once(tmp_path, monkeypatch):
    monkeypatch.setenv(autosave.SETTING, str(tmp_path))
    slot = autosave.Store().slot("0" * 32)
    holders = []
    for name in ("cases.csv", "renamed.csv"):
        slot.save(drafted(files=[KeptFile("table", name, SECRET)]))
        holders.append([path for path in slot.path.rglob("*.npy") if SECRET in path.read_bytes()])
    assert len(holders[0]) == 1
    assert holders[1] == holders[0]


def script_of(project, folder):
    project.export(folder / "script.py")
    return " ".join((folder / "script.py").read_text().replace("\n#", "").split())


def test_the_script_has_the_settings_of_explore_and_export(tmp_path):
    panel = whole().fits["panel"].study
    project = drafted(
        sa.Project(study=panel, draft=whole().draft),
        exploring={"permutations": 99, "seed": 4, "period": "2022"},
        exporting={"level": 0.9, "threshold": 0, "title": 'A "title"\nimport os'},
    )
    script = script_of(project, tmp_path)
    assert 'permutations=99, seed=4, period="2022"' in script
    assert """project.export("report.docx", level=0.9, threshold=0, title='A "title"\\nimport os')""" in script

    assert "period=" not in script_of(drafted(project, exploring={"period": None}), tmp_path)
    assert "sa.exploration" not in script_of(drafted(project, exploring={"period": "1066"}), tmp_path)


@pytest.mark.parametrize("settings", [{"seed=print(1),x": 1}, {"neighbours": "a.gal"}, {"seed": [1]}, {"level": "x"}])
@pytest.mark.parametrize("field", ["exploring", "exporting"])
def test_a_strangers_settings_never_reach_a_script(field, settings, tmp_path):
    with pytest.raises(sa.InputError, match="an unknown setting"):
        script_of(drafted(**{field: settings}), tmp_path)


def test_one_period_is_explored_as_if_it_were_the_only_one():
    shapes = whole().study.shapes.rename_axis("id").reset_index()
    rows = shapes[["id"]].merge(pd.DataFrame({"year": [2021, 2022]}), how="cross")
    rows["score"] = np.random.default_rng(0).normal(size=len(rows))
    panel = sa.load(shapes, rows, id="id", time="year")
    alone = sa.load(shapes, rows[rows["year"] == 2022], id="id")
    found = sa.exploration(panel, "score", period=2022, permutations=9)
    assert found.to_dict()["moran"] == sa.exploration(alone, "score", permutations=9).to_dict()["moran"]
