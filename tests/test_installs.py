"""A wheel and a git install each run the main job outside the checkout.

Each goes into a new environment that borrows the libraries of this one, but not its copy of spatialapp.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.app.browser import click, go, launched, open_page, wait_for_figures
from tests.support import ROOT

pytestmark = pytest.mark.slow
FIT = ["--formula", "sids_1974 ~ nonwhite_share_1974 + bym2()", "--exposure", "births_1974", "--json"]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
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
    (Path(paths["purelib"]) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert str(folder) in run(python, "-c", "import spatialapp.layouts as part; print(part.__file__)", cwd=folder)
    return paths["scripts"]


def test_a_wheel_runs_the_app(source, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source, cwd=tmp_path)
    wheel = next(tmp_path.glob("*.whl"))
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"spatialapp"}
    shipped = [path for path in (source / "sample_data").rglob("*") if path.is_file()]
    assert {f"spatialapp/{path.relative_to(source).as_posix()}" for path in shipped} <= set(names)
    python = shutil.which("python", path=installed(wheel, tmp_path))
    with launched(tmp_path / "log.txt", python) as url, open_page() as page:
        page.goto(url)
        page.get_by_text("Sudden infant deaths, North Carolina").click()
        wait_for_figures(page, "map", 1)
        go(page, "Model")
        click(page, "Fit this model")
        wait_for_figures(page, "map", 4)
        expect(page.get_by_text("Usable", exact=True)).to_be_visible()
        assert page.errors == page.outside == []


def test_a_git_install_fits_an_example(source, tmp_path):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "--all"], [*author, "commit", "--message", "Snapshot"]):
        run("git", *step, cwd=source)
    command = shutil.which("spatialapp", path=installed(f"git+{source.as_uri()}", tmp_path))
    fit = json.loads(run(command, "fit", "--example", "north-carolina-sids", *FIT, cwd=tmp_path))
    assert fit["diagnostics"]["verdict"] == "usable"
    assert len(fit["areas"]) == 100
