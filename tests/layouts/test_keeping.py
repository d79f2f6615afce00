"""Work survives a refresh, a closed tab and a killed server, and what is exported by clicking holds it."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect

import spatialapp as sa
from tests.export.simulated import MARKUP, WHOLE, whole
from tests.layouts.browser import (
    choose,
    click,
    download,
    free_port,
    go,
    point_of,
    printed,
    running,
    type_in,
    wait_for_figures,
    wait_for_highlights,
)
from tests.layouts.legibility import assert_legible
from tests.support import ROOT

pytestmark = pytest.mark.slow


@contextmanager
def server(folder, *arguments, ready=r"http://127\.0\.0\.1:\d+/\w+/"):
    """It is killed, with its workers, when the block ends."""
    log = folder / "log.txt"
    env = os.environ | {"SPATIALAPP_AUTOSAVE": str(folder / "kept")}
    with running([sys.executable, "-m", *arguments], log, cwd=ROOT, env=env) as process:
        yield printed(process, log, ready)
    assert "Traceback" not in log.read_text("utf-8", "replace")


def wake(page):
    wait_for_figures(page, "map", 4)
    page.mouse.click(*point_of(page, 91))
    expect(page.locator(".selection")).to_contain_text("Wake: fitted")
    return page.locator(".selection").inner_text()


def test_finished_work_comes_back_and_its_script_repeats_it(page, tmp_path):
    status = page.locator(".autosave")
    offer = page.get_by_text("was kept")
    with server(tmp_path, "spatialapp", "--no-browser") as url:
        page.goto(url)
        page.get_by_text("Sudden infant deaths, North Carolina").click()
        wait_for_figures(page, "map", 1)
        go(page, "Neighbours")
        choose(page, "Neighbours are areas that…", "Share a border (rook)")
        expect(page.locator(".rail")).to_contain_text("231 links")
        go(page, "Model")
        click(page, "Fit this model")
        expect(page.get_by_role("button", name="Cancel")).to_be_visible()
        page.reload()
        found = wake(page)
        page.reload()
        assert wake(page) == found

        with page.context.expect_page() as opened:
            page.evaluate("window.open(location.href)")
        expect(opened.value.locator(".autosave")).to_contain_text("Work is kept")
        expect(opened.value.locator(".rail")).to_contain_text("Start here")
        expect(opened.value.get_by_text("was kept")).to_have_count(0)
        opened.value.close()

        go(page, "Model")
        page.get_by_text("Sampling", exact=True).click()
        type_in(page, "Draws per chain", "200000")
        click(page, "Fit this model")
        expect(page.get_by_text("Sampling…")).to_be_visible()
        expect(status).to_have_text("Saved.")
    page.goto("about:blank")
    page.errors.clear()  # The page may have noticed that its server died.

    with server(tmp_path, "spatialapp", "--no-browser") as url:
        page.goto(url)
        expect(offer).to_contain_text("100 areas, 1 fit")
        page.screenshot(path=tmp_path / "offer.png")
        click(page, "Carry on")
        expect(page.get_by_role("button", name="Run again")).to_be_visible()
        click(page, "See results")
        assert wake(page) == found

        go(page, "Export")
        page.get_by_text("Hide counts below").click()
        expect(page.get_by_text("Counts below 5 are hidden")).to_be_visible()
        expect(page.get_by_alt_text("The map as it will be printed")).to_be_visible()
        page.screenshot(path=tmp_path / "export.png")
        assert_legible(page)
        labels = ("Save the project", "Python script", "CSV")
        project, script, table = (download(page, label, tmp_path) for label in labels)
        assert pd.read_csv(table)["count"].min() == 5

        page.get_by_text("Autosave", exact=True).click()
        expect(status).to_contain_text("Off")
        click(page, "Clear autosaves")
        click(page, "Delete")
        expect(page.get_by_role("button", name="Clear autosaves")).to_be_visible()
        page.reload()
        expect(page.get_by_text("Counts below 5 are hidden")).to_be_visible()
        go(page, "Results")
        assert wake(page) == found
        assert [path.name for path in (tmp_path / "kept").rglob("*") if path.is_file()] == ["off"]
        page.goto("about:blank")

    with script.open("a", encoding="utf-8") as file:
        file.write('project.save("again.spatialapp")\n')
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True, capture_output=True)
    clicked = sa.read_fit(project)
    again = sa.read_fit(tmp_path / "again.spatialapp")
    assert again.draws.equals(clicked.draws) and again.study.neighbours.rule == "rook"


def test_visitors_to_a_shared_server_are_offered_only_their_own_work(page, tmp_path):
    port = free_port()
    options = ["--address", "127.0.0.1", "--port", str(port), "--allow-websocket-origin", f"127.0.0.1:{port}"]
    with server(tmp_path, "panel", "serve", "layouts/app.py", *options, ready="Starting Bokeh server with process id"):
        first = page.context.new_page()
        first.goto(url := f"http://127.0.0.1:{port}/app")
        first.locator("input[type=file][accept*=spatialapp]").set_input_files(WHOLE)
        expect(first.locator(".autosave")).to_have_text("Saved.")
        first.close()

        stranger = page.context.browser.new_context().new_page()
        stranger.goto(url)
        expect(stranger.locator(".autosave")).to_contain_text("Work is kept")
        expect(stranger.get_by_text("was kept")).to_have_count(0)
        stranger.close()

        page.goto(url)
        expect(page.get_by_text("was kept")).to_contain_text("5 fits, 1 sweep, 1 search, 1 simulation")
        click(page, "Carry on")
        wait_for_figures(page, "map", 4)
        page.goto("about:blank")


def test_the_html_report_works_from_disk_without_a_request(page, tmp_path):
    with pytest.warns(UserWarning, match="from the true counts"):
        whole().export(path := tmp_path / "report.html", hide_below=5)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: page.errors.append(dialog.message))
    page.goto(path.as_uri())
    wait_for_figures(page, "map", 4)
    selected = page.locator("#areas .selected")
    tooltip = page.locator(".bk-tooltip-content")
    page.locator("#linked-2").evaluate("(map) => map.scrollIntoView({block: 'center'})")
    page.mouse.click(*point_of(page, 0, figure=2))
    wait_for_highlights(page)
    expect(selected).to_contain_text(MARKUP)
    expect(tooltip).to_contain_text(MARKUP)
    page.mouse.move(*point_of(page, 7, figure=2))
    expect(tooltip).to_have_text("Area 7hidden")
    page.locator("#finder").fill("area 12")
    page.locator("#areas tbody").get_by_text("Area 12").click()
    expect(selected).to_contain_text("Area 12")
    assert page.evaluate("[...Bokeh.documents[0].get_model_by_name('outlined').data.area]") == [12]
    assert requests == [path.as_uri()] and page.locator("img[src=x]").count() == 0
