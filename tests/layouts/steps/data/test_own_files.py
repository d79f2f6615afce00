"""A user's own files, and changes of mind about them, without a browser."""

import subprocess
import sys

import geopandas as gpd
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.project.staleness import same_rows
from tests.data.helpers import squares
from tests.layouts import registry
from tests.layouts.headless import Screen, showing_project
from tests.layouts.registry import csv, known_cases, table
from tests.wording.screen import code_in

STRATA = "Strata, such as age and sex"


def on_squares(ids="abc"):
    screen = Screen()
    screen.give("Map", "m.geojson", squares(ids).to_crs(4326).to_json(drop_id=True))
    return screen


@pytest.fixture
def screen():
    """The registry's files, with a choice of every kind made about them."""
    screen = Screen()
    screen.give("Map", "map.geojson", registry.map_text())
    screen.give("Table", "cases.csv", csv(table()))
    screen[STRATA] = ["Band"]
    screen["“<5” stands for"] = "1 to 4"
    screen["Area id in the map"] = "name"
    screen["Denominator column"] = "households"
    screen["Covariates"] = ["income"]
    screen.go("Neighbours").press("Link islands to the nearest area")
    return screen.go("Data")


def assert_has_its_choices(screen, rows):
    study = screen.state.study
    assert study.strata.columns == ("Band",) and screen[STRATA] == ["Band"]
    assert study.suppressed[["low", "high"]].to_numpy().tolist() == [[1, 4]] and screen["“<5” stands for"] == "1 to 4"
    assert study.ids[0] == "Place A00" and screen["Area id in the table"] == "place"
    assert len(study.neighbours.added) == 1 and not study.neighbours.islands
    assert (screen.state.spec.exposure, screen.state.spec.formula) == ("households", "cases ~ income + bym2()")
    assert study.finest["cases"].sum() == known_cases(rows)
    assert "Not in use" not in screen.text


def test_the_first_page_is_built_without_the_slow_libraries():
    code = "import sys; from spatialapp.layouts.frame.shell import Shell; Shell(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "panel" in loaded and not {"pandas", "scipy", "holoviews"} & set(loaded)


def test_cases_with_coordinates_and_no_ids_are_placed_on_the_map():
    screen = on_squares()
    points = gpd.GeoSeries.from_xy([400_500, 400_600, 402_500], [400_500] * 3, crs=27700).to_crs(4326)
    screen.give("Table", "t.csv", csv(pd.DataFrame({"lon": points.x, "lat": points.y})))
    assert list(screen.state.study.table["cases"]) == [2, 0, 1]


def test_a_table_with_coordinates_can_be_the_map():
    screen = on_squares()
    screen.give("Map", "p.csv", "site,lon,lat,cases\nu,1.5,50,3\nv,1.6,50,3\nw,1.6,51,0\n")
    study = screen.state.study
    assert study.table["cases"].to_dict() == {"u": 3, "v": 3, "w": 0} and list(study.shapes.y) == [50, 50, 51]


def test_a_file_that_cannot_be_read_leaves_the_one_before_it_in_use():
    screen = on_squares()
    screen.give("Table", "t.csv", "place,lon,lat,cases\nc,1,1,5\nb,1,1,4\na,1,1,3\n")
    first = screen.state.study
    screen.give("Table", "u.csv", "%PDF-1.7")
    assert screen.state.study is first

    screen.give("Covariates", "x.csv", "place,x\na,1\nb,2\nc,3\n")
    study = screen.state.study
    assert study.table[["cases", "x"]].to_numpy().tolist() == [[3, 1], [4, 2], [5, 3]]
    assert [(each.name, each.path) for each in study.sources] == [(n, None) for n in ("m.geojson", "t.csv", "x.csv")]


@pytest.mark.parametrize("label", ["Map", "Table", "Covariates", "Open a project"])
def test_an_empty_file_gets_a_message(screen, label):
    before = screen.state.study
    screen.give(label, "nothing.csv", b"")
    assert "'nothing.csv' is empty" in screen.text and screen.state.study is before


def test_areas_that_share_a_name_are_merged_only_once_the_box_is_ticked():
    names = ["Central", "Birch", "Elm", "Fir", "Oak", "Central"]
    screen = on_squares(names)
    screen.give("Table", "t.csv", csv(pd.DataFrame({"code": names, "cases": range(1, 7)})))
    assert "cases" not in screen.state.study.table
    screen["Features of one name are one area"] = True
    assert screen.state.study.table.loc["Central", "cases"].sum() == 7


