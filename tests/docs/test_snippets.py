"""Each page's Python and analysis commands run as printed, in order, in a folder of their own."""

import ast
import builtins
import inspect
import shutil
from functools import reduce

import holoviews as hv
import pytest
from click.testing import CliRunner

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.experiments.simulation import Simulation
from spatialapp.inference.samplers import Sampling
from spatialapp.layouts.hosting.notebook import App
from tests.docs.files import write_files
from tests.docs.pages import PAGES, snippets, words_of
from tests.docs.test_commands import is_analysis

pytestmark = pytest.mark.slow
# As printed, these would take minutes. Nothing else is changed.
MOST_REPLICATES = 2
SHORT_RUNS = {"varying.md": {"chains": 1, "draws": 20}}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    write_files(folder)
    return folder


@pytest.fixture(scope="module")
def usual():
    """What `study`, `fit` and so on stand for in running text. A block must define all that it uses."""
    study = sa.example("north-carolina-sids")
    fit = sa.fit(study, "sids_1974 ~ nonwhite_share_1974 + bym2()", exposure="births_1974", per=1000)
    project = sa.Project({"Fit 1": fit})
    app = sa.app(project)
    yield {"sa": sa, "study": study, "fit": fit, "project": project, "app": app, "path": "saved.spatialapp"}
    app.close()


@pytest.fixture
def capped(page, monkeypatch):
    plan = Simulation.plan.__func__
    check = Sampling.__post_init__

    def fewer_replicates(cls, study, **asked):
        plan(cls, study, **asked)
        return plan(cls, study, **asked | {"replicates": MOST_REPLICATES})

    def fewer_draws(sampling):
        check(sampling)
        vars(sampling).update(SHORT_RUNS.get(page.name, {}))

    monkeypatch.setattr(Simulation, "plan", classmethod(fewer_replicates))
    monkeypatch.setattr(Sampling, "__post_init__", fewer_draws)


def show(value):
    """As a notebook would."""
    if isinstance(value, hv.core.Dimensioned):
        hv.render(value, backend="bokeh")
    elif isinstance(value, App):
        value.close()
    repr(value)


def run_python(code, names):
    for statement in ast.parse(code).body:
        if isinstance(statement, ast.Expr):
            show(eval(ast.unparse(statement), names))
        else:
            exec(ast.unparse(statement), names)
    for name, value in names.items():
        assert not getattr(value, "failures", None), name
        assert not isinstance(value, sa.Fit) or value.sampling.draws or value.verdict == "usable", name


def run_inline(code, names):
    """Code about one of `names` is run if it is complete. With placeholders, its members and keywords must exist."""
    try:
        tree = ast.parse(code)
    except SyntaxError:
        return
    members = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    if not any(ast.unparse(node.value) in names for node in members):
        return
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    if used <= {*names, *dir(builtins)} and "..." not in code and "scheduler" not in code and code != "app.url":
        run_python(code, dict(names))
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            root, *path = ast.unparse(node.func).split(".")
            signature = inspect.signature(reduce(getattr, path, names[root]))
            signature.bind_partial(*node.args, **{keyword.arg: None for keyword in node.keywords})


def run_command(command):
    variables, words = words_of(command)
    result = CliRunner().invoke(main, words[1:], env=variables, catch_exceptions=False)
    assert result.exit_code == 0 and result.stdout, result.stderr
    assert "failed" not in result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_snippets_of_a_page_run(page, files, usual, capped, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    usual["project"].save(usual["path"])
    names = {}
    for kind, code in snippets(page):
        try:
            if kind == "python":
                run_python(code, names)
            elif kind == "inline":
                run_inline(code, usual | names)
            elif is_analysis(code):
                run_command(code)
        except Exception as error:
            error.add_note(f"In {page.name}:\n{code}")
            raise
