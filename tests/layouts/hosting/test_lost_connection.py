"""A page that loses its server says so, says what is saved, and comes back when it can."""

import json
import os
import re
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

import spatialapp as sa
from spatialapp.layouts.frame.connection import Connection
from tests.export.simulated import WHOLE
from tests.layouts.browser import click, free_port, go, open_page, printed, running, wait_for_figures
from tests.layouts.hosting.relay import Relay

ADDRESS = r"http://127\.0\.0\.1:\d+/\w+/"
PASSWORD = "a long password"


@pytest.fixture
def page():
    """Chromium reports each request that fails, and here some are meant to."""
    with open_page() as page:
        yield page
        assert page.outside == []


@pytest.fixture
def ports():
    """A port for the server, and a relay to it."""
    port = free_port()
    with Relay(port) as relay:
        yield port, relay


@contextmanager
def server(folder, ports, *arguments, ready=ADDRESS):
    """Yields what it prints when `ready`, with the relay's port for its own. It is killed when the block ends."""
    port, relay = ports
    log = folder / "log.txt"
    settings = {"SPATIALAPP_AUTOSAVE": str(folder / "kept"), "BOKEH_ALLOW_WS_ORIGIN": f"127.0.0.1:{relay.port}"}
    command = [sys.executable, "-m", "spatialapp", *arguments, "--port", str(port)]
    with running(command, log, cwd=folder, env=os.environ | settings | {"TMPDIR": str(folder)}) as process:
        yield printed(process, log, ready).replace(f":{port}/", f":{relay.port}/")
    assert "Traceback" not in log.read_text("utf-8", "replace")


def open_work(page):
    page.locator("input[type=file][accept*=spatialapp]").set_input_files(WHOLE)
    wait_for_figures(page, "map", 4)
    expect(page.locator(".autosave")).to_have_text("Saved.")


def wait_for_work(page):
    expect(page.get_by_role("alertdialog")).to_be_hidden()
    wait_for_figures(page, "map", 4)


@pytest.mark.slow
def test_the_desktop_app_survives_a_cut_and_explains_a_stop(page, ports, tmp_path):
    _, relay = ports
    dialog = page.get_by_role("alertdialog")
    with server(tmp_path, ports, "--no-browser") as old_url:
        page.goto(old_url)
        open_work(page)

        relay.cut()
        expect(dialog).to_contain_text("The connection to the app is lost")
        expect(dialog).to_contain_text("Your work is autosaved")
        for _ in range(3):
            page.keyboard.press("Escape")
        click(page, "Try now")
        expect(dialog).to_contain_text("No answer at")
        assert page.evaluate("document.elementFromPoint(80, 120).id") == "connection"
        page.screenshot(path=tmp_path / "cut.png")
        relay.mend()
        wait_for_work(page)
        go(page, "Compare")
        expect(page.locator(".autosave")).to_have_text("Saved.")

    expect(dialog).to_contain_text("run spatialapp and use the new page that it opens. It will offer your autosaved")
    with server(tmp_path, ports, "--no-browser") as new_url:
        expect(dialog).to_contain_text("The app has stopped")
        page.reload()
        expect(page.get_by_role("heading")).to_have_text("This address is out of date, or incomplete")
        assert new_url.split("/")[-2] not in page.content()

        page.goto(new_url)
        expect(page.locator(".rail")).to_contain_text("5 fits")


@pytest.mark.slow
def test_a_notebooks_app_notices_silence_and_does_not_reload_for_ever(page, monkeypatch):
    port = free_port()
    dialog = page.get_by_role("alertdialog")
    loads = []
    page.on("load", loads.append)
    app = sa.app(sa.example("north-carolina-sids"), port=port)
    with Relay(port) as relay:
        monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", f"127.0.0.1:{relay.port}")
        try:
            page.goto(app.url.replace(f":{port}/", f":{relay.port}/"))
            go(page, "Neighbours")

            relay.stall()
            expect(dialog).to_contain_text("The app is not answering")
            expect(dialog).to_contain_text("Autosave is off")
            relay.mend()
            expect(dialog).to_be_hidden()
            go(page, "Data")

            relay.stall()
            expect(dialog).to_be_visible()
            expect(dialog).to_be_hidden()
            go(page, "Neighbours")
            expect(page.locator(".rail")).to_contain_text("100 areas")

            relay.refuses_websockets = True
            relay.cut()
            relay.mend()
            expect(dialog).to_contain_text("The connection keeps failing")
            assert len(loads) <= 6
        finally:
            app.close()


@pytest.mark.slow
def test_a_teams_page_survives_a_cut_and_a_restart_of_the_server(page, ports, tmp_path):
    _, relay = ports
    dialog = page.get_by_role("alertdialog")
    (tmp_path / "users.json").write_text(json.dumps({"first": PASSWORD}), "utf-8")

    def team_server():
        return server(tmp_path, ports, "serve", "--users", "users.json", ready="Starting Bokeh server with process id")

    def log_in():
        expect(page).to_have_url(re.compile("/login"))
        page.get_by_label("Name").fill("first")
        page.get_by_label("Password").fill(PASSWORD)
        click(page, "Log in")

    with team_server():
        page.goto(f"http://127.0.0.1:{relay.port}/app")
        log_in()
        open_work(page)
        relay.cut()
        expect(dialog).to_contain_text("tell whoever runs the server")
        relay.mend()
        wait_for_work(page)
        expect(page.locator(".autosave")).to_have_text("Saved.")

    expect(dialog).to_contain_text("Your work is autosaved")
    with team_server():
        log_in()
        wait_for_work(page)


@pytest.mark.parametrize(
    ("is_on", "status", "words", "is_offered"),
    [
        (True, "", "nothing to autosave", False),
        (True, "saving", "still being saved", True),
        (True, "saved", "Your work is autosaved", True),
        (True, "The disk is full.", "Autosave was failing", False),
        (False, "", "Autosave is off", False),
    ],
)
def test_work_is_promised_back_only_if_it_is_being_saved(is_on, status, words, is_offered):
    connection = Connection(shared=False, in_notebook=True)
    connection.show_autosave(is_on=is_on, status=status)
    assert words in connection.outlook["saved"]
    assert ("offer your autosaved work" in connection.outlook["carry_on"]) == is_offered
