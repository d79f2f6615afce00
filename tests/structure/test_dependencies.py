"""Heavy libraries load late, every library that is imported is declared, and nothing assumes Linux."""

import ast
import re
import subprocess
import sys
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import spatialapp
from tests.structure.source import MODULES, PROJECT, imported_names, nodes

# Libraries that come with a declared one, and are used only to work with it.
BROUGHT_ALONG = {"tornado", "cartopy", "qtpy", "_typeshed"}
# Named only in annotations.
ONLY_TYPES = {"IPython"}
OPENS_TEXT = r"\.(read_text|write_text)\(|\b(fd)?open\((.*, )?'[rwa]\+?'|path\.open\(\)|text=True"


def libraries():
    return {name[0] for module in MODULES for name in imported_names(module)}


def test_every_library_is_declared():
    extras = PROJECT["project"]["optional-dependencies"]
    lines = [*PROJECT["project"]["dependencies"], *extras["cluster"], *extras["window"]]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    providers = {"webview": ["pywebview"], **packages_distributions()}
    for name in libraries() - sys.stdlib_module_names - BROUGHT_ALONG - ONLY_TYPES - {"spatialapp"}:
        assert declared & set(map(canonicalize_name, providers.get(name, [name]))), name


def test_the_source_assumes_no_fork_posix_module_or_default_encoding():
    assert not libraries() & {"multiprocessing", "resource", "fcntl", "pwd", "termios"}
    for module, path in MODULES.items():
        for call in (ast.unparse(node) for node in nodes(module) if isinstance(node, ast.Call)):
            assert not re.search(r"\bos\.fork|ProcessPool|'/tmp", call), (path.name, call)
            if re.search(OPENS_TEXT, call) and not re.search(r"utf-8|encoding=", call):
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
from spatialapp.inference.samplers import Sampling
app = sa.app(sa.example("north-carolina-sids"))
Shell(app.state)
app.state.start_fit(app.study, app.state.spec, Sampling())
for step in STEPS:
    app.state.go_to(step)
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


@pytest.mark.parametrize(
    ("call", "unneeded"),
    [
        ("sa.ratios(study, 'sids_1974', exposure='births_1974').table()", "scipy.stats scipy.optimize esda"),
        ("sa.read_project", "scipy.stats esda"),
        ("moran_of(study.table['sids_1974'], study.neighbours)", "esda libpysal"),
    ],
)
def test_quick_work_loads_no_slow_library_that_it_does_not_need(call, unneeded):
    program = (
        "import sys, spatialapp as sa; from spatialapp.explore.moran_geary import moran_of; "
        f"study = sa.example('north-carolina-sids'); {call}; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert set(unneeded.split()).isdisjoint(loaded)
