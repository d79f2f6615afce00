"""A user who changes their mind, in real Chromium: no choice is lost, and the page shows what is used."""

import os
import sys
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect

import spatialapp as sa
from spatialapp.data.examples import catalogue
from tests.layouts import registry
from tests.layouts.browser import (
    FIGURES,
    choose,
    click,
    download,
    give,
    go,
    printed,
    running,
    type_in,
    wait_for_figures,
)
from tests.layouts.legibility import assert_legible
from tests.layouts.random_actions import STRATA, RandomUser
from tests.layouts.real_screen import RealScreen, expect_shown, field_of, give_text
from tests.layouts.registry import csv, known_cases, table

pytestmark = pytest.mark.slow


def shows(page, words):
    expect(page.get_by_text(words).first).to_be_visible()


def changed(page, title):
    expect(page.locator(".history")).to_have_text(f"Last change: {title}")


def reload(page):
    page.reload()
    expect(page.get_by_role("button", name="Undo")).to_be_enabled()
    page.wait_for_function("!document.body.inert")


def saved_project(page, folder):
    go(page, "Export")
    return sa.read_project(download(page, "Save the project", folder))


@pytest.fixture(scope="module")
def sids(tmp_path_factory):
    """A project with two fits of the North Carolina example."""
    study = sa.example("north-carolina-sids")
    options = {"exposure": "births_1974", "per": 100_000}
    fits = {name: sa.fit(study, f"sids_1974 ~ nonwhite_share_1974 + {name}()", **options) for name in ("iid", "bym2")}
    path = tmp_path_factory.mktemp("sids") / "sids.spatialapp"
    sa.Project(fits, study=study).save(path)
    return path


def open_project(page, path):
    give(page, "Open a project", path)
    wait_for_figures(page, "map", 4)


def open_registry(page):
    give_text(page, "Map", "map.geojson", registry.map_text())
    changed(page, "map.geojson as Map")
    give_text(page, "Table", "cases.csv", csv(table()))
    changed(page, "cases.csv as Table")


NOTE_WHAT_THE_PAGE_WRITES = """(label) => {
    const control = [...Bokeh.documents[0].all_models].find((model) => model.data?.label == label).data
    const write = control.setv
    window.written = []
    control.setv = (values, options) => {
        const isFromTheServer = options?.sync === false
        if ("value" in values && !isFromTheServer) written.push(values.value)
        write.call(control, values, options)
    }
}"""


def test_a_control_writes_only_what_the_user_chose(app):
    """On a busy computer, an echo of the server's value could land after the next one, and count as a choice."""
    open_registry(app)
    label = "Denominator column"
    app.evaluate(NOTE_WHAT_THE_PAGE_WRITES, label)
    choose(app, label, "households")
    changed(app, label)
    for button, shown in (("Undo", "population"), ("Redo", "households"), ("Undo", "population")):
        click(app, button)
        expect_shown(app, label, shown)
    assert app.evaluate("written") == ["households"]


