"""The example notebook, in JupyterLab."""

import json
import os
import shutil
import sys

import pytest
from playwright.sync_api import expect

from tests.layouts.browser import (
    click,
    free_port,
    go,
    point_of,
    printed,
    running,
    wait_for_figures,
    wait_for_highlights,
)
from tests.support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def notebook(page, tmp_path):
    shutil.copy(ROOT / "examples" / "north-carolina.ipynb", tmp_path)
    settings = tmp_path / "settings" / "@jupyterlab"
    chosen = {
        "notebook-extension/tracker": {"windowingMode": "none"},
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    }
    for name, values in chosen.items():
        (settings / name).parent.mkdir(parents=True)
        (settings / f"{name}.jupyterlab-settings").write_text(json.dumps(values), "utf-8")
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTERLAB_WORKSPACES_DIR", "IPYTHONDIR")
    env = (
        os.environ
        | {name: str(tmp_path / name) for name in folders}
        | {"JUPYTERLAB_SETTINGS_DIR": str(settings.parent)}
    )
    port = free_port()
    log = tmp_path / "log.txt"
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
        "--LabApp.extension_manager=readonly",
    ]
    with running([sys.executable, "-m", "jupyterlab", *options], log, cwd=tmp_path, env=env) as process:
        token = printed(process, log, r"token=\w+(?=\n)")
        page.set_viewport_size({"width": 1700, "height": 1300})
        page.goto(f"http://127.0.0.1:{port}/lab/tree/north-carolina.ipynb?{token}")
        expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle")
        yield page
        page.screenshot(path=tmp_path / "notebook.png")
        errors = list(page.errors)
        page.goto("about:blank")
        page.errors[:] = errors


def run(page, number):
    cell = page.locator(".jp-CodeCell").nth(number)
    cell.locator(".jp-InputPrompt").click()
    page.keyboard.press("Control+Enter")
    expect(cell.locator(".jp-InputPrompt")).to_have_text(f"[{number + 1}]:")
    assert "Traceback" not in cell.inner_text()
    return cell.locator(".jp-OutputArea")


def test_clicking_and_code_in_the_example_notebook(notebook):
    frame = run(notebook, 0).locator("iframe").element_handle()
    app = frame.content_frame()
    wait_for_figures(app, "map", 1)
    go(app, "Model")
    click(app, "Fit this model")
    wait_for_figures(app, "map", 4)
    (x, y) = point_of(app, 91)
    corner = frame.bounding_box()
    notebook.mouse.click(corner["x"] + x, corner["y"] + y)
    wait_for_highlights(app)
    expect(app.locator(".areas .selected")).to_contain_text("Wake")
    app.goto(app.url)
    wait_for_figures(app, "map", 4)

    expect(run(notebook, 1)).to_contain_text("{'Fit 1': Fit('sids_1974 ~ nonwhite_share_1974 + bym2()'")
    expect(run(notebook, 2)).to_contain_text("0.2309")
    expect(run(notebook, 3)).to_contain_text("verdict='usable'")
    expect(run(notebook, 4).frame_locator("iframe").locator("canvas").first).to_be_visible()
    expect(run(notebook, 5).frame_locator("iframe").locator("canvas").first).to_be_visible()
    expect(run(notebook, 6)).to_contain_text("Northampton")
    output = run(notebook, 7)
    expect(output).to_contain_text("The conclusion holds")
    expect(output.frame_locator("iframe").locator("canvas").first).to_be_visible()
    expect(notebook.locator(".jp-OutputArea").get_by_text("Warning")).to_have_count(0)
