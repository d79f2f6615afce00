"""The app and the command line start each action through the same function, and the app holds no statistics."""

import ast
import inspect
import re
from operator import attrgetter
from pkgutil import resolve_name

import pytest

import spatialapp
from spatialapp.services import Service
from tests.structure.source import MODULES, imported_names, nodes
from tests.support import ROOT

FACES = ("layouts", "cli")
# The table in docs/architecture.md: the function that starts each action, and the public function above it, if any.
ACTIONS = {
    "data.loading.load": None,
    "data.examples.example": None,
    "api.studies.explore_outcome": "exploration",
    "api.studies.ratios_of": "ratios",
    "api.fits.fit_model": "fit",
    "api.judging.compare": None,
    "api.judging.power_scaling": None,
    "experiments.cross_validation.CrossValidation.of": "cross_validate",
    "experiments.sweep.Sweep.plan": "sweep",
    "experiments.search.Search.plan": "search",
    "experiments.simulation.Simulation.plan": "simulate",
    "api.files.read_recipe": "run",
    "api.files.save_project": "Project.save",
    "api.files.export_files": "Project.export",
}
# The commands reach these through the public function. The rest they call as the app does.
THROUGH_THE_PUBLIC_FUNCTION = {"exploration", "ratios", "cross_validate", "run"}
# What the functions of spatialapp.api are built on, and a face must not reach around them for.
ENGINES = [
    "spatialapp.results.fitting.run_fit",
    "spatialapp.results.power_scaling.power_scaling",
    "spatialapp.export.exporting.export",
    "spatialapp.project.project_file.save",
    "spatialapp.project.project_file.save_recipe",
    "spatialapp.project.project_file.read_project",
    "spatialapp.project.project_file.read_recipe",
    "spatialapp.project.recipes.replay.call_recorded",
    "spatialapp.explore.exploration.Exploration.of",
    "spatialapp.explore.autocorrelation.autocorrelation",
    "spatialapp.data.outcomes.ratios.ratios",
    "spatialapp.data.outcomes.ratios.ratio_table",
    "spatialapp.results.comparing.comparison.Comparison",
]

STATISTICAL_LIBRARIES = {"scipy", "statistics", "statsmodels", "sklearn", "esda", "libpysal", "arviz", "jax", "numpyro"}
ARITHMETIC = re.compile(
    r"(nan)?(sum|prod|mean|average|median|quantile|percentile|std|var)|cov|corr|corrcoef|dot|exp|log\d*|sqrt|polyfit"
)
# All of the app's uses of such methods. None makes an estimate.
FOR_DISPLAY = {
    ("steps/neighbours/step", "mean"),  # The number of neighbours per area.
    ("widgets/area_table", "nanmedian"),  # With the next, the number of decimals to show.
    ("widgets/area_table", "log10"),
}


def modules_of(face):
    return [module for module in MODULES if module[0] == face]


def names_used(face):
    """The full name of everything imported that the face's code mentions."""
    used = set()
    for module in modules_of(face):
        imports = [node for node in nodes(module) if isinstance(node, ast.ImportFrom)]
        homes = {name.asname or name.name: f"{node.module}.{name.name}" for node in imports for name in node.names}
        for node in nodes(module):
            if isinstance(node, ast.Name | ast.Attribute):
                first, dot, rest = ast.unparse(node).partition(".")
                if first in homes:
                    used.add(homes[first] + dot + rest)
    return used


def names_called(face):
    """`names_used`, without classes that the face mentions only as types."""
    called = {
        ast.unparse(node.func) for module in modules_of(face) for node in nodes(module) if isinstance(node, ast.Call)
    }
    last_parts = {name.rpartition(".")[2] for name in called}
    return {name for name in names_used(face) if not is_class_name(name) or name.rpartition(".")[2] in last_parts}


def is_class_name(name):
    return name.rpartition(".")[2][0].isupper()


def calls_of(function):
    """The functions that one calls by name. A service stands for the function that it names, and for its calls."""
    called = []
    for name in re.findall(r"([\w.]+)\(", inspect.getsource(function).replace(function.__doc__, "")):
        first, _, rest = name.partition(".")
        if first in function.__globals__:
            found = attrgetter(rest)(function.__globals__[first]) if rest else function.__globals__[first]
            if isinstance(found, Service):
                found = resolve_name(found.value)
                called += calls_of(found)
            called.append(found)
    return called


@pytest.mark.parametrize("face", FACES)
def test_a_face_uses_every_shared_action_and_no_engine(face):
    wanted = set()
    for shared, public in ACTIONS.items():
        if face == "cli" and public in THROUGH_THE_PUBLIC_FUNCTION:
            wanted.add(f"{getattr(spatialapp, public).__module__}.{public}")
        else:
            wanted.add(f"spatialapp.{shared}")
    used = names_called(face)
    assert wanted - used == set()
    assert used & set(ENGINES) == set()


@pytest.mark.parametrize(("shared", "public"), ACTIONS.items())
def test_python_starts_an_action_through_the_same_function(shared, public):
    function = resolve_name(f"spatialapp.{shared}")
    if public is None:
        assert getattr(spatialapp, function.__name__) is function
    else:
        assert function in calls_of(attrgetter(public)(spatialapp))


def test_the_engines_are_those_that_the_api_uses():
    used = names_called("api")
    assert [engine for engine in ENGINES if engine not in used] == []


def test_the_manual_lists_these_actions():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    section = page.partition("## One function for each action")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| [^|]+ \| `(.+?)` \| (?:`(.+?)`|the same) \|$", section, re.MULTILINE)
    assert {shared: public or None for shared, public in rows} == ACTIONS


def test_the_app_holds_no_statistics():
    libraries = {name[0] for module in modules_of("layouts") for name in imported_names(module)}
    assert libraries & STATISTICAL_LIBRARIES == set()

    arithmetic = set()
    for module in modules_of("layouts"):
        for node in nodes(module):
            assert not isinstance(node, ast.MatMult), module
            is_method_call = isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
            if is_method_call and ARITHMETIC.fullmatch(node.func.attr):
                arithmetic.add(("/".join(module[1:]), node.func.attr))
    assert arithmetic == FOR_DISPLAY
