"""Imports run one way, heavy libraries load late, and every library that is imported is declared."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import spatialapp
from tests.support import ROOT

MAY_IMPORT = {
    "errors": [],
    "services": [],
    "plain": [],
    "writing": ["errors"],
    "machine": ["errors"],
    "data": ["writing", "machine", "plain", "services"],
    "explore": ["data"],
    "models": ["data"],
    "inference": ["models"],
    "results": ["inference", "explore"],
    "experiments": ["results"],
    "wording": ["experiments"],
    "plots": ["wording"],
    "project": ["wording"],
    "workers": ["experiments"],
    "export": ["plots", "project"],
    "api": ["export", "workers"],
    "layouts": ["api"],
    "cli": ["layouts"],
}
# Libraries that come with a declared one, and are used only to work with it.
BROUGHT_ALONG = {"tornado", "cartopy", "qtpy"}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def allowed(part):
    return {part}.union(*map(allowed, MAY_IMPORT[part]))


def sources(part):
    folder = ROOT / part if part == "layouts" else ROOT / "spatialapp" / part
    return sorted(folder.rglob("*.py")) if folder.is_dir() else [folder.with_suffix(".py")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    used = {tuple(name[1:3]) for path in sources(part) for name in imports(path) if name[0] == "spatialapp"}
    exempt = {("__version__",), ("layouts", "hosting")} if part == "api" else {("__version__",)}
    assert {name[0] for name in used - exempt} <= allowed(part)


def test_every_folder_has_a_rule_and_is_packaged():
    folders = {path.parent.name for path in (ROOT / "spatialapp").glob("*/__init__.py")}
    assert folders <= set(MAY_IMPORT)
    assert {f"spatialapp.{name}" for name in folders} <= set(PROJECT["tool"]["setuptools"]["packages"])


def test_every_library_is_declared():
    extras = PROJECT["project"]["optional-dependencies"]
    lines = [*PROJECT["project"]["dependencies"], *extras["cluster"], *extras["window"]]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    providers = {"webview": ["pywebview"], **packages_distributions()}
    used = {name[0] for part in MAY_IMPORT for path in sources(part) for name in imports(path)}
    for name in used - sys.stdlib_module_names - BROUGHT_ALONG - {"spatialapp"}:
        assert declared & set(map(canonicalize_name, providers.get(name, [name]))), name


def test_the_source_assumes_no_fork_posix_module_or_default_encoding():
    for path in (path for part in MAY_IMPORT for path in sources(part)):
        assert not {name[0] for name in imports(path)} & {"multiprocessing", "resource", "fcntl", "pwd", "termios"}
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                call = ast.unparse(node)
                opens_text = r"\.(read_text|write_text)\(|\b(fd)?open\((.*, )?'[rwa]\+?'|path\.open\(\)|text=True"
                assert not re.search(r"\bos\.fork|ProcessPool|'/tmp", call), (path.name, call)
                if re.search(opens_text, call) and not re.search(r"utf-8|encoding=", call):
                    pytest.fail(f"{path.name} relies on the default encoding: {call}")


def test_the_version_is_stated_alike():
    assert spatialapp.__version__ == PROJECT["project"]["version"]


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script]).decode().split())


def test_importing_the_library_loads_neither_panel_nor_jax():
    assert not {"panel", "jax", "pandas"} & loaded_by("import spatialapp")
    assert not {"panel", "jax"} & loaded_by("from spatialapp import *")


@pytest.mark.slow
def test_the_app_fits_without_loading_jax():
    clicks = """
import spatialapp as sa
from spatialapp.layouts.frame.shell import STEPS, Shell
from spatialapp.models.spec import Sampling
app = sa.app(sa.example("north-carolina-sids"))
Shell(app.state)
app.state.start_fit(app.study, app.state.spec, Sampling())
for step in STEPS:
    app.state.step = step
assert app.fits["Fit 1"].verdict == "usable"
"""
    assert "jax" not in loaded_by(clicks)


@pytest.mark.slow
def test_the_first_page_defines_every_browser_component_and_needs_no_pandas():
    loaded_by("""
import importlib, pkgutil
import param
from panel.custom import JSComponent
from spatialapp import layouts
from spatialapp.layouts.frame.shell import Shell
Shell()
assert "pandas" not in sys.modules
first = param.descendents(JSComponent)
for module in pkgutil.walk_packages(layouts.__path__, "spatialapp.layouts."):
    if not module.name.endswith((".app", ".window")):
        importlib.import_module(module.name)
assert param.descendents(JSComponent) == first
""")
