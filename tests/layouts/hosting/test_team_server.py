"""Who a server answers: not another login, an ended one, or a page that calls it by a foreign name."""

import json
import os
import re
import sys
import tomllib
from urllib.parse import urlsplit

import panel as pn
import pytest
from packaging.requirements import Requirement
from playwright.sync_api import expect

import spatialapp as sa
from spatialapp.layouts.hosting.guards import check_panel
from spatialapp.layouts.hosting.logins import COOKIE
from tests.export.simulated import command
from tests.layouts.browser import click, free_port, open_page, printed, running
from tests.layouts.hosting.requests import status
from tests.support import ROOT

USERS = {"first": "a long password", "second": "another long password"}
UNSAFE = ("1.9.0", "1.9.4", "1.10.0", "1.10.1", "1.11.0", "1.11.1")
SAFE = ("1.9.6", "1.10.2", "1.11.2")


@pytest.mark.parametrize("version", UNSAFE + SAFE)
def test_a_panel_that_lets_logins_share_work_is_neither_installed_nor_served(version, monkeypatch):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (panel,) = (each for each in map(Requirement, dependencies) if each.name == "panel")
    assert panel.specifier.contains(version) == (version in SAFE)
    monkeypatch.setattr(pn, "__version__", version)
    if version in SAFE:
        check_panel()
    else:
        refused = command("serve", "--users", "users.json")
        assert refused.exit_code == 2 and f"Under Panel {version}, one login can join" in refused.stderr


def test_the_desktop_server_answers_to_its_own_names_and_to_a_hub_that_is_named(monkeypatch):
    app = sa.app()
    try:
        address = urlsplit(app.url)
        port = address.port
        path = f"{address.path}metadata"
        for name in (f"127.0.0.1:{port}", f"localhost:{port}", "LOCALHOST:9000", f"[::1]:{port}"):
            assert status(port, path, Host=name) == 200
        for name in (f"elsewhere.example:{port}", "localhost.elsewhere.example", "127.0.0.1.example", "hub.example"):
            assert status(port, path, Host=name) == status(port, address.path, Host=name) == 403
        monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "hub.example:443")
        assert status(port, path, Host="hub.example") == 200
    finally:
        app.close()


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    """A team server, set up for a proxy as the manual says."""
    folder = tmp_path_factory.mktemp("team")
    port = free_port()
    (folder / "users.json").write_text(json.dumps(USERS), "utf-8")
    serve = [sys.executable, "-m", "spatialapp", "serve", "--users", "users.json", "--port", str(port)]
    serve += ["--use-xheaders", "--allow-websocket-origin", "maps.example.org"]
    with running(serve, folder / "log.txt", cwd=folder, env=os.environ | {"TMPDIR": str(folder)}) as process:
        printed(process, folder / "log.txt", "Starting Bokeh server with process id")
        yield port
    assert "Traceback" not in (folder / "log.txt").read_text("utf-8", "replace")


@pytest.mark.slow
def test_the_team_server_answers_to_its_public_name_and_no_other(port):
    for name in ("maps.example.org", "maps.example.org:443", f"127.0.0.1:{port}", "localhost:9000"):
        assert (status(port, "/login", Host=name), status(port, "/app", Host=name)) == (200, 302)
    for path in ("/", "/app", "/login", "/logout", "/app/ws", "/static/js/bokeh.min.js"):
        assert status(port, path, Host="elsewhere.example") == 403


def log_in(browser, url, name):
    browser.request.post(f"{url}/login", form={"username": name, "password": USERS[name]}, max_redirects=0)


@pytest.mark.slow
def test_a_login_keeps_its_work_to_itself_and_ends_at_logout(port):
    url = f"http://127.0.0.1:{port}"
    with open_page() as page:
        page.goto(f"{url}/app?bokeh-session-id=abc")
        page.get_by_label("Name").fill("first")
        page.get_by_label("Password").fill(USERS["first"])
        click(page, "Log in")
        expect(page.get_by_text("Your files go to the server")).to_be_visible()
        copied = "; ".join(f"{cookie['name']}={cookie['value']}" for cookie in page.context.cookies())
        assert status(port, "/app/metadata", Cookie=copied) == 200

        other = page.context.browser.new_context()
        log_in(other, url, "second")
        assert other.request.get(f"{url}/app?bokeh-session-id=abc").status == 403

        page.context.new_page().goto(f"{url}/logout")
        expect(page).to_have_url(re.compile("/login"))
        assert status(port, "/app/metadata", Cookie=copied) == status(port, "/app", Cookie=copied) == 302
        assert status(port, "/app/ws", Cookie=copied) == 403
        (ticket,) = (cookie["value"] for cookie in other.cookies() if cookie["name"] == COOKIE)
        assert status(port, "/app/metadata", Cookie=re.sub(f"{COOKIE}=[^;]*", f"{COOKIE}={ticket}", copied)) == 302

        log_in(page.context, url, "first")
        assert status(port, "/app", Cookie=copied) == 302
        for browser in (page.context, other):
            assert browser.request.get(f"{url}/app/metadata", max_redirects=0).status == 200


@pytest.mark.slow
def test_a_page_in_a_frame_also_stops_showing_the_data_at_logout(port):
    url = f"http://127.0.0.1:{port}"
    with open_page() as page:
        page.goto(f"{url}/login")
        log_in(page.context, url, "first")
        page.set_content(f'<iframe src="{url}/app" width="1200" height="700"></iframe>')
        frame = page.frame_locator("iframe")
        expect(frame.get_by_text("Your files go to the server")).to_be_visible()

        page.context.request.get(f"{url}/logout")
        expect(frame.get_by_label("Password")).to_be_visible()
