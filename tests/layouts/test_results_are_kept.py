"""Fits and experiments through changes of mind, without a browser. Work in the worker is waited for."""

import re
from dataclasses import replace
from types import SimpleNamespace

import panel_material_ui as ui
import pytest

import spatialapp as sa
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.analysis.run import Run
from spatialapp.layouts.analysis.work import Work
from spatialapp.layouts.document.editor import MOST_RESTORED
from spatialapp.layouts.steps.sensitivity import sweep_panel
from spatialapp.project.autosave import Store, new_key
from spatialapp.project.release_rule import Rule
from spatialapp.wording.findings import headline
from spatialapp.workers.pool import Job
from tests.export.simulated import whole
from tests.layouts import registry
from tests.layouts.headless import Screen, showing_project
from tests.wording.screen import code_in


@pytest.fixture(autouse=True)
def nothing_runs(monkeypatch):
    """Fits and experiments are started, but stay under way."""

    def start(run, _pool):
        run.status = "running"

    monkeypatch.setattr(FitRun, "start", start)
    monkeypatch.setattr(ExperimentRun, "start", start)
    monkeypatch.setattr(Work, "pool", SimpleNamespace(submit=lambda *_, **__: Job()))
    monkeypatch.setattr(Run, "follow", lambda *_: None)
    monkeypatch.setattr(sweep_panel, "power_scaling_card", lambda *_: sweep_panel.column())


@pytest.fixture
def screen():
    screen = showing_project(replace(whole(), main="BYM2"))
    yield screen
    screen.state.close()


def reopened(screen, folder):
    screen.project().save(folder / "saved.spatialapp")
    return showing_project(sa.read_project(folder / "saved.spatialapp"))


def show_fit(screen, label):
    screen["Fit"] = next(entry for entry in screen.controls["Fit"].options if entry.startswith(label))


def card_of(screen, label):
    step = screen.go("Fit").shell.steps["Fit"]
    return step.cards[screen.state.run_labelled(label).key]


def press_on_card(screen, label, action):
    (button,) = (each for each in card_of(screen, label)._actions if each.label == action)
    button.clicks += 1


def kinds(project):
    return sorted(experiment.kind for _, experiment in project.experiments)


def test_a_removed_fit_comes_back_with_its_experiments(screen):
    before = screen.project()
    press_on_card(screen, "BYM2", "Remove")
    assert "BYM2" not in screen.project().fits and "sweep" not in kinds(screen.project())
    screen.go("Data").press("Undo")
    assert screen.state.step == "Fit" and "Undone: Remove BYM2" in screen.text
    assert screen.project().fits == before.fits and screen.project().experiments == before.experiments


def test_only_the_last_few_removed_results_stay_in_memory(screen):
    screen.state.add_saved(replace(whole(), draft=None))
    labels = list(screen.state.fits)[: MOST_RESTORED + 2]
    before = len(screen.state.work.fits)
    for label in labels:
        press_on_card(screen, label, "Remove")
    assert len(screen.state.work.fits) == before - 2

    while "Undo" in screen.buttons:
        screen.press("Undo")
    assert [label for label in labels if label in screen.state.fits] == labels[2:]


def test_a_fit_is_renamed_everywhere_but_not_to_anothers_name(screen, tmp_path):
    press_on_card(screen, "BYM2", "Rename")
    screen["Name of the fit"] = "lag"
    assert "Another fit is named “lag”" in screen.text
    screen["Name of the fit"] = "Main <b>model"
    project = reopened(screen, tmp_path).project()
    assert project.main == "Main <b>model" and "Main <b>model" in project.sweeps and "BYM2" not in project.fits
    screen.press("Undo")
    assert "BYM2" in screen.project().sweeps


def test_a_fit_says_what_it_was_made_from_and_when_it_is_out_of_date(screen):
    fit = screen.state.shown_fit
    assert f"Divided by {fit.spec.exposure}, with rates per 1,000" in screen.go("Fit").text
    assert f"Neighbours {fit.study.neighbours.description};" in screen.text and "Likelihood" in screen.text

    screen.go("Neighbours")["Neighbours are areas that…"] = "The nearest few"
    assert screen.go("Results")["Fit"].startswith("BYM2 (out of date): ")
    screen.press("Undo")
    assert screen.go("Results")["Fit"].startswith("BYM2: ")


def test_the_present_data_are_fitted_once_however_often_that_is_asked(screen):
    screen.go("Neighbours")["Neighbours are areas that…"] = "The nearest few"
    for _ in range(2):
        press_on_card(screen, "BYM2", "Fit to the present data")
    assert len(screen.state.running) == 1


