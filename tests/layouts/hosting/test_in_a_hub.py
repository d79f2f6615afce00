"""The app in a real JupyterHub, under a public name, where nothing but the hub can be reached."""

import re
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

import spatialapp as sa
from spatialapp.layouts.hosting.sockets import BYTES_PER_PIECE
from tests.layouts import jupyter
from tests.layouts.browser import FIGURES, click, go, open_page, wait_for_figures
from tests.layouts.hosting.requests import socket_status, status
from tests.skips import NO_HUB, REASONS

pytestmark = [pytest.mark.slow, pytest.mark.skipif(REASONS[NO_HUB], reason=NO_HUB)]

PROXY_LIMIT = 10 * 2**20
CELLS = (
    "import spatialapp as sa\napp = sa.app(sa.example('us-county-homicides'), height=700)\napp",
    "import pathlib, time\nwhile not pathlib.Path('enough').exists():\n    time.sleep(0.1)",
    "app.close()",
)


class Session(NamedTuple):
    page: object
    folder: object
    hub: str
    messages: list


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """The first user's notebook, in which the app's cell has been run. The tests follow on from one another."""
    folder = tmp_path_factory.mktemp("hub")
    jupyter.write_notebook(folder, *CELLS)
    messages = []

    def record(socket):
        for direction in ("framesent", "framereceived"):
            if "/proxy/" in socket.url:
                socket.on(direction, lambda content: messages.append((len(content), content[:30])))

    with jupyter.hub(folder) as address, open_page(jupyter.HUB) as page:
        page.on("websocket", record)
        page.set_viewport_size({"width": 1700, "height": 1300})
        page.goto(f"{address}/user-redirect/lab/tree/{jupyter.NOTEBOOK}")
        jupyter.log_in(page, "first")
        jupyter.wait_for_kernel(page)
        jupyter.run(page, 0)
        yield Session(page, folder, address, messages)
        page.screenshot(path=folder / "last.png")
        assert page.outside == []


def app_in(page):
    output = jupyter.output_of(page, 0)
    expect(output.frame_locator("iframe").locator(".rail")).to_be_visible()
    return jupyter.frame_in(output)


def port_and_token(app):
    found = re.search(r"/user/first/proxy/127\.0\.0\.1:(\d+)/(\w{32})/$", app.url)
    return int(found[1]), found[2]


def test_the_saved_notebook_holds_no_token_yet_shows_the_app_again_while_a_cell_runs(session):
    page = session.page
    app = app_in(page)
    wait_for_figures(app, "map", 1)
    expect(app.locator(".rail")).to_contain_text("3,085")
    _, token = port_and_token(app)
    expect(page.get_by_role("link", name="Continue in a tab of its own")).to_have_attribute("href", app.url)
    assert app.frame_element().bounding_box()["height"] == pytest.approx(700, abs=2)

    saved = jupyter.save(page, session.folder)
    assert "<iframe" in saved
    assert token not in saved and "Coconino" not in saved and not re.search("[0-9a-f]{32}", saved)

    busy = jupyter.select(page, 1)
    page.keyboard.press("Control+Enter")
    expect(busy.locator(".jp-InputPrompt")).to_have_text("[*]:")
    page.on("dialog", lambda leaving: leaving.accept())
    page.reload()
    wait_for_figures(app_in(page), "map", 1)
    (session.folder / "enough").touch()


def test_other_users_and_other_sites_do_not_get_in(session):
    app = app_in(session.page)
    port, token = port_and_token(app)

    second = session.page.context.browser.new_context().new_page()
    second.goto(app.url)
    jupyter.log_in(second, "second")
    expect(second.get_by_text("do not have permission").first).to_be_visible()
    second.close()

    # From a shell on the same computer, with what the saved notebook tells.
    assert [status(port, path) for path in ("/", "/ws", "/here", "/ticket/null")] == [403, 404, 404, 410]

    # These have no Sec-Fetch-Site header, so that every version of Tornado goes by the origin.
    path = f"/{token}/ws"
    host = session.hub.removeprefix("http://")
    assert socket_status(port, path, Host=host, Origin=session.hub) == 101
    for origin in ("http://elsewhere.example", f"http://{jupyter.HUB}:1", f"http://{jupyter.HUB}"):
        assert socket_status(port, path, Host=host, Origin=origin) == 403
    for path in (f"/{token}/", f"/{token}/here", "/ticket/null"):
        assert status(port, path, Host="elsewhere.example") == 403


def jagged_map(side, points_per_border):
    """A square of `side` by `side` areas, whose borders are too jagged to be simplified away."""
    rng = np.random.default_rng(0)
    steps = np.arange(points_per_border + 1) / points_per_border
    taper = np.minimum(steps, 1 - steps)
    level, upright = rng.uniform(-0.8, 0.8, (2, side + 1, side + 1, len(steps))) * taper

    def outline(x, y):
        bottom = np.c_[x + steps, y + level[x, y]]
        right = np.c_[x + 1 + upright[x + 1, y], y + steps]
        top = np.c_[x + steps, y + 1 + level[x, y + 1]]
        left = np.c_[x + upright[x, y], y + steps]
        return np.concatenate([bottom[:-1], right[:-1], top[:0:-1], left[:0:-1]])

    shapes = shapely.polygons(1000 * np.array([outline(x, y) for x, y in np.ndindex(side, side)]) + 300_000)
    columns = {"id": [f"A{number}" for number in range(side**2)], "cases": rng.poisson(9, side**2)}
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=27700)


def test_30_mb_go_up_and_come_down_and_30_000_areas_are_drawn(session, tmp_path):
    study = sa.load(jagged_map(side=174, points_per_border=30), id="id")
    sa.Project(study=study).save(sent := tmp_path / "large.spatialapp")
    assert sent.stat().st_size > 30e6

    app = app_in(session.page)
    app.locator("input[type=file][accept*=spatialapp]").set_input_files(sent)
    expect(app.locator(".rail")).to_contain_text("30,276")
    app.wait_for_function(f"({FIGURES})('map')[0]?.model.renderers[0].data_source.get_length() == {len(study.ids)}")
    wait_for_figures(app, "map", 1)
    session.page.screenshot(path=tmp_path / "large.png")
    piece_counts = [int(start.split()[-1]) for _, start in session.messages if str(start).startswith("pieces")]
    assert (max(piece_counts) - 1) * BYTES_PER_PIECE > PROXY_LIMIT

    go(app, "Export")
    with session.page.expect_download() as started:
        click(app, "Save the project")
    started.value.save_as(received := tmp_path / "back.spatialapp")
    assert received.stat().st_size > 30e6
    assert sa.read_project(received).study.shapes.geom_equals_exact(study.shapes, 0).all()
    assert max(length for length, _ in session.messages) < PROXY_LIMIT


def test_a_closed_app_says_so_and_so_does_its_saved_output(session):
    page = session.page
    app = app_in(page)
    jupyter.run(page, 2)
    expect(app.get_by_role("alertdialog")).to_contain_text("The app has stopped")
    expect(app.get_by_role("alertdialog")).to_contain_text("run the cell with sa.app() again")

    page.reload()
    expect(jupyter.output_of(page, 0).frame_locator("iframe").get_by_text("This app is not running")).to_be_visible()
