"""A table and a file of neighbours in place of a map, without a browser."""

from itertools import pairwise

import pytest

from tests.data.helpers import IDS, PEOPLE, counts_table, squares
from tests.layouts.headless import Screen, showing_project

IN_PLACE_OF_MAP = "Neighbours, with no map"
PAIRS = "".join(f"{one},{other}\n" for one, other in pairwise(IDS[:-1]))


@pytest.fixture
def screen():
    screen = Screen()
    screen.give("Table", "cases.csv", counts_table(population=PEOPLE).to_csv(index=False))
    assert "or a file of their neighbours in its place" in screen.text
    screen.give(IN_PLACE_OF_MAP, "pairs.csv", PAIRS)
    assert "never names: 'i'" in screen.text
    screen.press("They are islands")
    return screen


def test_a_map_may_follow_and_the_neighbours_stay(screen):
    before = screen.state.study
    assert not before.has_map and before.neighbours.islands == ("i",)
    screen.give("Map", "m.geojson", squares(IDS).to_crs(4326).to_json(drop_id=True))
    after = screen.state.study
    assert after.has_map and after.neighbours.same_links(before.neighbours) and "Not in use" not in screen.text
    screen.press("Undo")
    assert screen.state.study is before


def test_a_saved_analysis_takes_a_new_table(screen):
    again = showing_project(screen.project()).go("Data")
    assert again["Islands"] == "i"
    again.give("Table", "next.csv", counts_table(population=PEOPLE, cases=5).to_csv(index=False))
    assert again.state.study.table["cases"].sum() == 45 and again.state.study.neighbours.islands == ("i",)
