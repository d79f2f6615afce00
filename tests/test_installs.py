"""A wheel and a git install each run the main job outside the checkout.

Each goes into a new environment that borrows the libraries of this one, but not its copy of spatialapp.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

from spatialapp.errors import InputError
from spatialapp.layouts.hosting.team import read_users
from tests.export.simulated import WHOLE
from tests.layouts.browser import click, free_port, go, launched, open_page, printed, running, wait_for_figures
from tests.support import ROOT

pytestmark = pytest.mark.slow
FIT = ["--formula", "sids_1974 ~ nonwhite_share_1974 + bym2()", "--exposure", "births_1974", "--json"]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The working tree as a repository of its own."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("spatialapp", "layouts", "sample_data"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore", ".gitattributes"):
        shutil.copy(ROOT / name, folder)
    return folder


def installed(requirement, folder):
    """The scripts folder of a new environment that holds `requirement`."""
    venv.create(folder / "env", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": folder / "env", "platbase": folder / "env"})
    python = shutil.which("python", path=paths["scripts"])
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement, cwd=folder)
    (Path(paths["purelib"]) / "borrowed.pth").write_text(sysconfig.get_path("purelib"), "locale")
    assert str(folder) in run(python, "-c", "import spatialapp.layouts as part; print(part.__file__)", cwd=folder)
    return paths["scripts"]


@pytest.fixture(scope="module")
def scripts(source, tmp_path_factory):
    """The scripts folder of an environment that holds the wheel."""
    tmp_path = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source, cwd=tmp_path)
    wheel = next(tmp_path.glob("*.whl"))
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"spatialapp"}
    shipped = [path for path in (source / "sample_data").rglob("*") if path.is_file()]
    assert {f"spatialapp/{path.relative_to(source).as_posix()}" for path in shipped} <= set(names)
    return installed(wheel, tmp_path)


def test_a_wheel_runs_the_app(scripts, tmp_path):
    with launched(tmp_path / "log.txt", shutil.which("python", path=scripts)) as url, open_page() as page:
        page.goto(url)
        page.get_by_text("Sudden infant deaths, North Carolina").click()
        wait_for_figures(page, "map", 1)
        go(page, "Model")
        click(page, "Fit this model")
        wait_for_figures(page, "map", 4)
        expect(page.get_by_text("Usable", exact=True)).to_be_visible()
        assert page.errors == page.outside == []


def log_in(page, name, password):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    click(page, "Log in")


def test_a_wheel_serves_a_team_behind_a_login_as_the_manual_says(scripts, tmp_path):
    manual = (ROOT / "docs" / "serving.md").read_text("utf-8")
    port = free_port()
    log = tmp_path / "log.txt"
    (users := tmp_path / "users.json").write_text(re.search(r"```json\n(.*?)```", manual, re.S)[1], "utf-8")
    first, second = json.loads(users.read_bytes()).items()
    commands = re.findall(r"^spatialapp (serve .*)", manual, re.M)
    # The last has the options of the first, and more.
    assert all(command.startswith(commands[0]) for command in commands)
    command = [shutil.which("spatialapp", path=scripts), *commands[-1].replace("5006", str(port)).split()]
    env = os.environ | {"SPATIALAPP_AUTOSAVE": str(tmp_path / "kept")}
    url = f"http://127.0.0.1:{port}"
    with running(command, log, cwd=tmp_path, env=env) as process, open_page() as page:
        printed(process, log, "Starting Bokeh server with process id")
        family = (process, *process.children(recursive=True))
        assert {c.laddr.ip for each in family for c in each.net_connections()} == {"127.0.0.1"}
        users.unlink()
        page.goto(f"{url}/app")
        log_in(page, first[0], second[1])
        expect(page.get_by_role("alert")).to_contain_text("Invalid username or password")
        page.goto(f"{url}/app")
        assert "/login" in page.url and "WebSocket" not in log.read_text("utf-8", "replace")
        log_in(page, *first)
        expect(page.get_by_text("Your files go to the server")).to_be_visible()
        expect(page.get_by_text("Open by path")).to_have_count(0)
        page.locator("input[type=file][accept*=spatialapp]").set_input_files(WHOLE)
        expect(page.locator(".autosave")).to_have_text("Saved.")

        page.goto(f"{url}/logout")
        page.goto(f"{url}/app")
        log_in(page, *second)
        expect(page.locator(".autosave")).to_contain_text("Work is kept")
        expect(page.locator(".rail")).to_contain_text("Start here")
        expect(page.get_by_text("was kept")).to_have_count(0)
        assert page.errors == page.outside == []
    assert "Traceback" not in log.read_text("utf-8", "replace")


@pytest.mark.parametrize("content", ["", "secret", "[]", "{}", '{"first": ""}', '{"first": 1}'])
def test_a_team_server_does_not_start_without_passwords(tmp_path, content):
    (tmp_path / "users.json").write_text(content, "utf-8")
    with pytest.raises(InputError, match=r"users\.json"):
        read_users(tmp_path / "users.json")


def test_a_git_install_fits_an_example(source, tmp_path):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "--all"], [*author, "commit", "--message", "Snapshot"]):
        run("git", *step, cwd=source)
    command = shutil.which("spatialapp", path=installed(f"git+{source.as_uri()}", tmp_path))
    fit = json.loads(run(command, "fit", "--example", "north-carolina-sids", *FIT, cwd=tmp_path))
    assert fit["diagnostics"]["verdict"] == "usable"
    assert len(fit["areas"]) == 100
