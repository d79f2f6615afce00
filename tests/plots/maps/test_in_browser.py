"""Linked figures in real Chromium, served on their own."""

import sys
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import pytest
from bokeh.embed import file_html
from bokeh.models import Column, Row
from bokeh.resources import INLINE

from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import Layer
from spatialapp.plots.maps.linked import Atlas, LinkedMap
from tests.layouts.browser import FIGURES, free_port, open_page, printed, running, wait_for_figures
from tests.support import ROOT, grid_study

pytestmark = pytest.mark.slow
SCATTER = f"({FIGURES})('scatter')[0]"
# The figure can leave the page and come back.
SERVED = """
import numpy as np
from bokeh.io import curdoc
from bokeh.models import Button, Column
from spatialapp.plots.maps.linked import Atlas, LinkedScatter
from tests.support import grid_study

scatter = LinkedScatter(Atlas(grid_study(2)), 400)
place = Column(scatter.figure, width=500)

def show(rates):
    scatter.show_predictions(rates, rates, "Fitted", "Observed")

def button(label, action):
    made = Button(label=label)
    made.on_click(action)
    return made

show(100 * np.arange(7.0))
buttons = [
    button("Leave", lambda: place.update(children=[])),
    button("Return", lambda: place.update(children=[scatter.figure])),
    button("Smaller", lambda: show(np.arange(7.0))),
    button("Extreme", lambda: show(np.array([0, 1, 2, 3, 4, 5, 5000]))),
]
curdoc().add_root(Column(*buttons, place))
"""
LABELS = """() => [...Bokeh.index.all_views()].filter((view) => view.model.type == "Div").map((view) =>
    [...view.shadow_el.querySelectorAll(".strip b, .legend > span")]
        .filter((label) => label.textContent && label.checkVisibility())
        .map((label) => label.getBoundingClientRect().toJSON())).filter((boxes) => boxes.length)"""


@contextmanager
def served(folder):
    script = folder / "scatter.py"
    script.write_text(f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{SERVED}", encoding="utf-8")
    port = free_port()
    options = ["--address", "127.0.0.1", "--port", str(port), "--allow-websocket-origin", f"127.0.0.1:{port}"]
    with running([sys.executable, "-m", "bokeh", "serve", str(script), *options], folder / "log.txt") as process:
        printed(process, folder / "log.txt", "Starting Bokeh server with process id")
        yield f"http://127.0.0.1:{port}/scatter"


def test_the_axes_follow_new_data_and_a_box_selects_what_it_covers(tmp_path):
    with served(tmp_path) as url, open_page() as page:
        page.goto(url)
        wait_for_figures(page, "scatter", 1)
        for label, figures in (("Leave", 0), ("Return", 1)):
            page.get_by_role("button", name=label).click()
            wait_for_figures(page, "scatter", figures)

        def assert_axes_end_near_6():
            page.get_by_role("button", name="Smaller").click()
            ends = f"[{SCATTER}.model.x_range.end, {SCATTER}.model.y_range.end]"
            page.wait_for_function(f"{ends}.every((end) => 6 < end && end < 7)")

        assert_axes_end_near_6()
        page.evaluate(f"{SCATTER}.model.x_range.setv({{start: 2, end: 3}})")
        assert_axes_end_near_6()

        page.get_by_role("button", name="Extreme").click()
        page.wait_for_function(f"{SCATTER}.model.renderers[0].data_source.data.x[6] == 5000")
        page.wait_for_timeout(300)
        dots = page.evaluate(
            f"""() => {{
                const box = {SCATTER}.canvas_view.el.getBoundingClientRect()
                const {{sx, sy}} = Bokeh.index.find_one({SCATTER}.model.renderers[0]).glyph
                return Array.from(sx, (x, k) => [box.left + x, box.top + sy[k]])
            }}"""
        )
        page.mouse.move(*np.mean(dots[0:2], axis=0))
        page.mouse.down()
        page.mouse.move(*np.mean(dots[3:5], axis=0), steps=4)
        page.mouse.up()
        page.wait_for_function("Bokeh.documents[0].get_model_by_name('picked').data.area.join() == '1,2,3'")


def test_no_labels_of_a_legend_overlap_or_stick_out_on_a_narrow_map():
    atlas = Atlas(grid_study(4))
    spread = np.linspace(1.13, 9.71, atlas.size)
    values = [spread * 10.0**power for power in (-6, -3, 0, 3, 7)]
    layers = [Layer("Map", each, colours.sequential(each)) for each in values]
    layers.append(Layer("Map", spread, colours.diverging(spread / 300)))
    maps = [Column(LinkedMap(atlas, layer, 100).layout, width=190) for layer in layers]

    with open_page() as page:
        page.set_content(file_html(Row(*maps), INLINE))
        wait_for_figures(page, "map", len(maps))
        legends = page.evaluate(LABELS)

    assert len(legends) == len(maps)
    for position, boxes in enumerate(legends):
        assert len(boxes) >= 6
        assert all(190 * position <= box["left"] and box["right"] <= 190 * (position + 1) for box in boxes)
        for one, other in combinations(boxes, 2):
            is_beside = one["right"] < other["left"] or other["right"] < one["left"]
            assert is_beside or one["bottom"] <= other["top"] or other["bottom"] <= one["top"]