def test_a_choice_of_rows_outlasts_a_new_map_and_a_new_table():
    screen = on_squares("ab")
    screen.give("Table", "t.csv", "code,cause,cases\na,x,1\na,y,2\nb,x,3\nb,y,4\n")
    screen["Keep only the rows with"] = ["cause=y"]
    screen.give("Map", "other.geojson", squares("ab").to_crs(4326).to_json(drop_id=True))
    assert screen.state.study.table["cases"].tolist() == [2, 4]
    screen.give("Table", "next.csv", "code,Cause,cases\na,x,5\na,y,6\nb,x,7\nb,y,8\n")
    assert screen.state.study.table["cases"].tolist() == [6, 8]


def test_a_corrected_table_or_map_keeps_every_choice(screen):
    screen.give("Table", "corrected.csv", csv(table(correction=7)))
    assert_has_its_choices(screen, table(correction=7))
    screen.reload().give("Map", "again.geojson", registry.map_text())
    assert_has_its_choices(screen, table(correction=7))


def test_a_column_that_has_changed_its_case_is_still_the_one_chosen(screen):
    screen.give("Table", "shouted.csv", csv(table().rename(columns={"Band": "BAND"})))
    assert screen.state.study.strata.columns == ("BAND",)


@pytest.mark.parametrize("taken", [False, True])
def test_a_wrong_table_in_between_is_asked_about_and_loses_nothing(screen, taken):
    before = screen.state.study
    screen.give("Table", "rain.csv", csv(registry.another_table().assign(code=lambda rows: "Place " + rows["code"])))
    assert screen.state.study is before
    assert f"{STRATA}: Band" in screen.text and "Denominator column: households" in screen.text
    if taken:
        screen.press("Use the files without those choices")
        assert "rainfall" in screen.state.study.table and "kept for others" in screen.text

    screen.give("Table", "corrected.csv", csv(table(correction=7)))
    assert_has_its_choices(screen, table(correction=7))


def test_choices_that_are_set_aside_can_be_forgotten(screen):
    screen.give("Table", "plain.csv", csv(table().drop(columns="income")))
    screen.press("Use the files without those choices")
    screen.press("Forget them")
    screen.give("Table", "cases.csv", csv(table()))
    assert screen["Covariates"] == [] and screen[STRATA] == ["Band"] and "Not in use" not in screen.text


def test_a_refused_table_is_not_listed_as_the_table_and_its_way_out_is_a_button(screen):
    screen.give("Table", "new.csv", csv(registry.with_a_stranger(table(correction=7))))
    assert "Table cases.csv" in screen.text and "Table new.csv" not in screen.text
    assert "Not in use yet: new.csv as Table. Still in use, as before: map.geojson and cases.csv." in screen.text
    assert not code_in(screen.text)
    assert "Your last change in Data is not in use" in screen.go("Model").text

    screen.go("Data").press(next(label for label in screen.buttons if label.startswith(("Drop", "Leave"))))
    assert "Table new.csv" in screen.text and screen["Drop the rows that are not on the map"]
    assert_has_its_choices(screen, table(correction=7))


@pytest.mark.parametrize("way_back", ["Keep what is in use", "Undo", "Remove"])
def test_a_refused_table_can_be_given_up(screen, way_back):
    screen.give("Table", "new.csv", csv(registry.with_a_stranger(table(correction=7))))
    screen.press(way_back)
    assert_has_its_choices(screen, table())


def test_a_refused_denominator_does_not_stay_selected(screen):
    screen["Denominator column"] = "change"
    assert screen["Denominator column"] == screen.state.spec.exposure == "households"
    assert "“Denominator column” stays as it was" in screen.text


def test_a_removed_table_takes_its_numbers_with_it_and_leaves_its_choices(screen):
    screen["Preview"] = "Table"
    screen.press("Remove")
    assert list(screen.state.study.table) == ["code"] and screen.state.spec is None
    screen.give("Table", "cases.csv", csv(table()))
    assert_has_its_choices(screen, table())


def test_a_table_may_come_before_its_map():
    screen = Screen()
    screen.give("Table", "cases.csv", csv(table()))
    assert "Now choose the map" in screen.text
    screen.reload().give("Map", "map.geojson", registry.map_text())
    assert screen.state.study.finest["cases"].sum() == known_cases(table())