def test_choices_outlast_other_tables_and_a_reload_and_refusals_say_what_is_in_use(app, tmp_path):
    def expect_the_choices(rows):
        shows(app, f"Read: 26 rows with {known_cases(rows)} cases")
        expect_shown(app, STRATA, ["Band"])
        expect_shown(app, "“<5” stands for", "1 to 4")
        expect_shown(app, "Area id in the map", "name")
        expect_shown(app, "Denominator column", "households")
        expect_shown(app, "Covariates", ["income"])
        expect(app.locator(".rail")).to_contain_text("30 links")

    open_registry(app)
    for label, value in ((STRATA, "Band"), ("Area id in the map", "name"), ("Denominator column", "households")):
        choose(app, label, value)
        changed(app, label)
    choose(app, "Covariates", "income")
    type_in(app, "stands for", "1 to 4")
    go(app, "Neighbours")
    click(app, "Link islands to the nearest area")
    changed(app, "Link islands")
    first, second = (download(app, "Download", tmp_path).read_text("utf-8") for _ in range(2))
    assert first == second and "A12" in first

    go(app, "Data")
    give_text(app, "Table", "rain.csv", csv(registry.another_table().assign(code=lambda rows: "Place " + rows["code"])))
    shows(app, "Some of your choices do not suit these files")
    app.screenshot(path=tmp_path / "wrong.png")
    click(app, "Use the files without those choices")
    shows(app, "Not in use with these data, but kept for others")
    expect_shown(app, "Outcome", "Choose…")
    app.screenshot(path=tmp_path / "aside.png")
    give_text(app, "Table", "corrected.csv", csv(table(correction=7)))
    expect_the_choices(table(correction=7))

    reload(app)
    expect_the_choices(table(correction=7))
    give_text(app, "Table", "again.csv", csv(table(correction=9)))
    expect_the_choices(table(correction=9))

    give_text(app, "Map", "map.geojson", registry.map_text() + "\n")
    changed(app, "map.geojson as Map")
    expect_the_choices(table(correction=9))

    files = app.locator("table.bare:visible")
    give_text(app, "Table", "stranger.csv", csv(registry.with_a_stranger(table())))
    expect(app.get_by_role("alert")).to_contain_text("Still in use, as before: map.geojson and again.csv")
    expect(files).to_contain_text("again.csv")
    expect(files).not_to_contain_text("stranger.csv")
    shows(app, "Nothing below has your last change")
    app.screenshot(path=tmp_path / "refused.png")
    assert_legible(app)
    click(app, "Keep what is in use")
    expect(app.get_by_role("alert")).to_have_count(0)

    choose(app, "Denominator column", "change")
    expect(app.get_by_role("alert")).to_contain_text("stays as it was")
    expect_the_choices(table(correction=9))

    give_text(app, "Table", "nothing.csv", "")
    expect(app.get_by_role("alert")).to_contain_text(["'nothing.csv' is empty"])
    expect(app.get_by_role("alert")).to_have_count(1)
    click(app, "Undo")
    click(app, "Remove")
    expect(app.locator(".rail")).to_contain_text("Needs an outcome")
    expect(app.get_by_text("Read: 26 rows")).to_have_count(0)
    app.keyboard.press("Control+z")
    expect_the_choices(table(correction=9))

    study = saved_project(app, tmp_path).study
    assert study.strata.columns == ("Band",) and study.finest["cases"].sum() == known_cases(table(correction=9))


def test_a_column_of_counts_is_not_taken_for_single_cases_unasked(app, tmp_path):
    rows = table().assign(cases=range(10, 36)).rename(columns={"Band": "age", "cases": "Persons diagnosed"})
    give_text(app, "Map", "map.geojson", registry.map_text())
    changed(app, "map.geojson as Map")
    give_text(app, "Table", "cases.csv", csv(rows[["code", "age", "Persons diagnosed"]]))
    changed(app, "cases.csv as Table")
    give_text(app, "Populations", "people.csv", csv(rows[["code", "age", "population"]]))
    shows(app, "Is each row of cases.csv one case")
    app.screenshot(path=tmp_path / "asked.png")
    click(app, "“Persons diagnosed” counts them: 585 in all")
    shows(app, "All 26 rows with 585 cases are used")
    expect(app.get_by_label("Each row is one case")).not_to_be_checked()


def test_the_welcome_shows_every_example_as_a_map_without_scrolling(app):
    pictures = app.locator(".tiles img")
    expect(pictures).to_have_count(len(catalogue()))
    for picture in pictures.all():
        expect(picture).to_be_in_viewport()
        assert picture.evaluate("(image) => image.naturalWidth") > 0
    assert_legible(app)


def test_undo_goes_to_the_step_of_the_change_and_takes_back_that_alone(app):
    app.get_by_role("button", name="Varying coefficients, South Carolina").click()
    wait_for_figures(app, "map", 1)
    choose(app, "Time", "None")
    changed(app, "Time")
    go(app, "Neighbours")
    choose(app, "Neighbours are areas that…", "The nearest few")
    box = field_of(app, "Number of neighbours").locator("input")
    for typed in ("3", "4"):  # The box must go on taking keys after Enter.
        box.fill("")
        box.press_sequentially(typed)
        box.press("Enter")
        shows(app, f"knn:{typed}")

    app.get_by_role("button", name="Undo").dblclick()
    shows(app, "knn:5")
    click(app, "Undo")
    expect_shown(app, "Neighbours are areas that…", "Share a border or corner (queen)")
    go(app, "Data")
    expect_shown(app, "Time", "None")
    go(app, "Neighbours")
    click(app, "Undo")
    expect(app.locator(".history")).to_have_text("Undone: Time")
    expect_shown(app, "Time", "period")
    click(app, "Redo")
    expect_shown(app, "Time", "None")


