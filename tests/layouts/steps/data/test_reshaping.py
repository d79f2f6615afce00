"""Wide tables, ids that differ and merged areas, by clicking."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.data.helpers import CASES, PEOPLE, squares, written
from tests.data.identity.test_ids import CODES, NAMES, PROVINCES, TWO_CENTRALS, table_of, written_as
from tests.data.merging.test_merging import CHANGES, OLD_MAP, PANEL, WANTED, by_area
from tests.layouts.browser import choose, click, give, wait_for_figures
from tests.layouts.headless import Screen, showing_project
from tests.layouts.random_actions import assert_script_gives_the_study

WIDE = "Columns to make into rows"
MISSPELT = ["Alder", "Birch, City of", "Ceder", "Cornus", *NAMES[4:]]
BY_YEAR = pd.DataFrame({"area": written_as("{code} {name}"), "2019": CASES, "2020": CASES + 1})


def map_text(areas):
    return areas.to_crs(4326).to_json(drop_id=True)


def screen_with(folder, areas, **tables):
    screen = Screen()
    files = {"Map": map_text(areas)} | {label: table.to_csv(index=False) for label, table in tables.items()}
    for label, text in files.items():
        name = f"{label}.{'geojson' if label == 'Map' else 'csv'}"
        screen.give(label.replace("_", " "), written(folder, name, text).name, text)
    return screen


def total(screen):
    return screen.state.study.table[screen["Outcome"]].sum()


def test_columns_of_years_become_a_panel_unasked_and_can_be_left_as_they_are(tmp_path):
    screen = screen_with(tmp_path, squares(CODES, residents=PEOPLE), Table=BY_YEAR)
    assert (screen["Time"], screen["Outcome"], total(screen)) == ("year", "cases", 501)
    assert f"“{WIDE}”" in screen.text.partition("please check")[2]
    assert "As read area 2019 2020 1 01001 Alder 14 15" in screen.text
    assert "After reshaping area year cases 1 01001 Alder 2019 14 2 01001 Alder 2020 15" in screen.text
    assert_script_gives_the_study(screen.project(), tmp_path)

    screen[WIDE] = []
    screen["Outcome"] = "2020"
    assert total(screen) == 255 and "After reshaping" not in screen.text
    screen.save_and_open(tmp_path, as_autosave=False)
    assert screen.go("Data")[WIDE] == [] and total(screen) == 255


def test_populations_follow_the_cases_and_next_years_file_has_a_column_more(tmp_path):
    people = pd.DataFrame({"GEOID": CODES} | {f"pop_{year}": PEOPLE + year for year in (2019, 2020, 2021)})
    screen = screen_with(tmp_path, squares(CODES), Table=BY_YEAR, Populations=people)
    assert screen[WIDE] == ["table:year=cases", "population_table:year=pop"] and screen["Denominator column"] == "pop"

    screen.give("Table", "next.csv", BY_YEAR.assign(**{"2021": CASES}).to_csv(index=False))
    assert total(screen) == 747 and screen.state.study.table["pop"].iloc[2] == 12400 + 2021


def test_named_families_are_offered_and_a_choice_is_set_aside_for_a_table_without_them(tmp_path):
    table = pd.DataFrame({"code": CODES, "deaths_2019": CASES, "deaths_2020": CASES, "population": PEOPLE})
    screen = screen_with(tmp_path, squares(CODES), Table=table)
    assert screen[WIDE] == [] and screen["Time"] == "None"
    screen[WIDE] = ["Table: deaths by year (deaths_2019 to deaths_2020)"]
    assert (screen["Time"], screen["Outcome"], total(screen)) == ("year", "deaths", 492)

    screen.give("Table", "flat.csv", table_of(CODES, population=PEOPLE).to_csv(index=False))
    screen.press("Use the files without those choices")
    assert total(screen) == 246 and f"{WIDE}: table:year=deaths" in screen.text


def test_a_column_that_may_be_a_level_is_settled_by_a_button_and_stays_so(tmp_path):
    table = pd.DataFrame({"code": CODES, "Infants": CASES, "1-64": CASES[::-1], "65+": CASES + 1})
    people = table.assign(**{"Infants": PEOPLE, "1-64": PEOPLE[::-1], "65+": PEOPLE + 1})
    screen = screen_with(tmp_path, squares(CODES), Table=table, Populations=people)
    screen.press("“Infants” is one of them")
    screen.press("“Infants” is one of them")
    assert total(screen) == 747 and screen.state.study.table["population"].sum() == 3 * PEOPLE.sum() + 9
    assert_script_gives_the_study(screen.project(), tmp_path)

    screen.save_and_open(tmp_path, as_autosave=False)
    screen.go("Data").give("Table", "next.csv", table.assign(Infants=CASES + 2).to_csv(index=False))
    assert total(screen) == 765


@pytest.mark.parametrize(
    "on_map",
    [
        {"county": [code[2:] for code in CODES], "code": [f"21{code[2:]}" for code in CODES]},
        {"OBJECTID": range(1, 18), "code": [f"W{number}x" for number in range(17)]},
    ],
)
def test_a_guess_does_not_put_cases_on_the_map_of_another_region(tmp_path, on_map):
    areas = squares(on_map["code"]).assign(**on_map)[[*on_map, "geometry"]]
    screen = screen_with(tmp_path, areas, Table=table_of(CODES, CASES + 100))
    assert "cases" not in screen.state.study.table
    assert "The map of another region could match as well" in screen.text
    screen.press("It is their map")
    assert total(screen) == 1146


def test_near_matches_wait_to_be_confirmed_and_are_saved(tmp_path):
    screen = screen_with(tmp_path, squares(NAMES, residents=PEOPLE), Table=table_of(MISSPELT))
    assert "not used until you confirm: “Birch, City of” is “Birch”; “Ceder” is “Cedar”." in screen.text
    screen.press("Confirm the likely pairs")
    assert "no area for 1 table row: 'Cornus'" in screen.text
    screen["“Cornus” is the map's"] = "Dogwood"
    assert screen.state.study.table["cases"].to_dict() == dict(zip(NAMES, CASES, strict=True))
    assert_script_gives_the_study(screen.project(), tmp_path)

    screen.save_and_open(tmp_path, as_autosave=True)
    screen.go("Data").give("Table", "next.csv", table_of(MISSPELT, CASES + 1).to_csv(index=False))
    assert total(screen) == 255 and screen["“Ceder” is the map's"] == "Cedar"
    screen["“Ceder” is the map's"] = "Not paired"
    assert "no area for 1 table row: 'Ceder'" in screen.text


def test_two_codes_with_one_start_are_settled_by_a_button(tmp_path):
    areas = squares(["1100015", "1100018", "1100023", "1100031"], residents=PEOPLE[:4])
    screen = screen_with(tmp_path, areas, Table=table_of(["110001", "110002", "110003"]))
    screen.press("“110001” is “1100018”")
    assert screen.state.study.table["cases"]["1100018"] == 14


def test_a_province_is_guessed_beside_a_name_that_recurs(tmp_path):
    areas = squares(TWO_CENTRALS, province=PROVINCES, residents=PEOPLE)
    screen = screen_with(tmp_path, areas, Table=table_of(TWO_CENTRALS, region=PROVINCES))
    assert screen["In the table, together with"] == ["region"] and len(screen.state.study.ids) == 9
    assert_script_gives_the_study(screen.project(), tmp_path)
    screen["In the map, together with"] = []
    assert screen.waiting() == {"files"}


def test_a_state_and_a_county_are_joined_to_one_code_by_hand(tmp_path):
    table = pd.DataFrame({"state": [1] * 3 + [4] * 3 + [13] * 3, "county": [1, 3, 11] * 3, "cases": CASES})
    codes = [f"{state:02}{county:03}" for state, county, _ in table.to_numpy()]
    screen = screen_with(tmp_path, squares(codes, residents=PEOPLE), Table=table)
    screen["Area id in the table"] = "county"
    screen["In the table, together with"] = ["state"]
    assert screen.state.study.table["cases"].to_dict() == dict(zip(codes, CASES, strict=True))


def test_a_file_of_boundary_changes_answers_unmatched_rows(tmp_path):
    screen = screen_with(tmp_path, OLD_MAP, Table=PANEL.assign(beds=range(10)), Boundary_changes=CHANGES)
    assert by_area(screen.state.study) == WANTED and "Moved into merged areas: 4 rows with 16 cases." in screen.text
    screen["Covariates"] = ["beds"]
    screen["beds, in merged areas"] = "Add it up"
    assert by_area(screen.state.study, "beds")["c"] == [2, 13] and screen["Columns of merged areas"] == "beds=sum"
    assert_script_gives_the_study(screen.project(), tmp_path)

    again = showing_project(screen.project()).go("Data")
    again["Preview"] = "Boundary changes"
    again.press("Remove")
    assert "The map has no area for 3 table rows" in again.text


@pytest.mark.slow
def test_in_a_browser_a_wide_table_with_misspelt_names_is_mapped(app, tmp_path):
    give(app, "Map", written(tmp_path, "m.geojson", map_text(squares(NAMES, residents=PEOPLE))))
    give(app, "Table", written(tmp_path, "t.csv", "Deaths\n\n" + BY_YEAR.assign(area=MISSPELT).to_csv(index=False)))
    click(app, "Confirm the likely pairs")
    expect(app.get_by_text("You have paired 2 ids.")).to_be_visible()
    choose(app, "“Cornus” is the map's", "Dogwood")
    expect(app.get_by_text("All 18 rows with 501 cases are used.")).to_be_visible()
    wait_for_figures(app, "map", 1)
    for stage in ("In the file", "As read", "After reshaping"):
        expect(app.get_by_text(stage, exact=True)).to_be_visible()
