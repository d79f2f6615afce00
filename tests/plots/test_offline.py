"""Which of a notebook's charts carries Bokeh's script."""

import json
import os
import time

import holoviews as hv

import spatialapp.plots.charts.style  # noqa: F401  (it registers the renderer)
from spatialapp.plots import offline
from spatialapp.plots.offline import Carrier, CellRun


def save(path, html, seconds_from_now):
    path.write_text(json.dumps({"cells": [{"outputs": [{"data": {"text/html": [html]}}]}]}), "utf-8")
    os.utime(path, (time.time() + seconds_from_now,) * 2)


def output_of(cell, monkeypatch):
    """The first chart of a kernel, as that cell shows it."""
    monkeypatch.setattr(offline, "_carrier", lambda: Carrier(None))
    monkeypatch.setattr(offline, "_this_run", lambda: CellRun(cell, 1))
    return offline._as_iframe(hv.Curve([1, 2]))


def test_the_first_chart_carries_it_and_again_when_its_cell_is_run_again():
    carrier = Carrier(None)
    runs = [CellRun("a", 1), CellRun("a", 1), CellRun("b", 2), CellRun("a", 3), CellRun("a", 3), CellRun("b", 4)]
    assert list(map(carrier.appoint, runs)) == [True, False, False, True, False, False]


def test_cells_without_ids_are_not_taken_for_one_cell():
    carrier = Carrier(None)
    assert [carrier.appoint(CellRun("", number)) for number in range(3)] == [True, False, False]


def test_a_new_kernel_leaves_it_to_the_cell_that_the_saved_notebook_has(tmp_path, monkeypatch):
    save(path := tmp_path / "work.ipynb", output_of("a", monkeypatch), -3600)
    carrier = Carrier(path)
    assert [carrier.appoint(run) for run in (CellRun("b", 1), CellRun("a", 2), CellRun("b", 3))] == [False, True, False]


def test_the_next_chart_takes_over_once_a_save_shows_that_it_has_gone(tmp_path):
    carrier = Carrier(path := tmp_path / "work.ipynb")
    assert carrier.appoint(CellRun("a", 1))

    save(path, "saved before the chart arrived", 0)
    assert not carrier.appoint(CellRun("b", 2))
    save(path, "cleared", 3600)
    assert carrier.appoint(CellRun("b", 3))


def test_a_title_cannot_end_the_charts_script():
    html = offline._as_iframe(hv.Curve([1, 2]).opts(title="</script><img src=x>"))
    assert html.count("&lt;/script&gt;") == 1 and "img src=x" in html