def test_the_settings_of_results_reach_export_and_outlast_a_reload(app, sids, tmp_path):
    open_project(app, sids)
    type_in(app, "Exceedance threshold", "300")
    choose(app, "Map 3", "Pearson residual")
    click(app, "Coefficients")
    type_in(app, "Per increase of", "0.1")
    choose(app, "Intervals", "80%")
    expect(app.get_by_text("When nonwhite_share_1974 rises by 0.1,")).to_contain_text("80%")
    click(app, "Maps")
    choose(app, "Fit", "iid: sids_1974 ~ nonwhite_share_1974 + iid(); Poisson")
    expect(app.locator(".rail")).to_contain_text("iid")
    expect_shown(app, "Map 3", "Pearson residual")
    expect_shown(app, "Map 4", "Probability of exceeding 300")

    go(app, "Export")
    type_in(app, "Title of reports and maps", "Our atlas")
    reload(app)
    for label, shown in (
        ("Title of reports and maps", "Our atlas"),
        ("Exceedance threshold", "300"),
        ("Intervals", "80%"),
    ):
        expect_shown(app, label, shown)
    exported = pd.read_csv(download(app, "CSV", tmp_path))
    wanted = sa.read_fit(sids, "iid").areas(0.8, 300)
    assert exported["exceedance"].tolist() == pytest.approx(wanted["exceedance"].tolist())
    assert exported["fitted_lower"].tolist() == pytest.approx(wanted["fitted_lower"].tolist())

    # Another scale has axes and a threshold of its own, and a prior stays where its box says.
    go(app, "Data")
    choose(app, "Rate per", "1,000")
    go(app, "Model")
    type_in(app, "Intercept, at the covariates' means", "normal(-6.2, 0.1)")
    click(app, "Fit this model")
    wait_for_figures(app, "map", 4)
    app.wait_for_function(f"({FIGURES})('scatter')[0].model.x_range.end < 20")
    expect_shown(app, "Exceedance threshold", "2.021")
    go(app, "Export")
    expect_shown(app, "Exceedance threshold", "2.021")
    slopes = [fit.summary().loc["nonwhite_share_1974"] for fit in saved_project(app, tmp_path).fits.values()]
    assert slopes[-1]["mean"] == pytest.approx(slopes[1]["mean"], abs=slopes[1]["sd"])

    app.set_viewport_size({"width": 1024, "height": 768})
    go(app, "Results")
    wait_for_figures(app, "map", 4)
    assert field_of(app, "Fit").bounding_box()["width"] >= 260
    assert min(strip.bounding_box()["width"] for strip in app.locator(".strip").all()) >= 190


def test_sweeps_add_up_and_nothing_goes_for_good_at_a_click(app, sids, tmp_path):
    def run_sweep(conclusion):
        click(app, "Run the sweep")
        shows(app, conclusion)
        expect(app.get_by_role("button", name="Run the sweep")).to_be_enabled()

    open_project(app, sids)
    go(app, "Export")
    expect(app.get_by_alt_text("The map as it will be printed")).to_be_visible()
    go(app, "Sensitivity")
    for label in ("Prior 4", "Prior 3"):
        type_in(app, label, "")
    type_in(app, "Prior 2", "half_normal(0.5)")
    run_sweep("Fitted values under each prior")
    choose(app, "What to vary", "The neighbours")
    type_in(app, "Rules or files to try", "queen\nrook")
    run_sweep("Fitted values under each neighbour rule")
    click(app, "Run the sweep")
    click(app, "Cancel")
    shows(app, "Stopped. What had finished is kept.")
    click(app, "Remove")
    shows(app, "Fitted values under each neighbour rule")

    reload(app)
    expect_shown(app, "Rules or files to try, one per line", "queen\nrook")
    choose(app, "Results of the sweep", "Prior on BYM2: sd, 2 priors")
    click(app, "Show its settings")
    expect_shown(app, "Prior 2", "half_normal(0.5)")
    app.screenshot(path=tmp_path / "sweeps.png")

    go(app, "Fit")
    app.get_by_role("button", name="Remove").first.dblclick(delay=150)
    changed(app, "Remove bym2")
    expect(app.locator(".rail")).to_contain_text("1 fit")
    click(app, "Undo")
    expect(app.locator(".rail")).to_contain_text("2 fits")

    project = saved_project(app, tmp_path)
    assert [sweep.vary for _, sweep in project.experiments] == ["bym2.sd", "neighbours"]
    assert download(app, "Python script", tmp_path).read_text("utf-8").count("sa.sweep(") == 2
    field_of(app, "Table").click()
    expect(
        app.get_by_role("option", name="Sensitivity").or_(app.get_by_role("menuitem", name="Sensitivity"))
    ).to_have_count(2)


