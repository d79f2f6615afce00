"""The folders show the architecture: imports run one way at every depth, and no folder is a heap."""

from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from pkgutil import resolve_name

import pytest

from spatialapp.services import Service
from tests.structure.source import MODULES, PROJECT, imported_modules
from tests.support import ROOT

# A layer may import these, and whatever they may import.
MAY_IMPORT = {
    "faces": [],
    "errors": ["faces"],
    "services": [],
    "plain": [],
    "sample_data": [],
    "writing": ["errors"],
    "machine": ["errors"],
    "data": ["writing", "machine", "plain", "services", "sample_data"],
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
    "__main__": ["cli"],
}
# It imports nothing until a public name is used, and holds the version, which any layer may read.
FRONT_DOOR = ("__init__",)
MOST_MODULES = 14
FOLDERS = {module[:-1] for module in MODULES}


def allowed(layer):
    return {layer}.union(*map(allowed, MAY_IMPORT[layer]))


def test_every_layer_has_a_rule():
    assert {module[0] for module in MODULES if module != FRONT_DOOR} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    against = []
    for module in MODULES:
        if module[0] == layer:
            others = [other for other in imported_modules(module) if other != FRONT_DOOR]
            against += [(module, other) for other in others if other[0] not in allowed(layer)]
    assert against == []


def test_the_files_and_subfolders_of_every_folder_import_each_other_one_way():
    """Any circle of modules is a circle among the children of the deepest folder that holds them all."""
    needs = defaultdict(set)
    for module in MODULES.keys() - {FRONT_DOOR}:
        for other in set(imported_modules(module)) - {module, FRONT_DOOR}:
            depth = next(k for k, (ours, theirs) in enumerate(zip(module, other, strict=False)) if ours != theirs)
            needs["/".join(module[: depth + 1])].add("/".join(other[: depth + 1]))
    assert len(needs) > 100
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        pytest.fail(f"An import circle: {' <- '.join(error.args[1])}")


def test_no_folder_is_a_heap():
    sizes = Counter(module[:-1] for module in MODULES if module[-1] != "__init__")
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def test_every_folder_is_packaged():
    assert {(*folder, "__init__") for folder in FOLDERS} <= MODULES.keys()
    names = {".".join(("spatialapp", *folder)) for folder in FOLDERS}
    assert names == set(PROJECT["tool"]["setuptools"]["packages"])


def test_the_tests_mirror_the_folders():
    of_the_whole = {"docs", "promises", "reference", "structure"}
    tested = {path.parent.relative_to(ROOT / "tests").parts for path in (ROOT / "tests").glob("*/**/test_*.py")}
    assert {folder for folder in tested if folder[0] not in of_the_whole} <= FOLDERS
    layers = {folder[0] for folder in FOLDERS if folder}
    assert layers - {"sample_data"} <= {folder[0] for folder in tested}


@pytest.mark.parametrize("service", Service)
def test_every_service_exists(service):
    assert callable(resolve_name(service.value))
