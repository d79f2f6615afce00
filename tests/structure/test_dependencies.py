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

SIDS = ("--example", "north-carolina-sids", "--exposure", "births_1974")
# Each would add to the start of a command, and none is needed for plain files and a default model.
SLOW_TO_LOAD = {
    *("arviz_stats", "bokeh", "chardet", "dask", "esda", "h5py", "libpysal", "lxml", "matplotlib", "numpyro"),
    *("rapidfuzz", "scipy.stats", "sklearn"),
}
ONLY_TO_FIT = {"jax", "rich", "scipy.fft", "scipy.optimize", "scipy.spatial"}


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


def loaded_by_command(*words, check=""):
    """`check` is more code, which runs in the command's process once it is done."""
    arguments = ["spatialapp", *map(str, words)]
    run = f"from spatialapp.cli import main\nsys.argv = {arguments!r}\nmain(standalone_mode=False)\n{check}"
    return loaded_by(run)


def test_ratios_loads_only_what_it_needs_and_starts_no_threads_in_blas(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    threads = """
from threadpoolctl import ThreadpoolController
assert all(pool["num_threads"] == 1 for pool in ThreadpoolController().select(internal_api="openblas").info())
"""
    loaded = loaded_by_command("ratios", *SIDS, "--value", "sids_1974", check=threads)
    assert not loaded & (SLOW_TO_LOAD | ONLY_TO_FIT | {"xarray", "formulaic", "scipy.linalg"})


def test_fit_and_show_load_only_what_they_need(tmp_path):
    saved = tmp_path / "fit.spatialapp"
    formula = "sids_1974 ~ nonwhite_share_1974 + bym2()"
    assert not loaded_by_command("fit", *SIDS, "--formula", formula, "--out", saved) & SLOW_TO_LOAD
    assert not loaded_by_command("show", saved) & (SLOW_TO_LOAD | ONLY_TO_FIT | {"pyogrio"})
