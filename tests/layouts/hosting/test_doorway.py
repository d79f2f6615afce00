"""A cell's output in programs other than Jupyter's own. A plain page stands in for each."""

import logging
import re
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

import pytest
from bokeh.util.token import get_token_payload
from playwright.sync_api import expect

import spatialapp as sa
from spatialapp.layouts.hosting import doorway
from spatialapp.plots import jupyter
from tests.layouts.browser import free_port, open_page
from tests.layouts.hosting.relay import Relay
from tests.layouts.hosting.requests import status


@pytest.fixture
def app(monkeypatch):
    for name in ("JPY_SESSION_NAME", "JUPYTERHUB_SERVICE_PREFIX", "VSCODE_PROXY_URI"):
        monkeypatch.delenv(name, raising=False)
    app = sa.app(port=free_port())
    yield app
    app.close()


@pytest.fixture(scope="module")
def page():
    with open_page() as page:
        yield page
        assert page.outside == []


@pytest.fixture
def show(tmp_path):
    """A function that opens a page at another origin than the app's, and gives the frame in it."""

    def show(page, html):
        (tmp_path / "index.html").write_text(f'<meta charset="utf-8">{html}', "utf-8")
        page.goto(f"http://127.0.0.1:{editor.server_port}/")
        return page.frame_locator("iframe")

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as editor:
        threading.Thread(target=editor.serve_forever, daemon=True).start()
        yield show
        editor.shutdown()


def ticket_in(html):
    found = re.search(r"ticket&quot;: &quot;(\w+)", html)
    return found and found[1]


def test_a_ticket_works_once_and_not_for_long(app, monkeypatch):
    port = urlsplit(app.url).port
    html = app._repr_html_()
    assert app.url.split("/")[-2] not in html + repr(app)
    assert [status(port, f"/ticket/{ticket_in(html)}") for _ in range(2)] == [200, 410]

    monkeypatch.setattr(doorway, "TICKET_SECONDS", -1)
    assert status(port, f"/ticket/{ticket_in(app._repr_html_())}") == 410


def test_the_log_has_no_token_since_a_kernel_prints_it_into_the_notebook(app, caplog, monkeypatch):
    # Dask silences Tornado's log when another test imports it.
    caplog.set_level(logging.WARNING, "tornado.access")
    monkeypatch.setattr(logging.getLogger("tornado"), "propagate", True)
    address = urlsplit(app.url)
    assert status(address.port, f"{address.path}missing") == 404
    assert status(address.port, f"{address.path}here") == 200  # By now the first request has been logged.
    assert "missing" in caplog.text and address.path.strip("/") not in caplog.text


def test_the_page_does_not_repeat_the_cookies_that_a_proxy_passes_on(app):
    with urlopen(Request(app.url, headers={"Cookie": "hub=a-login", "Authorization": "a-login"})) as answer:
        token = re.search(r'"token":"([^"]+)"', answer.read().decode())[1]
    assert "a-login" not in str(get_token_payload(token))


@pytest.mark.parametrize("sign", ["JPY_SESSION_NAME", "JUPYTERHUB_SERVICE_PREFIX"])
def test_under_jupyter_an_output_has_no_ticket(app, monkeypatch, sign):
    monkeypatch.setenv(sign, "anything")
    assert ticket_in(app._repr_html_()) is None


@pytest.mark.slow
def test_an_editor_shows_the_app_again_but_another_reader_of_the_output_does_not(app, page, show):
    html = app._repr_html_()
    for _ in range(2):
        expect(show(page, html).locator(".rail")).to_be_visible()
        expect(page.get_by_role("link")).to_have_attribute("href", app.url)

    reader = page.context.browser.new_page()
    expect(show(reader, html).get_by_role("status")).to_have_text("Run the cell again to show the app.")
    reader.close()


@pytest.mark.slow
def test_an_editor_in_a_browser_is_followed_to_its_proxy_once_that_answers(app, page, show, monkeypatch):
    with Relay(app._port) as relay:
        monkeypatch.setenv("VSCODE_PROXY_URI", f"http://127.0.0.1:{relay.port}")
        relay.cut()
        frame = show(page, app._repr_html_())
        expect(frame.get_by_role("status")).to_contain_text(f"forward port {app._port}")
        relay.mend()
        expect(frame.locator(".rail")).to_be_visible()


@pytest.mark.slow
def test_colab_is_asked_for_its_proxy_and_the_kernel_for_the_token(app, page, show, monkeypatch):
    callbacks = {}
    output = SimpleNamespace(register_callback=callbacks.__setitem__)
    monkeypatch.setitem(sys.modules, "google.colab", SimpleNamespace(output=output))
    monkeypatch.setattr(jupyter, "in_colab", lambda: True)
    html = app._repr_html_()
    assert ticket_in(html) is None

    page.expose_function("invoke", lambda name, given: {"data": {"text/plain": repr(callbacks[name](*given))}})
    with Relay(app._port) as relay:
        kernel = f"proxyPort: async () => 'http://127.0.0.1:{relay.port}/', invokeFunction: (a, b) => invoke(a, b)"
        frame = show(page, "<script>google = {colab: {kernel: {" + kernel + "}}}</script>" + html)
        expect(frame.locator(".rail")).to_be_visible()
