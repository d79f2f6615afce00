"""The app and the command line start each action through the same function."""

import ast

import pytest

from tests.structure.source import MODULES, nodes

FACES = ("layouts", "cli")
# The table of actions in docs/architecture.md.
ACTIONS = [
    "load",
    "example",
    "fit_model",
    "compare",
    "power_scaling",
    "Sweep.plan",
    "Search.plan",
    "Simulation.plan",
    "save_project",
    "export_files",
]
# What the functions of spatialapp.api are built on, and a face must not reach around them for.
ENGINES = [
    "spatialapp.results.fitting.run_fit",
    "spatialapp.results.power_scaling.power_scaling",
    "spatialapp.export.exporting.export",
    "spatialapp.project.project_file.save",
    "spatialapp.project.project_file.save_recipe",
    "spatialapp.project.project_file.read_project",
    "spatialapp.project.project_file.read_recipe",
    "spatialapp.explore.exploration.Exploration.of",
]


def names_used(face):
    """The full name of everything imported that the face's code mentions."""
    used = set()
    for module in (module for module in MODULES if module[0] == face):
        imports = [node for node in nodes(module) if isinstance(node, ast.ImportFrom)]
        homes = {name.asname or name.name: f"{node.module}.{name.name}" for node in imports for name in node.names}
        for node in nodes(module):
            if isinstance(node, ast.Name | ast.Attribute):
                first, dot, rest = ast.unparse(node).partition(".")
                if first in homes:
                    used.add(homes[first] + dot + rest)
    return used


@pytest.mark.parametrize("face", FACES)
def test_a_face_uses_every_shared_action_and_no_engine(face):
    used = {name for name in names_used(face) if name.startswith("spatialapp.")}
    assert [action for action in ACTIONS if not any(name.endswith(f".{action}") for name in used)] == []
    assert used & set(ENGINES) == set()


def test_the_engines_are_those_that_the_api_uses():
    used = names_used("api")
    assert [engine for engine in ENGINES if engine not in used] == []