def test_a_reading_option_outlasts_a_corrected_file_and_can_be_given_up():
    screen = on_squares()
    screen.give("Table", "t.csv", "code,cases,town\na,1,Łąka\nb,2,x\nc,3,y\n".encode("cp1250"))
    screen["Encoding"] = "Central European (1250)"
    screen.give("Table", "u.csv", "code,cases,town\na,9,Łąka\nb,2,x\nc,3,y\n".encode("cp1250"))
    assert screen.state.study.table.loc["a", ["cases", "town"]].tolist() == [9, "Łąka"]

    screen["Header row"] = "40"
    assert "Not in use yet" in screen.text
    screen.press("Detect how to read it")
    assert screen["Header row"] == "1" and "Not in use yet" not in screen.text


@pytest.mark.parametrize("name", ["Persons diagnosed", "People tested positive"])
@pytest.mark.parametrize("written", ["{}", "{:,}"])
def test_the_user_is_asked_before_rows_are_counted_in_place_of_a_column(name, written):
    rows = table().assign(cases=range(990, 1016)).rename(columns={"Band": "age"})
    total = rows["cases"].sum()
    screen = Screen()
    screen.give("Map", "map.geojson", registry.map_text())
    counts = rows[["code", "age"]].assign(**{name: rows["cases"].map(written.format)})
    screen.give("Table", "cases.csv", csv(counts))
    screen.give("Populations", "people.csv", csv(rows[["code", "age", "population"]]))
    assert "population" not in screen.state.study.table and not screen["Each row is one case"]
    assert "Each row is one case: 26 in all" in screen.buttons

    screen.press(f"“{name}” counts them: {total:,} in all")
    if "," in written:
        screen["Decimal mark"] = "Point: 1,234.5"
    assert screen.state.roles.outcome == name and screen.state.study.numbers(name).sum() == total


def test_a_line_list_with_no_column_of_counts_needs_no_question():
    assert with_line_list().state.study.table["cases"].tolist() == [3, 0, 1]


def test_an_edited_model_follows_the_columns_and_keeps_its_edits(screen):
    screen.go("Model")["Family"] = "Negative binomial"
    screen["Mean spatial terms"] = ["Intrinsic CAR"]
    screen.go("Data")["Covariates"] = ["change"]
    screen["Rate per"] = "1,000"
    screen.give("Table", "corrected.csv", csv(table(correction=7)))
    spec = screen.state.spec
    assert (spec.formula, spec.family, spec.per) == ("cases ~ change + icar()", "negative_binomial", 1000)


def with_line_list():
    screen = on_squares()
    screen.give("Table", "cases.csv", "code,sex\na,F\na,M\nc,F\na,F\n")
    screen.give("Populations", "people.csv", "code,population\na,100\nb,200\nc,300\n")
    return screen


@pytest.mark.parametrize(
    ("name", "cells", "total"),
    [
        ("Persons diagnosed", ["10.0", "20.0", "30.0", ""], 60),
        ("Persons diagnosed", ["<25", "<25", "Suppressed", "30"], 30),
        ("Diagnosed this year", ["10", "20", "30", "40"], 100),
        ("Diagnosed in period", ["10", "20", "30", "40"], 100),
    ],
)
@pytest.mark.parametrize("ticked", [False, True])
def test_any_column_that_could_hold_counts_is_asked_about_even_after_a_line_list(name, cells, total, ticked):
    screen = with_line_list()
    if ticked:
        screen["Each row is one case"] = False
        screen["Each row is one case"] = True
    screen.give("Table", "counts.csv", csv(pd.DataFrame({"code": list("aabc"), "sex": list("FMFF"), name: cells})))
    assert "Table cases.csv" in screen.text and f"“{name}” counts them: {total} in all" in screen.buttons
    screen.press("Each row is one case: 4 in all")
    assert "Table counts.csv" in screen.text


def test_undo_takes_back_one_waiting_change_at_a_time():
    screen = Screen()
    screen.give("Table", "cases.csv", csv(registry.with_a_stranger(table())))
    screen.give("Map", "map.geojson", registry.map_text())
    screen[STRATA] = ["Band"]
    screen.press("Undo")
    assert screen[STRATA] == []
    screen.press("Redo")
    screen.press("Drop these rows")
    assert screen.state.study.strata.columns == ("Band",)


