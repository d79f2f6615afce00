"""Records what a release offers to programs. Run it in a checkout of that release, with its own Python:

python interface.py > COMMIT.json
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path
from pkgutil import resolve_name

# What the manual imports or names by its path.
NAMED_BY_PATH = [
    "spatialapp.export.methods:TERMS",
    "spatialapp.inference.kernel:WhitenedKernel",
    "spatialapp.models.arrays:backend",
    "spatialapp.models.distributions:Distribution",
    "spatialapp.models.families:FAMILIES",
    "spatialapp.models.families:Family",
    "spatialapp.models.families:Form",
    "spatialapp.models.families:LOG",
    "spatialapp.models.families:POSITIVE",
    "spatialapp.models.fields:field_of",
    "spatialapp.models.presets:PRESETS",
    "spatialapp.models.terms:TERMS",
    "spatialapp.models.terms:TermKind",
    "spatialapp.models.terms:sd_of",
]
_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_STARRED = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def arguments_of(function):
    """Those that may be given by position, in order, and all that may be given by name."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in _STARRED]
    return {
        "positional": [each.name for each in named if each.kind in _BY_POSITION],
        "required": [each.name for each in named if each.default is each.empty],
        "defaults": {each.name: each.default for each in named if isinstance(each.default, str | int | float | None)},
        "named": [each.name for each in named],
    }


def results(sa):
    """The classes whose members the manual describes, by the names under which it speaks of them."""
    classes = {name: getattr(sa, name) for name in ("Fit", "Project", "Search", "Simulation", "Study", "Sweep")}
    for name in ("autocorrelation", "compare", "exploration", "power_scaling", "ratios"):
        classes[f"{name}()"] = getattr(sa, name).__annotations__["return"]
    return classes


def members_of(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted(name for name in {*dir(kind), *fields} if not name.startswith("_"))


def options_of(main):
    commands = {"": main, **main.commands}
    return {name: sorted(flag for each in command.params for flag in each.opts) for name, command in commands.items()}


def describe(thing):
    return arguments_of(thing) if inspect.isroutine(thing) and callable(thing) else None


def record():
    import spatialapp as sa
    from spatialapp.cli import main

    manual = "".join(page.read_text("utf-8") for page in [Path("README.md"), *Path("docs").glob("*.md")])
    in_code = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`.*?`", manual, flags=re.S))))
    in_code.discard("of")  # The manual has it as a plain word, not as the name of a method.
    names = {f"spatialapp:{name}": describe(getattr(sa, name)) for name in sa.__all__}
    names["spatialapp:Project"] = arguments_of(sa.Project)
    for path in NAMED_BY_PATH:
        thing = resolve_name(path)
        names[path] = arguments_of(thing) if callable(thing) else None
    members = {}
    for label, kind in results(sa).items():
        members[label] = {name: describe(getattr(kind, name, None)) for name in members_of(kind) if name in in_code}
    return {"names": names, "members": members, "options": options_of(main)}


if __name__ == "__main__":
    print(json.dumps(record(), indent=1))