def test_a_tap_acts_on_what_has_just_been_typed(page, server, sids, tmp_path):
    def type_and_tap(label, typed, button):
        box = field_of(touch, label).locator("input")
        box.tap()
        box.select_text()
        touch.keyboard.type(typed)
        touch.get_by_role("button", name=button, exact=True).tap()

    touch = page.context.browser.new_context(has_touch=True, viewport={"width": 1366, "height": 768}).new_page()
    touch.goto(server[0])
    open_project(touch, sids)
    go(touch, "Export")
    touch.get_by_text("Hide counts below").tap()
    touch.get_by_text("Refit without them").tap()
    shows(touch, "Counts below 5 are hidden")
    for below in (11, 3, 8):
        with touch.expect_download() as started:
            type_and_tap("Count", str(below), "Excel")
        sheets = pd.read_excel(started.value.path(), sheet_name=None)
        (areas,) = (sheet for sheet in sheets.values() if "count" in sheet)
        assert pd.to_numeric(areas["count"], errors="coerce").min() == below

    go(touch, "Sensitivity")
    click(touch, "Simulation")
    type_and_tap("Data sets per scenario", "3", "Simulate")
    shows(touch, "3 data sets")
    reload(touch)
    expect_shown(touch, "Data sets per scenario", "3")
    assert saved_project(touch, tmp_path).simulation.arguments["replicates"] == 3
    touch.close()


@contextmanager
def autosaving_server(folder):
    log = folder / "log.txt"
    environment = os.environ | {"SPATIALAPP_AUTOSAVE": str(folder / "kept")}
    with running([sys.executable, "-m", "spatialapp", "--no-browser"], log, cwd=folder, env=environment) as process:
        yield printed(process, log, r"http://127\.0\.0\.1:\d+/\w+/")
    assert "Traceback" not in log.read_text("utf-8", "replace")


def test_carrying_on_brings_the_files_back_without_a_duplicate_and_discard_asks(page, tmp_path):
    saved = page.locator(".autosave")
    with autosaving_server(tmp_path) as url:
        page.goto(url)
        expect(saved).to_contain_text("Work is kept")
        open_registry(page)
        choose(page, STRATA, "Band")
        changed(page, STRATA)
        expect(saved).to_have_text("Saved.")
        page.goto("about:blank")

    with autosaving_server(tmp_path) as url:
        page.goto(url)
        shows(page, "cases in cases.csv: 13 areas")
        page.get_by_role("button", name="Discard").dblclick(delay=150)
        shows(page, "Delete “cases in cases.csv” for good?")
        click(page, "Keep it")
        click(page, "Carry on")
        expect_shown(page, STRATA, ["Band"])
        give_text(page, "Table", "corrected.csv", csv(table(correction=7)))
        shows(page, f"Read: 26 rows with {known_cases(table(correction=7))} cases")
        expect_shown(page, STRATA, ["Band"])
        expect(saved).to_have_text("Saved.")
        page.goto("about:blank")
    assert len(list((tmp_path / "kept").rglob("about.json"))) == 1

    with autosaving_server(tmp_path) as url:
        page.goto(url)
        click(page, "Discard")
        click(page, "Delete it")
        expect(page.get_by_text("Recent work")).to_have_count(0)
        page.goto("about:blank")
    assert not list((tmp_path / "kept").rglob("about.json"))


def test_random_actions_on_the_real_page(page, tmp_path):
    screen = RealScreen(page)
    try:
        user = RandomUser(screen, seed=0, folder=tmp_path)
        while not user.now.chosen:  # So that even a short run has a choice to lose.
            user.choose()
        user.play(actions=7)
        screen.save_and_open(tmp_path, as_autosave=False)
        user.check()
    finally:
        screen.close()
    assert user.tally["choices checked"]


def test_a_share_has_a_threshold_of_its_own_and_a_refusal_in_fit_is_in_view(app, sids, tmp_path):
    share = sa.fit(sa.example("georgia-poverty"), "poverty_share ~ 1", family="beta", chains=1, draws=50)
    share.save(tmp_path / "share.spatialapp")
    open_project(app, sids)
    type_in(app, "Exceedance threshold", "300")
    go(app, "Data")
    give(app, "Open a project", tmp_path / "share.spatialapp")
    expect(app.locator(".rail")).to_contain_text("3 fits")
    go(app, "Export")
    expect_shown(app, "Exceedance threshold", f"{share.threshold:.4g}")

    go(app, "Fit")
    expect(app.get_by_role("button", name="Fit to the present data")).to_have_count(2)
    app.get_by_role("button", name="Fit to the present data").last.click()
    expect(app.get_by_role("alert").filter(has_text="There is no column")).to_be_in_viewport()