def test_a_refusal_in_fit_is_on_its_own_card_and_goes_with_its_cause(screen):
    study = sa.example("north-carolina-sids")
    screen.state.open(study, study.roles)
    press_on_card(screen, "BYM2", "Fit to the present data")
    assert card_of(screen, "BYM2").message.is_shown and not card_of(screen, "lag").message.is_shown
    screen.press("Undo")
    assert not card_of(screen, "BYM2").message.is_shown


def test_an_interrupted_fit_is_told_from_a_cancelled_one(screen, tmp_path):
    assert "Interrupted" in screen.go("Fit").text and "Cancelled." not in screen.text
    screen.press("Run again")
    (run,) = screen.state.running
    screen.press("Cancel")
    run.status = "cancelled"
    text = reopened(screen, tmp_path).go("Fit").text
    assert text.count("Interrupted") == text.count("Cancelled.") == 1


def test_a_second_sweep_leaves_the_first_and_each_can_be_removed(screen, tmp_path):
    (first,) = (each for _, each in screen.project().experiments if each.kind == "sweep")
    screen.go("Sensitivity")["What to vary"] = "Prior on BYM2: sd"
    assert "They are not those of these results" in screen.text
    screen.press("Run the sweep")
    (run,) = screen.state.running
    run.status = "cancelled"

    screen = reopened(screen, tmp_path).go("Sensitivity")
    assert kinds(screen.project()).count("sweep") == len(screen.controls["Results of the sweep"].options) == 2
    screen.press("Remove")
    assert screen.project().sweeps["BYM2"].arguments == first.arguments and kinds(screen.project()).count("sweep") == 1
    screen.press("Undo")
    assert kinds(screen.project()).count("sweep") == 2


@pytest.mark.parametrize(
    ("step", "view", "action", "kind"),
    [("Compare", "Model search", "Run the search", "search"), ("Sensitivity", "Simulation", "Simulate", "simulation")],
)
def test_a_second_search_or_simulation_leaves_the_first(screen, step, view, action, kind):
    (first,) = (each for _, each in screen.project().experiments if each.kind == kind)
    screen.go(step)["View"] = view
    screen.press(action)
    assert kinds(screen.project()).count(kind) == 2
    screen.press("Remove")
    assert [each for _, each in screen.project().experiments if each.kind == kind] == [first]


def test_the_controls_of_an_experiment_show_the_settings_of_its_results(screen):
    project = screen.project()
    sweep = project.sweeps["BYM2"]
    screen.go("Sensitivity")
    assert screen["What to vary"] == "The neighbours"
    assert screen["Rules or files to try, one per line"].split() == sweep.arguments["over"]

    screen["View"] = "Simulation"
    settings = project.simulation.arguments
    assert screen["Data sets per scenario"] == str(settings["replicates"])
    assert [float(slope) for slope in screen["True slopes"].split()] == settings["slope"]
    screen["Data sets per scenario"] = "77"
    screen.press("Show its settings")
    assert screen["Data sets per scenario"] == str(settings["replicates"])


def test_a_sweeps_priors_are_drawn_and_explained_and_a_bad_one_is_marked(screen):
    screen.go("Sensitivity")["What to vary"] = "Prior on BYM2: sd"
    lines = screen.shell.steps["Sensitivity"]._sweep.priors.lines
    number = len(lines)
    screen["Another prior"] = "gamma(-1, 2)"
    assert len(lines) == number + 1 and "is not valid" in lines[-2].meaning.object
    screen[f"Prior {number}"] = "half_normal(0.3)"
    assert "<svg" in lines[-2]._curve.object and 'class="quiet"' in lines[-2].meaning.object
    screen[f"Prior {number}"] = ""
    assert len(lines) == number


@pytest.mark.parametrize("typed", ["1", "many", "2.5", "1,000"])
def test_a_bad_number_is_refused_in_the_words_on_screen(screen, typed):
    screen.go("Sensitivity")["View"] = "Simulation"
    screen["Data sets per scenario"] = typed
    screen.press("Simulate")
    assert "“Data sets per scenario”" in screen.text and not screen.state.running and not code_in(screen.text)


