"""A table and a file of neighbours in place of a map, without a browser."""

import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from tests.data.helpers import IDS, PEOPLE, counts_table, squares, written
from tests.layouts.browser import FIGURES, give, go, highlighted_pixels, wait_for_figures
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


def test_with_a_map_the_key_of_a_refused_file_can_be_named():
    ids = [7, 2, 10, 4, 13, 1, 9, 12, 5, 3, 11, 6, 8]
    far_apart = list(zip(ids[:6], ids[6:12], strict=True))
    screen = Screen()
    screen.give("Map", "m.geojson", squares(ids, cases=range(20, 33)).to_crs(4326).to_json(drop_id=True))
    screen.go("Neighbours")["Neighbours are areas that…"] = "From a file"
    screen.give("GAL, GWT, INLA, GeoBUGS or CSV", "n.gwt", "13\n" + "".join(f"{a} {b} 1\n" for a, b in far_apart))
    assert "name the id column" in screen.text

    screen["Column that the neighbours are keyed on"] = "code"
    graph = screen.state.study.neighbours
    assert not screen.waiting() and {(int(a), int(b)) for a, b in graph.named(graph.links)} == set(far_apart)


def test_a_saved_analysis_takes_a_new_table(screen):
    again = showing_project(screen.project()).go("Data")
    assert again["Islands"] == "i"
    again.give("Table", "next.csv", counts_table(population=PEOPLE, cases=5).to_csv(index=False))
    assert again.state.study.table["cases"].sum() == 45 and again.state.study.neighbours.islands == ("i",)


@pytest.mark.parametrize("as_autosave", [False, True])
def test_links_are_listed_and_edited_by_name_and_are_saved(screen, tmp_path, as_autosave):
    assert "i None" in screen.go("Neighbours").text and "Link islands to the nearest area" not in screen.buttons
    screen["Find an area"] = "I"
    screen["Other area"] = "nowhere"
    screen.press("Link or unlink the two")
    assert "There is no area 'nowhere'" in screen.text
    screen["Other area"] = "c"
    screen.press("Link or unlink the two")

    screen.save_and_open(tmp_path, as_autosave=as_autosave)
    screen.go("Data").give(IN_PLACE_OF_MAP, "fewer.csv", PAIRS.replace("c,d\n", ""))
    graph = screen.state.study.neighbours
    assert graph.added == (("c", "i"),) and graph.counts() == {"areas": 9, "edges": 7, "islands": 0, "components": 2}


@pytest.mark.slow
def test_in_a_browser_a_dot_selects_its_area_in_every_chart(app, tmp_path):
    give(app, "Table", written(tmp_path, "cases.csv", counts_table(population=PEOPLE).to_csv(index=False)))
    give(app, IN_PLACE_OF_MAP, written(tmp_path, "pairs.csv", PAIRS + "h,i\n"))
    wait_for_figures(app, "ranks", 1)
    go(app, "Explore")
    wait_for_figures(app, "ranks", 2)
    expect(app.get_by_text(re.compile(r"Highest: h \(127\), c \(122\)"))).to_be_visible()

    place_of_dot = f"""() => {{
        const view = ({FIGURES})("ranks")[0], dots = Bokeh.index.find_one(view.model.renderers[0]).glyph
        const box = view.canvas_view.el.getBoundingClientRect()
        return [box.left + dots.sx[7], box.top + dots.sy[7]]
    }}"""
    for _ in range(100):
        app.mouse.click(*app.evaluate(place_of_dot))
        app.wait_for_timeout(500)
        if min(pixels := highlighted_pixels(app, "ranks") + highlighted_pixels(app, "scatter")) > 10:
            break
    assert min(pixels) > 10
