"""Commands that install, serve, test or benchmark, and forms with placeholders, name things that exist."""

import argparse
import re
import tomllib

import click
import pytest
from packaging.requirements import Requirement

from spatialapp.cli import main
from tests.docs.pages import PAGES, snippets, text_of, words_of
from tests.support import ROOT

# The kinds of command that are not run from the manual, and the tests that run their like.
RUN_BY = {
    "pip": "test_installs.py::test_a_git_install_fits_an_example",
    "app": "test_installs.py::test_a_wheel_runs_the_app",
    "serve": "test_installs.py::test_a_wheel_serves_a_team_behind_a_login_as_the_manual_says",
    "cluster": "workers/test_cluster.py::test_a_cluster_gives_the_numbers_of_local_processes",
}
PLACEHOLDER = re.compile(r"[A-Z_]+(\.\.\.)?|\.\.\.|\[.*|.*\]")
COMMANDS = sorted({code for page in PAGES for kind, code in snippets(page) if kind == "command"})


def is_analysis(command):
    """A whole command of ours that needs no server. These are run as printed."""
    program, *words = words_of(command)[1]
    if program != "spatialapp" or not words or words[0] not in main.commands.keys() - {"serve"}:
        return False
    named_only = len(words) == 1 and main.commands[words[0]].params
    return not (named_only or "--scheduler" in words or any(map(PLACEHOLDER.fullmatch, words)))


def check_ours(words):
    command = main.commands[words.pop(0)] if words and not words[0].startswith("-") else main
    known = {name for option in command.get_params(click.Context(command)) for name in option.opts}
    known |= set(panel_parser()._option_string_actions) if command.name == "serve" else set()
    assert {word.lstrip("[") for word in words if word.lstrip("[").startswith("--")} <= known


def check_pip(words):
    """It installs the checkout, or a package that the `notebook` extra names, for a hub's own environment."""
    extras = tomllib.loads(text_of("pyproject.toml"))["project"]["optional-dependencies"]
    checkout = [["install", "-e", target] for target in (".", *(f".[{name}]" for name in extras))]
    packages = [["install", Requirement(line).name] for line in extras["notebook"]]
    assert words in checkout + packages


def check_script(script, words):
    """Each argument is a placeholder, a number, a path, or a word that the script or one that it imports holds."""
    assert (ROOT / script).is_file()
    imported = re.findall(r"^from (?:benchmarks\.)?(\w+) import", text_of(script), re.MULTILINE)
    source = text_of(script, *(f"benchmarks/{name}.py" for name in imported))
    for word in words:
        name = word.lstrip("-").split("=")[0]
        assert PLACEHOLDER.fullmatch(word) or word.isdigit() or word.startswith("../") or name in source


def check_pytest(words):
    assert all((ROOT / word.split("::")[0]).exists() for word in words if word.startswith("tests"))


def panel_parser():
    from panel.command.serve import Serve

    parser = argparse.ArgumentParser()
    Serve(parser)
    return parser


def check_panel(words):
    asked = panel_parser().parse_args(words[1:])
    assert words[0] == "serve"
    assert all((ROOT / name).exists() and asked.address == "127.0.0.1" for name in asked.files)


def check_dask(words):
    from distributed.cli import dask_scheduler, dask_worker

    {"scheduler": dask_scheduler, "worker": dask_worker}[words[0]].main.make_context(words[0], words[1:])


def check_uv(words):
    assert words[:2] == ["pip", "compile"] and (ROOT / words[2]).is_file()


CHECKS = {
    "spatialapp": check_ours,
    "pip": check_pip,
    "pytest": check_pytest,
    "panel": check_panel,
    "dask": check_dask,
    "uv": check_uv,
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_names_what_exists(command):
    variables, words = words_of(command)
    assert all(f'"{name}"' in text_of("spatialapp/**/*.py", "layouts/**/*.py", "tests/**/*.py") for name in variables)
    if words[:2] == ["python", "-m"]:
        words = words[2:] if words[2] in CHECKS else [words[2].replace(".", "/") + ".py", *words[3:]]
    program, *rest = words[1:] if words[0] == "python" else words
    CHECKS[program](rest) if program in CHECKS else check_script(program, rest)


@pytest.mark.parametrize("test", RUN_BY.values(), ids=RUN_BY)
def test_what_is_not_run_here_is_run_elsewhere(test):
    file, name = test.split("::")
    assert f"def {name}" in text_of(f"tests/{file}")


def test_every_example_notebook_is_run_in_jupyter():
    names = [path.name for path in ROOT.glob("examples/*.ipynb")]
    assert names and all(name in text_of("tests/layouts/test_in_jupyter.py") for name in names)
