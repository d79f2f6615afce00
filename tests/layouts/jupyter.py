"""Starts JupyterLab, alone or under a JupyterHub, and works a notebook in it."""

import json
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import expect

from tests.layouts.browser import free_port, printed, running

HUB = "hub.localhost"
"""A name that the app does not know by itself. Chromium takes it for this computer without asking anyone."""
PASSWORD = "a long password"
NOTEBOOK = "work.ipynb"

_SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}
_LAB_OPTIONS = ["--allow-root", "--LabApp.extension_manager=readonly"]


def write_notebook(folder, *sources):
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / NOTEBOOK)


def _environment(folder):
    """Keeps Jupyter's files in the folder, and has it ask the internet for nothing."""
    for name, values in _SETTINGS.items():
        path = folder / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values), "utf-8")

    places = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTERLAB_WORKSPACES_DIR", "IPYTHONDIR")
    programs = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    own = {"JUPYTERLAB_SETTINGS_DIR": str(folder / "settings"), "PATH": programs}
    return os.environ | {name: str(folder / name) for name in places} | own


@contextmanager
def lab(folder, name=NOTEBOOK):
    """JupyterLab without jupyter-server-proxy. Yields the address of the notebook."""
    port = free_port()
    log = folder / "log.txt"
    options = ["--no-browser", "--ip=127.0.0.1", f"--port={port}", *_LAB_OPTIONS]
    options += ["--ServerApp.jpserver_extensions=jupyter_server_proxy=False"]
    page_config = folder / "JUPYTER_CONFIG_DIR" / "labconfig" / "page_config.json"
    page_config.parent.mkdir(parents=True)
    page_config.write_text(json.dumps({"disabledExtensions": {"@jupyterhub/jupyter-server-proxy": True}}), "utf-8")

    with running([sys.executable, "-m", "jupyterlab", *options], log, cwd=folder, env=_environment(folder)) as process:
        token = printed(process, log, r"token=\w+(?=\n)")
        yield f"http://127.0.0.1:{port}/lab/tree/{name}?{token}"


@contextmanager
def hub(folder):
    """JupyterHub, which lets in any name with `PASSWORD`. Yields its address."""
    port = free_port()
    environment = _environment(folder)
    config = {
        "JupyterHub": {
            "bind_url": f"http://127.0.0.1:{port}",
            "hub_bind_url": f"http://127.0.0.1:{free_port()}",
            "authenticator_class": "dummy",
            "spawner_class": "simple",
        },
        "ConfigurableHTTPProxy": {"api_url": f"http://127.0.0.1:{free_port()}"},
        "DummyAuthenticator": {"password": PASSWORD, "allow_all": True},
        "SimpleLocalProcessSpawner": {"home_dir_template": str(folder)},
        "Spawner": {"args": _LAB_OPTIONS, "env_keep": list(environment), "http_timeout": 150},
    }
    (folder / "hub.json").write_text(json.dumps(config), "utf-8")

    log = folder / "log.txt"
    with running([sys.executable, "-m", "jupyterhub", "-f", "hub.json"], log, cwd=folder, env=environment) as process:
        printed(process, log, "JupyterHub is now running")
        yield f"http://{HUB}:{port}"


def log_in(page, user):
    page.get_by_label("Username").fill(user)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_label("Password").press("Enter")


def wait_for_kernel(page):
    expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle")


def output_of(page, number):
    return page.locator(".jp-CodeCell").nth(number).locator(".jp-OutputArea")


def select(page, number):
    cell = page.locator(".jp-CodeCell").nth(number)
    cell.locator(".jp-InputPrompt").click()
    return cell


def run(page, number, count=None):
    """Run a cell, as the kernel's run number `count`, and give its output. By default the cells are run in order."""
    cell = select(page, number)
    page.keyboard.press("Control+Enter")
    expect(cell.locator(".jp-InputPrompt")).to_have_text(f"[{count or number + 1}]:")
    assert "Traceback" not in cell.inner_text()
    return output_of(page, number)


def menu(page, title, item):
    page.get_by_role("menuitem", name=title, exact=True).click()
    page.locator(".lm-Menu").get_by_text(item, exact=True).click()


def frame_in(output):
    return output.locator("iframe").element_handle().content_frame()


def save(page, folder, name=NOTEBOOK):
    """The text of the notebook, once it is saved."""
    with page.expect_response(lambda answer: answer.request.method == "PUT" and "/api/contents/" in answer.url):
        menu(page, "File", "Save Notebook")
    return (folder / name).read_text("utf-8")
