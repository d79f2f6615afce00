"""The filters of the columns that split an area's rows, and the boxes of marks, without a browser."""

import pytest

from tests.data.helpers import squares
from tests.data.test_choosing_rows import crossed
from tests.layouts.headless import Screen
from tests.layouts.registry import csv

LEVELS = {"year": ["2022", "2023 (provisional)"], "sex": ["F", "M"], "cause": ["lung", "skin", "throat"]}


def with_table(table):
    screen = Screen()
    screen.give("Map", "m.geojson", squares("abcd").to_crs(4326).to_json(drop_id=True))
    screen.give("Table", "t.csv", table if isinstance(table, str) else csv(table))
    return screen


@pytest.fixture
def screen():
    table = crossed(areas="abcd", **LEVELS)
    return with_table(table.assign(population=[1000 + 7 * row for row in table.index]))


def filters(screen):
    return {label: screen[label] for label in screen.controls if label.startswith("Rows by")}


def rows_chosen(screen):
    loading = screen.state.study.loading
    return {name: loading[name] for name in ("where", "add_up", "strata", "time") if name in loading}


def test_each_filter_says_what_its_column_is_now(screen, tmp_path):
    assert filters(screen) == {
        "Rows by year": "Use both levels as the time",
        "Rows by sex": "Use both levels as strata",
        "Rows by cause": "Keep all 3 levels",
    }
    screen["Rows by cause"] = "Add up all 3 levels"
    screen["Rows by sex"] = "Keep only “F”"
    assert rows_chosen(screen) == {"where": ["sex=F"], "add_up": ["cause"], "time": "year"}
    assert screen.state.study.table["cases"].tolist()[:2] == [1 + 2 + 3, 7 + 8 + 9]

    shown = filters(screen)
    screen.save_and_open(tmp_path, as_autosave=True)
    assert filters(screen.go("Data")) == shown


def test_a_new_use_replaces_the_old_one_in_one_change(screen):
    before = rows_chosen(screen)
    changes = screen.changes_made()
    screen["Rows by year"] = "Keep only “2023 (provisional)”"
    assert rows_chosen(screen) == {"where": ["year=2023 (provisional)"], "strata": ["sex"]}
    assert screen.changes_made() == changes + 1

    screen.state.undo()
    assert rows_chosen(screen) == before and screen["Rows by year"] == "Use both levels as the time"
    screen.state.redo()
    screen["Rows by year"] = "Use both levels as the time"
    assert rows_chosen(screen) == before


def test_several_levels_can_be_kept_and_then_added_up(screen):
    screen["Keep only the rows with"] = ["cause=lung", "cause=throat"]
    assert screen["Rows by cause"] == "Keep 2 of its 3 levels"
    screen["Rows by cause"] = "Add up 2 of its 3 levels"
    assert screen.state.study.finest["cases"].min() == 1 + 3
    screen["Rows by cause"] = "Keep only “skin”"
    assert rows_chosen(screen) == {"where": ["cause=skin"], "strata": ["sex"], "time": "year"}


def test_filters_work_while_a_refusal_waits_and_cover_the_populations():
    screen = with_table(crossed(areas="abcd", sex=["F", "M"], cause=["lung", "skin"]))
    screen.give("Populations", "p.csv", csv(crossed("population", "abcd", sex=["F", "M"], census=["first", "second"])))
    screen["Rows by cause"] = "Use both levels as strata"
    assert "No column of the population table matches 'cause'" in screen.text
    assert screen.controls["Rows by cause"].helper_text == "Not in use yet"

    screen["Rows by census in Populations"] = "Keep only “second”"
    screen["Rows by cause"] = "Keep only “lung”"
    assert not screen.waiting() and not screen.controls["Rows by cause"].helper_text
    assert screen.state.study.table.loc["a", ["cases", "population"]].tolist() == [1 + 3, 2 + 4]


def test_a_filter_answers_the_question_on_stacked_rows():
    rows = [f"{area},All causes,{3 * k}\n{area},lung,{k}\n{area},skin,{2 * k}\n" for k, area in enumerate("abcd", 1)]
    screen = with_table("code,cause,cases\n" + "".join(rows))
    assert "cannot be added up" in screen.text
    screen["Rows by cause"] = "Keep only “All causes”"
    assert "cannot be added up" not in screen.text and screen.state.study.table["cases"].tolist() == [3, 6, 9, 12]


def test_a_mark_that_the_table_explains_is_shown_but_not_kept_for_the_next_table():
    table = "code,cases\na,-\nb,7\nc,:\nd,9\n"
    screen = with_table(table.replace(":", "4") + "Total,20\n")
    assert screen["“-” stands for"] == "0" and screen.state.study.table["cases"].tolist() == [0, 7, 4, 9]

    screen.give("Table", "next.csv", table.replace(":", "4") + "Total,23\n")
    assert screen["“-” stands for"] == ""
    assert screen.controls["“-” in cases"].options[1:] == ["“-” is 1 to 4", "“-” is 0 to 3", "“-” is missing"]

    screen.give("Table", "last.csv", table)
    screen.press("“-” is 0")
    assert screen["“:” stands for"] == "missing"
    screen.press("It is 0")
    assert screen.state.study.table["cases"].tolist() == [0, 7, 0, 9]