def test_results_lead_with_the_findings_at_the_chosen_level_and_threshold(screen):
    fit = screen.state.shown_fit
    assert fit.verdict == "run_longer" and " ".join(headline(fit, 0.95, None, {})) in screen.text
    assert "Run longer Predictive check failed" in screen.text
    screen["Intervals"] = "80%"
    screen["Exceedance threshold"] = "3"
    assert " ".join(headline(fit, 0.8, 3, {})) in screen.text


def test_the_settings_of_results_outlast_another_fit_and_reach_export(screen, tmp_path):
    screen["Exceedance threshold"] = "3"
    screen["Map 3"] = "Pearson residual"
    screen["View"] = "Coefficients"
    screen["Per increase of"] = "0.25"
    screen["Intervals"] = "80%"
    assert screen["Per increase of"] == "0.25" and "rises by 0.25" in screen.text
    screen["View"] = "Maps"
    show_fit(screen, "lag")
    screen.go("Export")["Title of reports and maps"] = "Our atlas"

    screen = reopened(screen, tmp_path)
    assert (screen["Exceedance threshold"], screen["Map 3"], screen["Intervals"]) == ("3", "Pearson residual", "80%")
    screen.go("Export")
    assert [screen[label] for label in ("Exceedance threshold", "Intervals")] == ["3", "80%"]
    assert screen.project().draft.exporting == {"title": "Our atlas", "level": 0.8, "threshold": 3}


@pytest.mark.slow
def test_a_threshold_and_a_title_stay_with_their_own_outcome(screen):
    georgia = sa.example("georgia-poverty")
    share = sa.fit(georgia, f"{georgia.roles.outcome} ~ 1", family="beta", chains=1, draws=50)
    screen.go("Export")["Exceedance threshold"] = "300"
    screen["Title of reports and maps"] = "Rates"
    screen.state.add_saved(sa.Project({"share": share}))
    assert float(screen.go("Export")["Exceedance threshold"]) == pytest.approx(share.threshold, rel=1e-3)
    assert screen["Title of reports and maps"] == ""
    show_fit(screen, "BYM2")
    assert (screen["Exceedance threshold"], screen["Title of reports and maps"]) == ("300", "Rates")


def test_export_lists_the_tables_that_there_are(screen):
    assert "sensitivity" in screen.go("Export").controls["Table"].options.values()
    screen.go("Sensitivity").press("Remove")
    assert "sensitivity" not in screen.go("Export").controls["Table"].options.values()


def test_a_mistyped_rule_exports_nothing(screen):
    screen.go("Export")["Hide counts below"] = True
    screen["Count"] = "1l"
    screen.press("Excel")
    assert screen.text.count("“Count” takes a whole number") == 2 and "Writing" not in screen.text


def test_changes_follow_the_level(screen):
    show_fit(screen, "varying")
    screen["View"] = "Changes"
    varying = screen.shell.steps["Results"].view._varying
    screen["Intervals"] = "50%"
    screen["Beside it"] = "Credible sign"
    assert "50%" in repr([model.text for model in varying._second_map.layout.references() if hasattr(model, "text")])


def test_a_recipe_is_repeated_whole_or_not_at_all(screen, tmp_path):
    project = screen.project()
    alone = sa.Project({"BYM2": project.fit()}, project.sweeps, project.searches, project.simulation)
    alone.save(tmp_path / "recipe.spatialapp", data=False)
    content = (tmp_path / "recipe.spatialapp").read_bytes()

    fresh = Screen()
    fresh.give("Open a project", "recipe.spatialapp", content)
    study = sa.example("north-carolina-sids")
    fresh.state.open(study, study.roles)
    fresh.press("Run the recipe on these data")
    assert "There is no column" in fresh.text and not fresh.state.running

    fresh.state.open(project.study, project.draft.roles)
    fresh.reload().press("Run the recipe on these data")
    (run,) = fresh.state.runs
    assert (run.label, run.spec, run.sampling) == ("BYM2", project.fit().spec, project.fit().sampling)
    asked = [(each.experiment.kind, each.experiment.arguments) for each in fresh.state.work.experiments]
    assert asked == [(each.kind, each.arguments) for _, each in alone.experiments]
    fresh.state.close()


def test_an_autosave_is_named_after_its_analysis(screen, tmp_path, monkeypatch):
    monkeypatch.setenv("SPATIALAPP_AUTOSAVE", str(tmp_path))
    screen.go("Export")["Title of reports and maps"] = "Our atlas"
    slot = Store().slot(new_key())
    slot.save(screen.project())
    assert slot.about().name == "Our atlas" and re.search(r"\d fits", slot.about().contents)