def test_a_project_without_its_files_is_joined_again_as_it_was_made(tmp_path):
    (tmp_path / "map.geojson").write_text(registry.map_text(), "utf-8")
    with pd.ExcelWriter(tmp_path / "cases.xlsx") as book:
        table().to_excel(book, sheet_name="2019", index=False)
        table(correction=500).to_excel(book, sheet_name="2020", index=False)
    (tmp_path / "rates.csv").write_text("Band,rate\nyoung,0.004\nold,0.02\n", "utf-8")
    files = {"Map": "map.geojson", "Table": "cases.xlsx", "Reference rates": "rates.csv"}
    study = sa.load(
        tmp_path / "map.geojson",
        tmp_path / "cases.xlsx",
        id="code",
        sheet="2020",
        strata="Band",
        suppressed={"<5": (1, 4)},
        cases="cases",
        population="population",
        reference=tmp_path / "rates.csv",
        neighbours="rook",
    ).with_islands_linked()

    screen = showing_project(sa.Project(study=study), "Data")
    for label, name in files.items():
        assert screen.state.study is study
        screen.give(label, name, (tmp_path / name).read_bytes())
    again = screen.state.study
    assert again is not study and same_rows(study, again) and again.neighbours.same_links(study.neighbours)


def test_a_covariate_of_the_edited_model_is_asked_about_too(screen):
    screen.go("Model")["Mean covariates"] = ["income", "change"]
    screen.go("Data").give("Table", "plain.csv", csv(table().drop(columns="change")))
    assert "In the model: change" in screen.text and "change" in screen.state.study.table


def test_the_covariates_of_data_act_on_the_model_whatever_was_done_to_them_there(screen):
    screen.go("Model")["Mean covariates"] = ["change"]
    for covariates, formula in (
        ([], "cases ~ change + bym2()"),
        (["income"], "cases ~ change + income + bym2()"),
        (["income", "change"], "cases ~ change + income + bym2()"),
        (["income"], "cases ~ income + bym2()"),
    ):
        screen.go("Data")["Covariates"] = covariates
        assert screen.state.spec.formula == formula


def test_an_intercepts_prior_is_set_aside_under_another_denominator(screen):
    screen.go("Model")["Intercept, at the covariates' means"] = "normal(-5.4, 0.1)"
    screen.go("Data")["Rate per"] = "1,000"
    assert screen.state.spec.priors
    screen["Divided by"] = "Expected (work out)"
    assert not screen.state.spec.priors and "The intercept's prior" in screen.text
    screen["Divided by"] = "Population"
    assert screen.state.spec.priors == (("Intercept.at_means", "normal(-5.4, 0.1)"),)


def test_a_cleared_box_of_the_neighbours_goes_back_to_its_usual_value(screen):
    screen.go("Neighbours")["Snap gaps up to, in metres"] = "5"
    screen["Snap gaps up to, in metres"] = ""
    assert screen["Snap gaps up to, in metres"] == "0" and not screen.state.study.neighbours.snap


def test_a_guessed_denominator_is_not_dropped_unasked():
    screen = Screen()
    screen.give("Map", "map.geojson", registry.map_text())
    screen.give("Table", "cases.csv", csv(table()))
    screen.give("Table", "bare.csv", csv(table().drop(columns="population")))
    assert "Denominator column: population" in screen.text and screen.state.spec.exposure == "population"


def test_redo_does_not_change_the_options_under_a_table_that_waits(screen):
    screen[STRATA] = []
    screen.press("Undo")
    screen.give("Table", "new.csv", csv(registry.with_a_stranger(table())))
    assert "Redo" not in screen.buttons


def test_standardising_by_period_is_set_aside_without_strata():
    screen = Screen()
    screen.give("Map", "map.geojson", registry.map_text())
    screen.give("Table", "cases.csv", csv(pd.concat([table().assign(year=year) for year in (2020, 2021)])))
    screen[STRATA] = ["Band"]
    screen["Standardise by the rates of each period"] = True
    assert screen.state.study.strata.by_period
    screen[STRATA] = []
    assert screen.state.study.strata is None and "kept for others. Standardise by" in screen.text


def test_removing_the_only_file_that_waits_goes_back_to_the_example():
    study = sa.example("north-carolina-sids")
    screen = showing_project(sa.Project(study=study), "Data")
    screen.give("Table", "cases.csv", csv(table()))
    screen.press("Remove")
    assert screen.state.study is study and not screen.state.editor.refusals
