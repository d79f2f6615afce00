"""help() explains each argument of the public interface, what comes back, and gives an example that runs."""

import dataclasses
import doctest
import inspect
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pkgutil import resolve_name

import pytest

import spatialapp as sa
from spatialapp.services import Service

FUNCTIONS = [getattr(sa, name) for name in sa.__all__ if inspect.isfunction(getattr(sa, name))]


def result_classes():
    """Those that are exported, those that public functions return, and those behind `.plot`."""
    exported = [getattr(sa, name) for name in sa.__all__]
    returned = [function.__annotations__["return"] for function in FUNCTIONS]
    services = [resolve_name(service.value) for service in Service]
    app = resolve_name("spatialapp.layouts.hosting.notebook:App")
    return list(dict.fromkeys(each for each in [*exported, *returned, *services, app] if inspect.isclass(each)))


def public_members(kind):
    """By name, as they are defined in our own classes."""
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("spatialapp")]
    return {name: member for base in ours for name, member in vars(base).items() if not name.startswith("_")}


CLASSES = result_classes()
MEMBERS = {
    f"{kind.__name__}.{name}": (kind, name, member) for kind in CLASSES for name, member in public_members(kind).items()
}
CALLABLES = {function.__name__: function for function in FUNCTIONS} | {
    label: getattr(kind, name) for label, (kind, name, _) in MEMBERS.items() if inspect.isroutine(getattr(kind, name))
}
PROPERTIES = {
    label: member for label, (_, _, member) in MEMBERS.items() if isinstance(member, property | cached_property)
}
CALLABLES = {label: function for label, function in CALLABLES.items() if label not in PROPERTIES}
WITH_EXAMPLES = CALLABLES | {kind.__name__: kind for kind in CLASSES}


def sections(thing):
    """The text under each heading of a NumPy-style docstring."""
    _, *pieces = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def explained(section):
    """The names that head an entry, and have a line of text under them."""
    heads = re.findall(r"^([\w*, ]+?)(?: :.*)?\n +\S", section, flags=re.M)
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("label", CALLABLES)
def test_a_function_explains_its_arguments_and_its_result(label):
    signature = inspect.signature(CALLABLES[label])
    found = sections(CALLABLES[label])
    assert explained(found.get("Parameters", "")) == signature.parameters.keys() - {"self"}
    assert signature.return_annotation is None or found.keys() & {"Returns", "Yields"}
    assert ">>>" in found.get("Examples", "")


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_a_class_explains_its_fields(kind):
    found = sections(kind)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    public = {name for name in fields if not name.startswith("_")}
    assert public <= explained(found.get("Attributes", "")) | explained(found.get("Parameters", ""))
    assert ">>>" in found.get("Examples", "")


def test_every_property_says_what_it_is():
    assert [label for label, member in PROPERTIES.items() if not inspect.getdoc(member)] == []


@pytest.fixture(scope="module")
def names():
    """What the examples may use without making it. The runs are short, since no number is compared."""
    study = sa.example("north-carolina-sids")
    short = {"chains": 2, "draws": 100}
    rate = {"exposure": "births_1974", "per": 1000}
    fit = sa.fit(study, "sids_1974 ~ nonwhite_share_1974 + bym2()", **rate, **short)
    panel_fit = sa.fit(sa.example("south-carolina-simulated"), "cases ~ x2 + rw1()", expected="expected", **short)
    with ThreadPoolExecutor(1) as here:
        sweep = sa.sweep(fit, "bym2.sd", ["pc(1, 0.01)", "pc(0.5, 0.01)"], executor=here)
        search = sa.search(fit, executor=here)
        simulation = sa.simulate(
            study, slope=0.2, exposure="births_1974", value="sids_1974", replicates=2, executor=here
        )
    other = sa.fit(study, fit.spec.formula, **rate, **short, prior={"bym2.sd": "pc(0.5, 0.01)"})
    return {
        "sa": sa,
        "study": study,
        "exploration": sa.exploration(study, "sids_1974", **rate),
        "fit": fit,
        "panel_fit": panel_fit,
        "comparison": sa.compare({"BYM2": fit, "smoother": other}),
        "sweep": sweep,
        "search": search,
        "simulation": simulation,
        "project": sa.Project({"BYM2": fit}, sweeps={"BYM2": sweep}, study=study),
    }


@pytest.mark.slow
@pytest.mark.parametrize("label", WITH_EXAMPLES)
def test_the_examples_run(label, names, tmp_path, monkeypatch):
    """Lines that would start new fits, or read the user's own files, are marked +SKIP, and only compiled."""
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(WITH_EXAMPLES[label]))
    assert examples
    scope = dict(names)
    for example in examples:
        code = compile(example.source, f"<example of {label}>", "exec")
        if not example.options.get(doctest.SKIP):
            exec(code, scope)
