"""Answering the questions that a publisher's files raise, in real Chromium."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.data.helpers import CASES, IDS, PEOPLE, counts_table, squares
from tests.layouts.browser import choose, give, type_in, wait_for_figures

pytestmark = pytest.mark.slow


def test_questions_are_answered_beside_the_outcome_and_the_answers_can_be_changed(app, tmp_path):
    def shows(words):
        expect(app.get_by_text(words).first).to_be_visible()

    areas = squares(IDS, name=[f"Łąka {key}" for key in IDS], residents=PEOPLE, x=np.r_[-999, np.arange(8) / 10])
    (tmp_path / "map.geojson").write_bytes(areas.to_crs(4326).to_json(ensure_ascii=False).encode("cp1250"))
    causes = {"All causes": CASES, "Cancer": CASES // 3, "Others": CASES - CASES // 3}
    table = pd.concat([counts_table(cause=cause, cases=cases) for cause, cases in causes.items()])
    table[table["code"] != "c"].to_csv(tmp_path / "deaths.csv", index=False)

    give(app, "Map", tmp_path / "map.geojson")
    wait_for_figures(app, "map", 1)
    shows("which gives '£¹ka a'")
    choose(app, "Encoding", "Central European (1250)")
    shows("Łąka a")

    give(app, "Table", tmp_path / "deaths.csv")
    shows("'All causes' is the sum of the others")
    app.screenshot(path=tmp_path / "stacked.png")
    choose(app, "Rows of cause", "Keep only “All causes”")
    shows("The table has no row for 1 area")
    choose(app, "An absent row stands for", "A suppressed count, 0 to 9")
    shows("All 8 rows with 234 cases are used")
    shows("where 'cases' counts as 0 to 9")
    choose(app, "-999 stands for", "No value")
    shows("-999 was read as no value in 'x'")
    app.screenshot(path=tmp_path / "answered.png")

    type_in(app, "Absent rows stand for", "zero")
    shows("where 'cases' counts as 0.")
    type_in(app, "Absent rows stand for", "")
    shows("These columns are not in use until the question below is answered")
    expect(app.get_by_text("Observed rate per 100,000")).to_have_count(0)
    choose(app, "An absent row stands for", "Nothing known")
    shows("whose values are missing")
    app.screenshot(path=tmp_path / "changed.png")