def test_undo_leaves_the_fit_on_display_unless_the_change_was_about_another(screen):
    screen["Intervals"] = "80%"
    screen["Exceedance threshold"] = "3"
    show_fit(screen, "lag")
    screen.press("Undo")
    assert screen.state.shown == "BYM2"
    show_fit(screen, "lag")
    screen.press("Undo")
    assert screen.state.shown == "lag" and screen["Intervals"] == "95%"


def test_another_project_neither_weakens_the_rule_nor_takes_the_titles_of_the_fits_that_stay(screen, tmp_path):
    screen.project().save(tmp_path / "lax.spatialapp")
    screen.go("Export")["Count"] = "11"
    screen["Refit without them, so that they cannot be worked back"] = True
    screen["and their estimates"] = True
    screen["Title of reports and maps"] = "Our atlas"
    for project in (sa.read_project(tmp_path / "lax.spatialapp"), whole()):
        screen.state.add_saved(project)
        draft = screen.project().draft
        assert draft.rule == Rule(hide_below=11, hide_estimates=True, refit=True)
        show_fit(screen.go("Export"), "BYM2")
        assert screen["Title of reports and maps"] == "Our atlas"


def test_carrying_on_cannot_be_undone_into_an_empty_autosave():
    screen = Screen()
    screen.state.add_saved(whole(), where_it_stood=True, slot=Store().slot(new_key()))
    assert "Undo" not in screen.buttons
    screen.state.keeper.release()


@pytest.mark.slow
def test_expected_counts_and_a_title_are_not_taken_over_by_another_disease_unasked():
    def add_fit(label):
        spec = screen.state.spec
        run = FitRun.of_saved(
            label, sa.fit(screen.state.study, "cases ~ 1", expected=spec.expected, chains=1, draws=50)
        )
        screen.state.work.fits.append(run)
        screen.state.display(run)

    screen = Screen()
    screen.give("Map", "map.geojson", registry.map_text())
    screen.give("Table", "lung.csv", registry.csv(registry.table()))
    screen["Divided by"] = "Expected (work out)"
    add_fit("Lung")
    screen.go("Export")["Title of reports and maps"] = "Lung cancer"

    screen["Exceedance threshold"] = "1.5"
    (fold,) = screen.go("Results").parts(ui.Accordion)
    assert fold._names == ["1 note on the neighbours"] and fold.active == []

    screen.go("Data").give("Map", "redrawn.geojson", registry.map_text())
    add_fit("Redrawn")
    assert (screen.go("Export")["Title of reports and maps"], screen["Exceedance threshold"]) == ("Lung cancer", "1.5")

    screen.go("Data")["Outcome"] = "households"
    press_on_card(screen, "Lung", "Fit to the present data")
    assert "those in use are worked out for 'households'" in screen.text and not screen.state.running
    screen.go("Model").press("Type the formula…")
    screen["Mean formula"] = "cases ~ 1"
    screen.press("Fit this model")
    assert "needs expected counts worked out for 'cases'" in screen.text and not screen.state.running

    screen.go("Data")["Outcome"] = "cases"
    screen.give("Table", "breast.csv", registry.csv(registry.table(correction=9)))
    add_fit("Breast")
    assert "Does it suit breast.csv?" in screen.go("Export").text
    screen["Title of reports and maps"] = ""
    assert "title" not in screen.project().draft.exporting
    show_fit(screen, "Lung")
    assert screen["Title of reports and maps"] == "Lung cancer" and "Does it suit" not in screen.text


@pytest.mark.slow
def test_fits_are_not_compared_across_a_correction_in_a_partly_suppressed_area(tmp_path):
    def fit_to(rows):
        (tmp_path / "cases.csv").write_text(registry.csv(rows), "utf-8")
        study = sa.load(tmp_path / "map.geojson", tmp_path / "cases.csv", id="code", strata="Band")
        return sa.fit(study, "cases ~ 1", exposure="population", chains=1, draws=50)

    (tmp_path / "map.geojson").write_text(registry.map_text(), "utf-8")
    corrected = registry.table()
    corrected.loc[1, "cases"] += 40
    fits = {"Old": fit_to(registry.table()), "Same": fit_to(registry.table()), "New": fit_to(corrected)}
    screen = showing_project(sa.Project(fits, main="Old", study=fits["New"].study), "Compare")
    assert "New is not compared with Old: their outcomes differ" in screen.text and "Same is not" not in screen.text
    assert "the data have changed since this fit to cases.csv" in screen.go("Results").text
