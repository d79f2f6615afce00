"""A program that was written against a release keeps working. Its saved files are tested in tests/project."""

import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

import spatialapp as sa
from spatialapp.cli import main
from tests.export.simulated import whole
from tests.promises.interface import arguments_of, members_of, options_of, results

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "149ce6d.json").read_text("utf-8"))


def assert_takes_the_same_calls(function, then):
    now = arguments_of(function)
    assert now["positional"][: len(then["positional"])] == then["positional"]
    assert set(then["named"]) <= set(now["named"])
    assert set(now["required"]) <= set(then["required"])
    assert {name: now["defaults"].get(name) for name in then["defaults"]} == then["defaults"]


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_released_name_is_there_with_its_arguments(path):
    thing = resolve_name(path)
    if RELEASED["names"][path]:
        assert_takes_the_same_calls(thing, RELEASED["names"][path])


@pytest.mark.parametrize("label", RELEASED["members"])
def test_a_result_has_the_members_that_the_manual_described(label):
    kind = results(sa)[label]
    assert set(RELEASED["members"][label]) <= set(members_of(kind))
    for name, arguments in RELEASED["members"][label].items():
        if arguments:
            assert_takes_the_same_calls(getattr(kind, name), arguments)


@pytest.mark.parametrize("command", RELEASED["options"])
def test_a_command_has_its_released_options(command):
    assert set(RELEASED["options"][command]) <= set(options_of(main)[command])


@pytest.mark.parametrize("module", ["layouts", "sample_data", "results.memory"])
def test_a_module_that_the_manual_named_imports(module):
    assert import_module(f"spatialapp.{module}").__file__


@pytest.mark.slow
def test_the_released_way_to_add_a_family_and_a_term_works(tmp_path):
    """It runs in a process of its own, because it changes the registries."""
    checks = """
import pickle
assert fit.verdict == "usable" and "smooth.sd" in fit.summary().index
assert pickle.loads(pickle.dumps(fit)).summary().equals(fit.summary())
fit.export("report.html")
"""
    (tmp_path / "program.py").write_text((HERE / "149ce6d_extensions.txt").read_text("utf-8") + checks, "utf-8")
    subprocess.run([sys.executable, "program.py"], cwd=tmp_path, check=True)
    assert "a second-order conditional autoregressive area effect" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["BYM2", "lag", "panel", "varying"])
def test_a_fit_can_be_pickled_after_it_has_been_used(name):
    fit = whole().fits[name]
    shown = fit.to_dict()
    assert fit.plot is not None
    assert pickle.loads(pickle.dumps(fit)).to_dict() == shown
